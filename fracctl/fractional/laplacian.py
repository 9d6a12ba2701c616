"""The fractional Laplacian of a P1 space as a PETSc matrix."""

import logging
from contextlib import suppress
from functools import cache
from itertools import product

from mpi4py import MPI

from dolfinx.fem import FunctionSpace, functionspace
from dolfinx.mesh import create_unit_cube, create_unit_square
from petsc4py import PETSc

from fracctl.fractional.compiler import CACHE_FOLDER
from fracctl.fractional.formats import assemble_singular, assemble_spectral
from fracctl.fractional.options import check_format, check_rtol, resolve_boundary
from fracctl.runtime.parallel import lasting, on_root
from fracctl.spaces.p1 import check_p1

logger = logging.getLogger(__name__)


def fractional_laplacian(
    V: FunctionSpace,
    s: float,
    *,
    kind: str = "integral",
    boundary: str | None = None,
    format: str = "dense",
    rtol: float = 1e-6,
) -> PETSc.Mat:
    """The matrix A for which vᵀAv is the fractional term of ‖v‖²_W, without its L² part. Collective.

    Args:
        V: The scalar P1 space of a flat mesh of intervals, triangles or tetrahedra. A has its layout.
        s: The order, between 0 and 1.
        kind: "integral" (of the extension by zero), "regional" (over the domain alone) or "spectral".
        boundary: "zero" makes the rows and columns of boundary nodes zero, and "free" keeps them. The default
            is "free" for the regional kind and "zero" for the others.
        format: "dense", "hierarchical" (integral and regional), "matrix-free" (spectral) or "auto".
            `A.getAttr("format")` tells which was taken.
        rtol: A bound on the relative error of vᵀAv for every v, on meshes of well-shaped cells.
            `A.getAttr("warnings")` is not empty if cells were too flat for the quadrature.
    """
    boundary = resolve_boundary(kind, boundary, s)
    format, rtol = check_format(kind, format), check_rtol(rtol)
    check_p1(V)
    if kind == "spectral":
        return assemble_spectral(V, float(s), format=format, rtol=rtol)
    on_root(lasting(V.mesh.comm), compile_kernels)
    return assemble_singular(V, float(s), kind=kind, boundary=boundary, format=format, rtol=rtol)


@cache
def compile_kernels() -> None:
    """Fill the cache, so that ranks that start together load the kernels and do not all compile them."""
    marker = CACHE_FOLDER / "compiled"
    if marker.exists():
        return
    logger.info("compiling the fractional Laplacian's kernels, which is done once and takes about a minute")
    # Between them, these two use every kernel in both precisions.
    cube, square = create_unit_cube(MPI.COMM_SELF, 1, 1, 1), create_unit_square(MPI.COMM_SELF, 24, 24)
    for (mesh, rtol), format in product([(cube, 1e-3), (square, 1e-8)], ["dense", "hierarchical"]):
        V = functionspace(mesh, ("Lagrange", 1))
        assemble_singular(V, 0.5, kind="integral", boundary="zero", format=format, rtol=rtol).destroy()
    with suppress(OSError):  # without a cache every rank compiles for itself
        marker.touch()
