"""The entries of nodes that are apart, from the moments of their basis functions."""
