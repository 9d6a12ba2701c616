"""Bounds on the state at every node and time, as rows of the densities' program."""

from collections.abc import Callable

import numpy as np

from fracctl.design.model.quadratic_program import Rows
from fracctl.design.posed import Posed
from fracctl.design.simulation import Simulation
from fracctl.objectives.tracking_error import error_terms
from fracctl.runtime.arrays import Floats
from fracctl.runtime.parallel import global_max, require_memory

# A row is made for the worst node of each time, on either side, if it is out by this share of the error.
_SLACK = 1e-3


class LinearisedState:
    """The state near some densities, from its response to each of them. All methods are collective."""

    def __init__(self, posed: Posed, simulation: Simulation, densities: Floats) -> None:
        self._posed, self._simulation, self._comm = posed, simulation, posed.f.U.comm
        state = self._state(densities)
        require_memory(
            self._comm,
            8.0 * densities.size * state.size,
            purpose="the state's response to each zone at each time",
            advice="Use fewer zones or steps, or a coarser mesh.",
        )
        step = (1.0 if getattr(posed.f, "convex", False) else 1e-4) * (np.abs(densities).max() or 1.0)
        self._responses = np.empty((densities.size, *state.shape))
        for response, unit in zip(self._responses, np.eye(densities.size), strict=True):
            response[:] = (self._state(densities + step * unit.reshape(densities.shape)) - state) / step
        self._target, weights = error_terms(posed.f) or (state, np.zeros(state.shape))
        self._counts = np.broadcast_to(weights > 0, state.shape)
        self.move_to(densities)

    def _state(self, densities: Floats) -> Floats:
        self._simulation.counts["value"] += 1
        state = self._posed.state(self._simulation.control(densities.T))
        assert state is not None
        return state

    def move_to(self, densities: Floats) -> None:
        """Make it exact at these densities, with the same responses."""
        state = self._state(densities)
        self._offset = state - np.tensordot(densities.ravel(), self._responses, 1)
        self._scale = global_max(self._comm, np.abs(state - self._target) * self._counts) or 1.0
        # Of each entry that was ever out: the response, and the offset, the target and whether it counts.
        self._known = np.zeros((0, densities.size + 3))

    def rows(self, least: float, greatest: float, worst: float) -> Callable[[Floats], Rows]:
        """What gives the rows that densities violate, for these bounds on the state and its error."""

        def limits(target: Floats, counts: np.ndarray) -> tuple[Floats, Floats]:
            band = np.where(counts, worst, np.inf)
            return np.maximum(target - band, least), np.minimum(target + band, greatest)

        low, high = limits(self._target, self._counts)
        slack = _SLACK * min(worst, self._scale)

        def among_known(densities: Floats) -> Rows:
            responses, (offset, target, counts) = self._known[:, :-3], self._known[:, -3:].T
            state, (lowest, highest) = offset + responses @ densities, limits(target, counts > 0)
            under, over = state < lowest - slack, state > highest + slack
            matrix = np.vstack([-responses[under], responses[over]])
            return Rows(matrix, np.concatenate([(offset - lowest)[under], (highest - offset)[over]]))

        def violated(densities: Floats) -> Rows:
            if not len((rows := among_known(densities)).bounds):
                state = self._offset + np.tensordot(densities, self._responses, 1)
                self._known = np.vstack(
                    [self._known, *(self._worst(out, slack) for out in (low - state, state - high))]
                )
                rows = among_known(densities)
            return rows

        return violated

    def _worst(self, excess: Floats, slack: float) -> Floats:
        """For each time at which there is an excess, the entry on any rank with the largest."""
        times = np.arange(len(excess))
        offered = np.full((len(times), 1 + self._known.shape[1]), -np.inf)
        if excess.shape[1]:
            at = times, excess.argmax(axis=1)
            columns = [self._offset[at], self._target[at], self._counts[at]]
            offered[:] = np.column_stack([excess[at], self._responses[:, *at].T, *columns])
        offers = np.array(self._comm.allgather(offered))
        chosen = offers[offers[..., 0].argmax(axis=0), times]
        return chosen[chosen[:, 0] > slack, 1:]
