"""The operator as an ordinary matrix: sums and scalings of it, and their preconditioner."""
