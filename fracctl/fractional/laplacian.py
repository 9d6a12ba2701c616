"""The fractional Laplacian of a P1 space as a PETSc matrix."""

from dolfinx.fem import FunctionSpace
from petsc4py import PETSc

from fracctl.domain.p1 import check_p1
from fracctl.fractional.dense import dense_bytes, dense_columns, dense_matrix
from fracctl.fractional.entries import Entries
from fracctl.fractional.options import check_format, check_rtol, resolve_boundary
from fracctl.fractional.triangulation import gather_triangulation
from fracctl.parallel import lasting, require_memory


def fractional_laplacian(
    V: FunctionSpace,
    s: float,
    *,
    kind: str = "integral",
    boundary: str | None = None,
    format: str = "dense",
    rtol: float = 1e-6,
) -> PETSc.Mat:
    """Assemble the fractional term of the norm of W, on the layout of the scalar P1 space `V`. Collective."""
    boundary = resolve_boundary(kind, boundary, s)
    check_format(kind, format)
    check_rtol(rtol)
    check_p1(V)
    if kind == "spectral" or format == "hierarchical":
        raise NotImplementedError("only the dense integral and regional operators exist")
    require_memory(
        lasting(V.mesh.comm), dense_bytes(V), purpose="a dense matrix", advice="Use a coarser mesh."
    )
    entries = Entries(gather_triangulation(V), s, kind=kind, boundary=boundary, rtol=rtol)
    matrix = dense_matrix(V, dense_columns(entries))
    matrix.setAttr("format", "dense")
    return matrix
