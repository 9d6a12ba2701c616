"""The fractional Laplacians as PETSc matrices."""
