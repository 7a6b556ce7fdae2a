"""Curves that assume no distribution."""
