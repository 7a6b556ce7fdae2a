"""Why lives differ: regressions on features, and the log-rank test."""
