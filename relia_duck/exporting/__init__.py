"""Exports for tools that do not have this package."""
