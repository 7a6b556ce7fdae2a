"""Fleets that hold more than one population."""
