"""Bayesian networks: their structure, and the SQL that does their inference."""
