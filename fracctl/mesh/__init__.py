"""Reading, checking and refining meshes, and their named groups."""

from fracctl.runtime.fenics import require_dolfinx

require_dolfinx()
