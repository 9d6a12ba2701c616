"""Tracking a temperature with a distributed heat source."""

import logging
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fracctl.equations.heat.boundary import Boundary, Conditions
from fracctl.equations.heat.linear import Conduction
from fracctl.equations.heat.matrices import mass_matrix, mass_on_cells, stiffness_matrix
from fracctl.objectives.protocol import LastResult, check_space
from fracctl.runtime.arrays import Floats
from fracctl.runtime.errors import InputError, check_number
from fracctl.runtime.parallel import global_any, global_sum
from fracctl.spaces import p1
from fracctl.spaces.data import Data, corner_values, nodal_values, require_everywhere
from fracctl.spaces.selection import Selection, cell_mask
from fracctl.spaces.spacetime import SpaceTime

logger = logging.getLogger(__name__)


class _Evaluation(NamedTuple):
    value: float
    misfit: Floats
    derivative: Floats  # of f by the temperature


class Heat:
    """f(u) = weight/2 ‖y − target‖² + final_weight/2 ‖y(T) − final_target‖², where the temperature y solves

        capacity ∂y/∂t − div(conductivity ∇y) = u + source,   y(0) = initial.

    Each datum is a number, a callable `(t, x)` or `(x)`, UFL (with `U.t` for the time), a Function, an array,
    or a dict of these by region, in which "default" stands for the rest. All are read here, once.

    Args:
        U: The space of controls.
        target: May be left out if `final_weight` is positive.
        conductivity, capacity: Positive, and constant in time.
        boundary: By group name or number, or "default" for the rest, which if left out has temperature 0:
            `{"temperature": g}` for y = g, or any of `{"flux": q, "transfer": h, "ambient": a}` for
            conductivity ∂y/∂n = q − h (y − a). xmin, xmax, ymin, … name the sides of the bounding box.
        observe: Where both norms are taken: regions, a condition on x or a nodal mask. By default everywhere.
        final_target: By default `target` at the final time.
        theta: From 1/2 (Crank–Nicolson) to 1 (backward Euler).
        options_prefix: That of the PETSc KSP which solves each step.

    Attributes:
        observed: The owned nodes of the observed cells.
        target: Its values at these nodes and 0 at the others, or None.
    """

    def __init__(
        self,
        U: SpaceTime,
        *,
        target: Data | None = None,
        weight: float = 1.0,
        conductivity: Data = 1.0,
        capacity: Data = 1.0,
        source: Data = 0.0,
        initial: Data = 0.0,
        boundary: Conditions | None = None,
        observe: Selection = None,
        final_target: Data | None = None,
        final_weight: float = 0.0,
        theta: float = 0.5,
        options_prefix: str = "fracctl_heat_",
    ) -> None:
        self.U = check_space(U)
        self.weight = check_number("weight", weight, at_least=0)
        self.final_weight = check_number("final_weight", final_weight, at_least=0)
        theta = check_number("theta", theta, at_least=0.5, at_most=1)
        self._read_targets(target, final_target, observe)
        self._source = nodal_values(U, source, name="source")
        self._initial = nodal_values(U, initial, name="initial", step=0)
        capacities = _positive(U, capacity, "capacity")
        conductivities = _positive(U, conductivity, "conductivity")
        self._boundary = Boundary(U, boundary)
        matrices = mass_matrix(U, capacities), stiffness_matrix(U, conductivities)
        self._conduction = Conduction(
            U, *matrices, self._boundary, theta=theta, options_prefix=options_prefix
        )
        self._last = LastResult[_Evaluation](U)

    def _read_targets(self, target: Data | None, final_target: Data | None, observe: Selection) -> None:
        U = self.U
        if target is None and (final_target is None or self.final_weight == 0):
            raise InputError("target is missing; give it, or final_target with a positive final_weight")
        if final_target is not None and self.final_weight == 0 and U.comm.rank == 0:
            logger.warning("final_target has no effect, since final_weight is 0")
        cells = cell_mask(U, observe, name="observe")
        if not global_any(U.comm, cells):
            raise InputError("observe selects no cell of the mesh")
        self.observed = p1.sum_at_nodes(U.V, U.cells[cells], 1.0) > 0
        self._observed_mass = mass_on_cells(U, cells)
        self._target = nodal_values(U, 0.0 if target is None else target, name="target", cells=cells)
        self.target = None if target is None else self._target
        if target is None:
            self.weight = 0.0
        self._final_target = self._target[-1]
        if final_target is not None:
            self._final_target = nodal_values(U, final_target, name="final_target", step=U.steps, cells=cells)

    def value(self, u: Floats) -> float:
        return self._last.get(u, self._evaluate).value

    def gradient(self, u: Floats) -> Floats:
        # The control enters through the mass matrix in space, which the Riesz map would only undo.
        derivative = self._last.get(u, self._evaluate).derivative
        return self.U.solve_time_mass(self._conduction.transposed_response(derivative))

    def state(self, u: Floats) -> Floats:
        """The temperature, of the shape of a control."""
        return self._last.get(u, self._evaluate).misfit + self._target

    @cached_property
    def _uncontrolled_misfit(self) -> Floats:
        return self._conduction.uncontrolled(self._initial, self._source, self._boundary) - self._target

    def _evaluate(self, u: Floats) -> _Evaluation:
        misfit = self._uncontrolled_misfit.copy()
        self._conduction.add_response(u, misfit)
        derivative = self.U.apply_time_mass(misfit)
        for row in derivative:
            np.multiply(self.weight, self._observed_mass(row), out=row)
        running = np.vdot(misfit, derivative)
        final_misfit = misfit[-1] + (self._target[-1] - self._final_target)
        final_derivative = self.final_weight * self._observed_mass(final_misfit)
        derivative[-1] += final_derivative
        return _Evaluation(
            global_sum(self.U.comm, running + final_misfit @ final_derivative) / 2, misfit, derivative
        )


def _positive(U: SpaceTime, data: Data, name: str) -> Floats:
    values = corner_values(U, data, name=name)
    corners = p1.node_points(U.V)[U.cells.ravel()]
    require_everywhere(U, values.ravel() > 0, corners, f"{name} must be positive, and is not")
    return values
