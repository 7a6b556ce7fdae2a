"""The third stage: which column each heading is, and what its cells and categories mean."""
