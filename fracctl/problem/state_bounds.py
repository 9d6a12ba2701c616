"""Bounds on the state at every node and time, as `Heat` has them for the temperature."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from fracctl.runtime.arrays import Floats
from fracctl.runtime.errors import ConvergenceError
from fracctl.runtime.parallel import global_max, global_sum

# The bounds' residual is this share of their violation over the state's range, so that a point that is
# stationary to 1e-6 keeps them to 5e-4 of it. Their multipliers are measures, and come slowly.
WEIGHT = 2e-3
# A state that is all but uniform is judged against this share of what the control has changed.
_SHARE_OF_RISE = 1e-2
_KEPT = 1e-6 / WEIGHT


@dataclass(frozen=True)
class StateBounds:
    """`lower` ≤ f.state(u) ≤ `upper`, of which one may be infinite. All methods are collective.

    Their multiplier η is a density of the state's shape, positive at the upper bound and negative at the
    lower. It adds Σ weights · η · state(u) to f.
    """

    f: Any
    lower: float
    upper: float

    @classmethod
    def of(cls, f: Any) -> Self | None:
        """Those of an f with `state_bounds`, `state(u)`, `adjoint(u, source)` and `gradient(u, source=…)`."""
        lower, upper = getattr(f, "state_bounds", (None, None))
        if lower is None and upper is None:
            return None
        return cls(f, -np.inf if lower is None else lower, np.inf if upper is None else upper)

    @cached_property
    def weights(self) -> Floats:
        """Of the nodal quadrature on the states."""
        Y = self.f.U.state_space
        return np.outer(Y.time_weights, Y.node_weights)

    def excess(self, state: Floats) -> Floats:
        """How far the state is above the upper bound, or as a negative number below the lower."""
        return state - np.clip(state, self.lower, self.upper)

    def term(self, u: Floats, multiplier: Floats) -> Floats:
        """What the multiplier adds to the gradient of f at u."""
        return self.f.adjoint(u, self.weights * multiplier)

    def square(self, values: Floats) -> float:
        """The square of the lumped norm of an array of the state's shape."""
        return global_sum(self.f.U.comm, np.vdot(self.weights * values, values))

    def span(self, state: Floats) -> float:
        """The range of the state, against which a violation is judged."""
        comm = self.f.U.comm
        rise = 0.0 if self.uncontrolled is None else global_max(comm, np.abs(state - self.uncontrolled))
        spread = global_max(comm, state) + global_max(comm, -state)
        return max(spread, _SHARE_OF_RISE * rise, 1e-6 * global_max(comm, np.abs(state))) or 1.0

    def violation(self, state: Floats) -> float:
        """The largest excess, as a share of the `span`."""
        return global_max(self.f.U.comm, np.abs(self.excess(state))) / self.span(state)

    def residual(self, state: Floats, multiplier: Floats) -> float:
        """As `violation`, but where η is not 0 the state must be at its bound."""
        nearest = np.clip(state, self.lower, self.upper)
        wanted = np.where(multiplier > 0, self.upper, np.where(multiplier < 0, self.lower, nearest))
        return global_max(self.f.U.comm, np.abs(state - wanted)) / self.span(state)

    def passed(self, state: Floats) -> str | None:
        """A sentence on where and when the state is furthest from its bounds, unless it keeps them."""
        if self.violation(state) <= _KEPT:
            return None
        Y, excess = self.f.U.state_space, np.abs(self.excess(state))
        largest = global_max(Y.comm, excess)
        # Of those that differ by rounding, the first by time and place, so that the ranks do not matter.
        times, nodes = np.nonzero(excess >= (1 - 1e-6) * largest)
        places = np.column_stack([Y.times[times], Y.points[nodes], state[times, nodes]])
        first = places[np.lexsort(places.T[::-1])[:1]]
        time, *point, value = min(np.concatenate(Y.comm.allgather(first)).tolist())
        place = ", ".join(f"{x:.4g}" for x in point[: Y.mesh.geometry.dim])
        when = "" if Y.time.steady else f" and t = {time:g}"
        return f"This result does not keep {self.name(value)}: it has {value:.6g} at ({place}){when}."

    def name(self, value: float) -> str:
        """The bound that a value passes, as the user gave it."""
        return (
            f"max_temperature = {self.upper:g}" if value > self.upper else f"min_temperature = {self.lower:g}"
        )

    @cached_property
    def uncontrolled(self) -> Floats | None:
        """The state of the zero control, if it has one."""
        try:
            return self.f.state(self.f.U.zeros())
        except ConvergenceError:
            return None
