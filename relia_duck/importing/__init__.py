"""Importing models that other tools made."""
