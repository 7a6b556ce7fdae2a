"""How far a fit can be trusted: likelihood-ratio bounds and goodness of fit."""
