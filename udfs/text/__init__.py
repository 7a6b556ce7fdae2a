"""Learning the causes of defects from their descriptions."""
