"""The options that pose a problem. This module does not import DOLFINx, so that a case is checked quickly."""

SIGNS = ("any", "positive", "negative")
QUADRATURES = ("nodal", "midpoint", "gauss")
