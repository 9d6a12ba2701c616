"""Sparse positive definite solves."""

from fracctl.runtime.fenics import require_dolfinx

require_dolfinx()
