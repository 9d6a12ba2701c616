"""The entries of nodes that are close to each other, from integrals over pairs of simplices."""
