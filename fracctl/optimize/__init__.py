"""The problem, its subproblems on SNES, the outer methods and the check of stationarity."""
