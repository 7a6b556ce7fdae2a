"""Fitting a life distribution to censored lives."""
