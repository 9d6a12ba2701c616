"""Case files: their schema, their formulas, and the problem that they describe."""
