"""The best signals for a result's actuators if each is uniform. All of it is collective.

A design's dense quadratic programs would not serve hundreds of actuators, so this needs only gradients.
"""

from contextlib import suppress
from typing import Any

import numpy as np
import scipy.optimize
import scipy.sparse

from fracctl.design.simulation import Simulation
from fracctl.problem.evaluations import CountedObjective
from fracctl.problem.lagrangian import AugmentedLagrangian
from fracctl.problem.problem import Problem
from fracctl.runtime.arrays import Floats, Indices
from fracctl.runtime.errors import ConvergenceError
from fracctl.solvers.result import Result
from fracctl.spaces.components import connected_components
from fracctl.spaces.spacetime import SpaceTime
from fracctl.spaces.time_grid import along_time

# It has settled when a step lowers f by less than this share.
_SETTLED = 2e-4
# Its first step changes the signals by this share.
_FIRST_STEP = 0.02
# Limits on the power and the state take so many rounds of multipliers, which aim at this residual.
_ROUNDS, _WANTED = 4, 1e-3
# So few rounds need a stiff penalty on the state: with one as curved as f, the bounds are still far off.
_STIFFER = 100.0


def best_uniform_control(result: Result, f: CountedObjective, budget: int) -> tuple[Floats, bool]:
    """The control, and whether it has settled. It takes `budget` gradients, or twice that with limits."""
    problem, U, u = result.problem, result.problem.U, result.u
    labels, count = connected_components(U, result.w.x.array[: U.shape[-1]] > 0)
    lagrangian = AugmentedLagrangian(f, problem.power_limit)
    signals = _Signals(Simulation(lagrangian, _loads(U, labels, count)), problem, labels, u)
    curvature = 2 * abs(result.zero_control_objective - result.terms.f) / U.inner(u, u)  # of f, along u
    if lagrangian.on_power:
        lagrangian.on_power.rho = curvature
    rounds = _ROUNDS if lagrangian.on_power or lagrangian.on_state else 1
    for index in range(rounds):
        if lagrangian.on_state:
            lagrangian.update_state(signals.control(), wanted=_WANTED, curvature=lambda: _STIFFER * curvature)
        if lagrangian.on_power and index:
            lagrangian.update_power(signals.control(), wanted=_WANTED, curvature=lambda: curvature)
        settled = signals.improve(budget if rounds == 1 else budget // 2)
    u = signals.control()
    return problem.power_limit.scaled_to_fit(u) if problem.power_limit else u, settled


class _Signals:
    """Densities, (times, actuators) or (times, components, actuators). At first they give u's powers."""

    def __init__(self, simulation: Simulation, problem: Problem, labels: Indices, u: Floats) -> None:
        U, inside = problem.U, np.flatnonzero(labels >= 0)
        self._simulation, self._is_vector = simulation, U.components is not None
        sizes = U.comm.allreduce(simulation.loads.sum(axis=0))
        powers, caps = np.zeros((*u.shape[:-1], len(sizes))), np.full(len(sizes), np.inf)
        np.add.at(powers.T, labels[inside], (u * U.node_weights).T[inside])
        np.minimum.at(caps, labels[inside], problem.limits.upper[inside])
        self._caps = U.comm.allreduce(caps, op=np.minimum)
        self._low = 0 * sizes if problem.sign == "positive" else -self._caps
        self._high = 0 * sizes if problem.sign == "negative" else self._caps
        self._densities = (U.comm.allreduce(powers) / sizes).clip(self._low, self._high)
        # The unknowns are scaled so that their Euclidean norm is that of the control.
        weights = along_time(U.time_weights, powers) * np.ones_like(powers) * sizes
        self._scale = _FIRST_STEP * U.norm(u) / np.sqrt(weights)

    def control(self) -> Floats:
        densities = self._densities
        if self._is_vector:  # the search has only kept each component within the cap
            densities = densities / np.maximum(
                np.linalg.norm(densities, axis=1, keepdims=True) / self._caps, 1
            )
        return self._simulation.control(densities)

    def improve(self, budget: int) -> bool:
        """Lower the objective by L-BFGS-B with so many gradients at most, and say whether it has settled."""
        values: list[float] = []

        def value_and_slope(x: Floats) -> tuple[float, Floats]:
            if len(values) == budget:
                raise StopIteration
            densities = x.reshape(self._scale.shape) * self._scale
            value = self._simulation.value(densities)
            if value < min(values, default=np.inf):
                self._densities = densities
            values.append(value)
            if not np.isfinite(values[0]):
                raise ConvergenceError("f is not defined for uniform actuators")
            if not np.isfinite(value):  # the line search needs a number to step back from
                return 2.0, np.zeros(len(x))
            unit = abs(values[0]) or 1.0
            return value / unit, (self._simulation.slope(densities) * self._scale).ravel() / unit

        start, *bounds = ((array / self._scale).ravel() for array in (self._densities, self._low, self._high))
        options = {"maxcor": budget, "ftol": 0.0, "gtol": 1e-9}
        with suppress(StopIteration):
            scipy.optimize.minimize(
                value_and_slope,
                start,
                jac=True,
                method="L-BFGS-B",
                bounds=scipy.optimize.Bounds(*bounds),
                options=options,
            )
            return True
        return min(values[:-3]) - min(values) <= 3 * _SETTLED * abs(min(values))


def _loads(U: SpaceTime, labels: Indices, count: int) -> scipy.sparse.csr_array:
    """∫ v over the cells of each actuator, (owned nodes, actuators), from the actuator of each owned node."""
    index_map, corners = U.V.dofmap.index_map, U.cells.shape[1]
    of_cell = U.space.function(labels.astype(float)).x.array[U.cells].max(axis=1).astype(int)
    covered = of_cell >= 0
    nodes = index_map.local_to_global(U.cells[covered].ravel())
    entries = np.stack(
        [nodes, *(np.repeat(a[covered], corners) for a in (of_cell, U.cell_measures / corners))]
    )
    first, last = index_map.local_range

    def owned(entries: Floats) -> Any:
        return (first <= entries[0]) & (entries[0] < last)

    from_ghosts = np.hstack(U.comm.allgather(entries[:, ~owned(entries)]))
    rows, columns, values = np.hstack([part[:, owned(part)] for part in (entries, from_ghosts)])
    return scipy.sparse.csr_array(
        (values, (rows.astype(int) - first, columns.astype(int))), (last - first, count)
    )
