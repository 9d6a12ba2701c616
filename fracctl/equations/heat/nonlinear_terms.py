"""The terms of the heat equation that are not linear in the temperature. All take nodal quadrature."""

from typing import Protocol

import dolfinx
import numpy as np
import ufl
from petsc4py import PETSc

from fracctl.equations.heat.laws import Law
from fracctl.equations.heat.matrices import NODAL, assembled, cellwise, conducted, set_corners
from fracctl.equations.schemes import Instant
from fracctl.runtime.arrays import Floats, Mask
from fracctl.runtime.compiling import compile_form
from fracctl.runtime.parallel import failing_together
from fracctl.spaces import p1
from fracctl.spaces.nodal import NodalSpace

# Gauss's rule on [0, 1] with three points.
_POINTS, _WEIGHTS = 0.5 + np.sqrt(0.15) * np.array([-1, 0, 1]), np.array([5, 8, 5]) / 18


class NonlinearTerm(Protocol):
    """A loss of heat at the owned nodes. Its methods are collective, and may raise `NoTemperatureError`.

    Attributes:
        may_cool: The nodes from which it may take heat out of the part.
    """

    may_cool: Mask

    def loss(self, when: Instant, y: Floats) -> Floats: ...

    def add_derivative(self, when: Instant, y: Floats, matrix: PETSc.Mat, *, definite: bool = False) -> None:
        """Add the loss's Jacobian; if `definite`, a symmetric positive semidefinite matrix near it."""


def fourth_power(kelvin: Floats) -> Floats:
    """T⁴, continued so that it rises everywhere: linear within 1 K of absolute zero, and odd.

    With no slope at zero, a part that only radiates would have no steady gradient at the zero control.
    """
    size = np.maximum(np.abs(kelvin), 1.0)
    return kelvin * size * size * size


class Radiation:
    """εσ T⁴, in kelvin."""

    def __init__(self, emission: Floats, absolute_zero: float) -> None:
        self._emission, self._absolute_zero = emission, absolute_zero
        self.may_cool = emission[0] > 0

    def loss(self, when: Instant, y: Floats) -> Floats:
        return when.of(self._emission) * fourth_power(y - self._absolute_zero)

    def add_derivative(self, when: Instant, y: Floats, matrix: PETSc.Mat, *, definite: bool = False) -> None:
        size = np.abs(y - self._absolute_zero)
        add_diagonal(matrix, when.of(self._emission) * np.where(size > 1, 4 * size * size * size, 1.0))


class _AtNodes:
    """A law at the owned nodes of its cells, with their quadrature weights times a factor at the corners."""

    def __init__(self, space: NodalSpace, law: Law, factor: Floats) -> None:
        shares = factor[law.cells] * space.cell_measures[law.cells, None] / space.cells.shape[1]
        weights = p1.sum_at_nodes(space.V, space.cells[law.cells], shares)
        self.law, self.nodes = law, weights > 0
        self.weights, self.x = weights[self.nodes], space.points[self.nodes].T


class Source:
    """Minus a source that depends on the temperature."""

    def __init__(self, space: NodalSpace, law: Law) -> None:
        self._comm, self._at = space.comm, _AtNodes(space, law, np.ones(space.cells.shape))
        self.may_cool = self._at.nodes

    def loss(self, when: Instant, y: Floats) -> Floats:
        at, loss = self._at, np.zeros_like(y)
        with failing_together(self._comm):
            loss[at.nodes] = -at.weights * at.law.value(when.t, at.x, y[at.nodes])
        return loss

    def add_derivative(self, when: Instant, y: Floats, matrix: PETSc.Mat, *, definite: bool = False) -> None:
        at, slope = self._at, np.zeros_like(y)
        with failing_together(self._comm):
            slope[at.nodes] = -at.weights * at.law.slope(when.t, at.x, y[at.nodes])
        add_diagonal(matrix, np.abs(slope) if definite else slope)


class Storage:
    """The heat ∫ capacity dT that takes the nodes from one temperature to another.

    Stepping this integral, and not capacity times the change, conserves energy.
    """

    def __init__(self, space: NodalSpace, laws: list[Law], thickness: Floats) -> None:
        self._comm, self._parts = space.comm, [_AtNodes(space, law, thickness) for law in laws]

    def heat(self, old: Floats, new: Floats) -> Floats:
        heat = np.zeros_like(old)
        with failing_together(self._comm):
            for at in self._parts:
                rise, x, between = self._path(at, old, new)
                heat[at.nodes] += (
                    at.weights * rise * (_WEIGHTS @ at.law.value(0.0, x, between).reshape(3, -1))
                )
        return heat

    def slopes(self, old: Floats, new: Floats) -> Floats:
        """The derivatives of `heat` by the old temperature and by the new one."""
        slopes = np.zeros((2, len(old)))
        with failing_together(self._comm):
            for at in self._parts:
                rise, x, between = self._path(at, old, new)
                mean = _WEIGHTS @ at.law.value(0.0, x, between).reshape(3, -1)
                bends = _WEIGHTS * [1 - _POINTS, _POINTS] @ at.law.slope(0.0, x, between).reshape(3, -1)
                slopes[:, at.nodes] += at.weights * (np.outer([-1, 1], mean) + rise * bends)
        return slopes

    @staticmethod
    def _path(at: _AtNodes, old: Floats, new: Floats) -> tuple[Floats, Floats, Floats]:
        rise = (new - old)[at.nodes]
        return rise, np.tile(at.x, 3), (old[at.nodes] + np.outer(_POINTS, rise)).ravel()


class Conduction:
    """−div(k ∇y) in the cells where k depends on the temperature. A cell has the mean of k at its corners."""

    def __init__(self, space: NodalSpace, laws: list[tuple[Law, list[int]]], thickness: Floats) -> None:
        self._space, self._thickness = space, thickness
        self.may_cool = np.zeros(space.size, dtype=bool)
        points = p1.node_points(space.V)
        self._parts = []
        for law, axes in laws:
            nodes, corners = np.unique(space.cells[law.cells], return_inverse=True)
            self._parts.append((law, axes, nodes, points[nodes].T, corners.reshape(-1, space.dim + 1)))
        self._shape = (*space.cells.shape, space.mesh.geometry.dim)
        self._k, self._slope = (cellwise(space, np.zeros(self._shape)) for _ in range(2))
        self._y = dolfinx.fem.Function(space.V)
        z, v = ufl.TrialFunction(space.V), ufl.TestFunction(space.V)
        # One form serves the Jacobian, and with a slope of zero the matrix of conduction.
        change = z * conducted(self._slope, self._y, v) * ufl.dx(metadata=NODAL)
        self._derivative = compile_form(conducted(self._k, z, v) * ufl.dx + change)
        self._loss = compile_form(conducted(self._k, self._y, v) * ufl.dx)
        self._matrix = assembled(self._derivative)

    def loss(self, when: Instant, y: Floats) -> Floats:
        self._update(y, with_slope=False)
        vector = dolfinx.fem.assemble_vector(self._loss)
        vector.scatter_reverse(dolfinx.la.InsertMode.add)
        return vector.array[: len(y)].copy()

    def add_derivative(self, when: Instant, y: Floats, matrix: PETSc.Mat, *, definite: bool = False) -> None:
        self._update(y, with_slope=not definite)
        matrix.axpy(1.0, assembled(self._derivative, self._matrix), PETSc.Mat.Structure.SAME_NONZERO_PATTERN)

    def _update(self, y: Floats, *, with_slope: bool) -> None:
        self._y.x.array[: len(y)] = y
        self._y.x.scatter_forward()
        k, slope = np.zeros(self._shape), np.zeros(self._shape)
        with failing_together(self._space.comm):
            for law, axes, nodes, x, corners in self._parts:
                for values, function in [(k, law.value), (slope, law.slope)][: 1 + with_slope]:
                    at_corners = (
                        function(0.0, x, self._y.x.array[nodes])[corners] * self._thickness[law.cells]
                    )
                    for axis in axes:
                        values[law.cells, :, axis] = at_corners
        set_corners(self._k, k)
        set_corners(self._slope, slope)


def add_diagonal(matrix: PETSc.Mat, values: Floats) -> None:
    diagonal = matrix.createVecLeft()
    diagonal.array_w[:] = values
    matrix.setDiagonal(diagonal, PETSc.InsertMode.ADD_VALUES)
    diagonal.destroy()
