"""Sparse positive definite solves."""

from fracctl.fenics import require_dolfinx

require_dolfinx()
