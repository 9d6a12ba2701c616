"""The problem: its feasible set, its norm, its sparsity term, and the check of stationarity."""
