"""The fractional Laplacians as PETSc matrices."""

from fracctl.fenics import require_dolfinx

require_dolfinx()
