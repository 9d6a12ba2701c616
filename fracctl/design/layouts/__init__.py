"""The families of shapes that the optimiser moves."""
