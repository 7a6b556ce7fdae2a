"""Units that are repaired and fail again."""
