"""Neural networks: training, scoring, and the expansion of small samples."""
