"""The spectral kind, from sparse solves alone."""
