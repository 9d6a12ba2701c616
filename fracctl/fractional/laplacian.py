"""The fractional Laplacian of a P1 space as a PETSc matrix."""

from dolfinx.fem import FunctionSpace
from petsc4py import PETSc

from fracctl.fractional.algebra.matrix import as_matrix
from fracctl.fractional.formats import assemble_singular, assemble_spectral
from fracctl.fractional.options import check_format, check_rtol, resolve_boundary, resolve_kind
from fracctl.mesh.geometry import is_flat
from fracctl.runtime.errors import check_number
from fracctl.spaces.p1 import boundary_nodes, check_p1


def fractional_laplacian(
    V: FunctionSpace,
    s: float,
    *,
    kind: str = "integral",
    boundary: str | None = None,
    format: str = "dense",
    rtol: float = 1e-6,
    diagonal: float = 0.0,
) -> PETSc.Mat:
    """The matrix A for which vᵀAv is the fractional term of ‖v‖²_W, without its L² part. Collective.

    Args:
        V: The scalar P1 space of a mesh of intervals, triangles or tetrahedra. A has its layout.
        s: The order, between 0 and 1.
        kind: "integral" (of the extension by zero), "regional" (over the domain alone) or "spectral".
            A curved or folded surface or line has only the spectral kind, of its Laplace–Beltrami operator.
        boundary: "zero" makes the rows and columns of boundary nodes zero, and "free" keeps them. The default
            is "free" for the regional kind and "zero" for the others. The spectral kind may be free on a
            surface or line that lies in a space of more dimensions.
        format: "dense", "hierarchical" (integral and regional), "matrix-free" (spectral) or "auto".
            `A.getAttr("format")` tells which was taken.
        rtol: A bound on the relative error of vᵀAv for every v, on meshes of well-shaped cells.
            `A.getAttr("warnings")` is not empty if cells were too flat for the quadrature.
        diagonal: The value on the diagonal of the rows that a zero boundary empties. With 1, as DOLFINx has
            it for a Dirichlet condition, A can be inverted.
    """
    s = check_number("s", s, above=0, below=1)
    check_p1(V)
    kind = resolve_kind(kind, flat=is_flat(V.mesh))
    boundary = resolve_boundary(kind, boundary, s, embedded=V.mesh.topology.dim < V.mesh.geometry.dim)
    format, rtol = check_format(kind, format), check_rtol(rtol)
    diagonal = check_number("diagonal", diagonal)
    fixed = boundary_nodes(V) & (boundary == "zero")
    if kind == "spectral":
        entries, format, warnings = assemble_spectral(V, s, fixed=fixed, format=format, rtol=rtol)
    else:
        entries, format, warnings = assemble_singular(
            V, s, kind=kind, boundary=boundary, format=format, rtol=rtol
        )
    return as_matrix(
        V,
        entries,
        fixed,
        s=s,
        kind=kind,
        boundary=boundary,
        format=format,
        warnings=warnings,
        diagonal=diagonal,
    )
