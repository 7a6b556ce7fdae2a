"""Numerical kernels on NumPy arrays, and the Arrow wrappers through which DuckDB calls them."""
