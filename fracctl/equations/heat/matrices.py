"""The matrices of the heat equation, from UFL forms, with the quadrature that the space asks for.

Coefficients that may jump between cells are given at the corners of the owned cells.
"""

from collections.abc import Callable
from typing import Any

import dolfinx
import dolfinx.fem.petsc
import numpy as np
import ufl
from petsc4py import PETSc

from fracctl.runtime.arrays import Floats, Mask
from fracctl.runtime.compiling import compile_form
from fracctl.spaces.nodal import NodalSpace

NODAL = {"quadrature_rule": "vertex", "quadrature_degree": 1}


def stiffness_matrix(space: NodalSpace, conductivity: Floats) -> PETSc.Mat:
    """∫ Σ_a k_a ∂_a y ∂_a v, for k of the shape (cells, corners, axes)."""
    y, v = ufl.TrialFunction(space.V), ufl.TestFunction(space.V)
    return assembled(compile_form(conducted(cellwise(space, conductivity), y, v) * ufl.dx))


def conducted(conductivity: Any, y: Any, v: Any) -> Any:
    """The integrand of conduction, with a conductivity for each axis."""
    return ufl.dot(ufl.elem_mult(conductivity, ufl.grad(y)), ufl.grad(v))


def mass_matrix(space: NodalSpace, coefficient: Floats) -> PETSc.Mat:
    """∫ c y v."""
    y, v = ufl.TrialFunction(space.V), ufl.TestFunction(space.V)
    dx = ufl.dx(metadata=NODAL if space.lumped else {})
    return assembled(compile_form(cellwise(space, coefficient) * y * v * dx))


def face_mass(space: NodalSpace, cells: Mask) -> Callable[[Floats], PETSc.Mat]:
    """A function that assembles ∫ h y v over some cells of a thin plate, for h given at the owned nodes."""
    return lambda h: mass_matrix(space, cells[:, None] * space.function(h).x.array[space.cells])


def facet_mass(space: NodalSpace, facets: Mask, thickness: Floats) -> Callable[[Floats], PETSc.Mat]:
    """A function that assembles ∫ thickness h y v over some owned facets, for h given at the owned nodes."""
    numbers = np.flatnonzero(facets).astype(np.int32)
    tags = dolfinx.mesh.meshtags(space.mesh, space.dim - 1, numbers, np.ones_like(numbers))
    rule: dict[str, Any] = NODAL if space.lumped and space.dim > 1 else {}
    ds = ufl.ds(1, domain=space.mesh, subdomain_data=tags, metadata=rule)
    h, y, v = dolfinx.fem.Function(space.V), ufl.TrialFunction(space.V), ufl.TestFunction(space.V)
    form = compile_form(cellwise(space, thickness) * h * y * v * ds)

    def assemble(values: Floats) -> PETSc.Mat:
        h.x.array[: space.size] = values
        h.x.scatter_forward()
        return assembled(form)

    return assemble


def cellwise(space: NodalSpace, corners: Floats) -> dolfinx.fem.Function:
    """The discontinuous P1 function with these values, (cells, corners) or (cells, corners, axes)."""
    element = ("Discontinuous Lagrange", 1, corners.shape[2:] or None)
    function = dolfinx.fem.Function(dolfinx.fem.functionspace(space.mesh, element))
    set_corners(function, corners)
    return function


def set_corners(function: dolfinx.fem.Function, corners: Floats) -> None:
    """Give a `cellwise` function other values."""
    dofs = function.function_space.dofmap.list[: len(corners)]
    function.x.array.reshape(-1, *corners.shape[2:])[dofs] = corners
    function.x.scatter_forward()  # the cell behind an owned facet may be a ghost


def assembled(form: dolfinx.fem.Form, matrix: PETSc.Mat | None = None) -> PETSc.Mat:
    """The matrix of a bilinear form: a new one, or `matrix` filled again."""
    if matrix is None:
        matrix = dolfinx.fem.petsc.create_matrix(form)
    matrix.zeroEntries()
    dolfinx.fem.petsc.assemble_matrix(matrix, form)
    matrix.assemble()
    return matrix
