"""What follows from a fit: remaining life, replacement, series systems and failures to come."""
