"""Life distributions. Every kernel here solves all the groups of a batch together."""
