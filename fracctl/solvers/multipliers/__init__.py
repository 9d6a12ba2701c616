"""The method of multipliers, which keeps the limits on the power and the state around either method."""
