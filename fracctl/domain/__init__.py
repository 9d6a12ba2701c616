"""Meshes, their named regions, and the space-time space."""

from fracctl.fenics import require_dolfinx

require_dolfinx()
