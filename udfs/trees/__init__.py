"""Fault trees: their structure, and exact analysis by decision diagrams."""
