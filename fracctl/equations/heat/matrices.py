"""The matrices of the heat equation, from UFL forms, with the quadrature that the space asks for."""

from collections.abc import Callable
from typing import Any

import dolfinx
import dolfinx.fem.petsc
import numpy as np
import ufl
from petsc4py import PETSc

from fracctl.runtime.arrays import Floats, Mask
from fracctl.spaces import p1
from fracctl.spaces.spacetime import SpaceTime

_NODAL = {"quadrature_rule": "vertex", "quadrature_degree": 1}


def stiffness_matrix(U: SpaceTime, corners: Floats) -> PETSc.Mat:
    """∫ k ∇y·∇v, for k given at the corners of the cells."""
    y, v = ufl.TrialFunction(U.V), ufl.TestFunction(U.V)
    return _matrix(dolfinx.fem.form(_cellwise(U, corners) * ufl.dot(ufl.grad(y), ufl.grad(v)) * ufl.dx))


def mass_matrix(U: SpaceTime, corners: Floats) -> PETSc.Mat:
    """∫ c y v, for c given at the corners of the cells."""
    y, v = ufl.TrialFunction(U.V), ufl.TestFunction(U.V)
    dx = ufl.dx(metadata=_NODAL if U.mass == "lumped" else {})
    return _matrix(dolfinx.fem.form(_cellwise(U, corners) * y * v * dx))


def mass_on_cells(U: SpaceTime, cells: Mask) -> Callable[[Floats], Floats]:
    """The mass matrix of some of the owned cells, as a function of one time or of each."""
    if U.mass == "lumped":
        weights = p1.sum_at_nodes(U.V, U.cells[cells], U.cell_measures[cells, None] / U.cells.shape[1])
        return lambda values: weights * values
    matrix = mass_matrix(U, np.broadcast_to(cells[:, None], U.cells.shape))
    return lambda values: multiply(matrix, values)


def facet_mass(U: SpaceTime, facets: Mask) -> Callable[[Floats], PETSc.Mat]:
    """A function that assembles ∫ h y v over some of the owned facets, for h given at the owned nodes."""
    dim = U.mesh.topology.dim
    numbers = np.flatnonzero(facets).astype(np.int32)
    tags = dolfinx.mesh.meshtags(U.mesh, dim - 1, numbers, np.ones_like(numbers))
    rule: dict[str, Any] = _NODAL if U.mass == "lumped" and dim > 1 else {}
    ds = ufl.ds(1, domain=U.mesh, subdomain_data=tags, metadata=rule)
    h = dolfinx.fem.Function(U.V)
    form = dolfinx.fem.form(h * ufl.TrialFunction(U.V) * ufl.TestFunction(U.V) * ds)

    def assemble(values: Floats) -> PETSc.Mat:
        h.x.array[: U.shape[1]] = values
        h.x.scatter_forward()
        return _matrix(form)

    return assemble


def multiply(matrix: PETSc.Mat, values: Floats) -> Floats:
    """A matrix applied to the nodal values of one time or of each."""
    x, y = matrix.createVecs()
    products = np.empty(values.shape)
    for index in np.ndindex(values.shape[:-1]):
        x.array_w[:] = values[index]
        matrix.mult(x, y)
        products[index] = y.array_r
    return products


def _cellwise(U: SpaceTime, corners: Floats) -> dolfinx.fem.Function:
    space = dolfinx.fem.functionspace(U.mesh, ("Discontinuous Lagrange", 1))
    function = dolfinx.fem.Function(space)
    function.x.array[space.dofmap.list[: len(corners)]] = corners
    return function


def _matrix(form: dolfinx.fem.Form) -> PETSc.Mat:
    matrix = dolfinx.fem.petsc.assemble_matrix(form)
    matrix.assemble()
    return matrix
