"""The augmented Lagrangian of the limits that couple nodes: on the power, and on the state.

Each limit says that some z(u) lies in a convex set. With its multiplier λ and penalty ρ it adds
ρ/2 dist²(z(u) + λ/ρ) to f. That has a gradient even where |u| has none, and after each minimisation
λ ← ρ (z + λ/ρ − its projection).
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fracctl.problem.evaluations import CountedObjective
from fracctl.problem.feasible import FeasibleSet
from fracctl.problem.power_limit import PowerLimit
from fracctl.problem.state_bounds import StateBounds
from fracctl.runtime.arrays import Floats
from fracctl.runtime.parallel import global_max, global_sum
from fracctl.spaces.time_grid import along_time

# The penalty grows by the first factor unless a round leaves less than the second of the residual. A larger
# penalty saves rounds, but makes each stiffer.
_GROWTH, _EXPECTED = 4.0, 0.5
# A round that leaves more than this of the violation has stalled.
_STALLED = 0.98
# Controls of up to this many times the present amplitude are held to be within reach.
_WITHIN_REACH = 100.0


@dataclass
class Penalty:
    """What the method of multipliers knows of one limit.

    Attributes:
        multiplier: A density of the shape of z.
        rho: 0 until the limit is first passed.
        residual, earlier: That of feasibility and complementarity after the last two rounds, without units.
        distance: The norm of the violation after the last round.
        stalls: The rounds in a row that have hardly lowered it.
    """

    multiplier: Floats
    rho: float = 0.0
    residual: float = np.inf
    earlier: float = np.inf
    distance: float = np.inf
    stalls: int = 0

    def shifted(self, z: Floats) -> Floats:
        return z + self.multiplier / self.rho

    def update(self, excess: Floats, residual: float, wanted: float) -> None:
        """End a round, in which the shifted z was left with this excess."""
        self.multiplier = self.rho * excess
        # Nearly there, the residual is too irregular to be judged by one round.
        expected = max(_EXPECTED * self.residual, min(3 * wanted, _EXPECTED**0.5 * self.earlier))
        if residual > max(wanted, expected):
            self.rho *= _GROWTH
        self.earlier, self.residual = self.residual, residual

    def soften(self) -> None:
        """For when a round was too stiff to be solved."""
        self.rho /= _GROWTH


class AugmentedLagrangian:
    """An objective: f with the terms of its state bounds, and of a limit on the power if one is given.

    Minimise it, call `update` at the minimiser, and repeat until the residuals are small. Until a limit is
    first passed it is f itself. All methods are collective.

    Attributes:
        on_power, on_state: The multipliers and penalties; None without that limit.
        least_force: The size of the terms that cancel in its gradient, against which residuals are judged.
        signs: If these are given, the power is right only for controls that have them.
    """

    def __init__(self, f: CountedObjective, power: PowerLimit | None = None) -> None:
        self.f, self.U = f, f.U
        self.power, self.bounds = power, StateBounds.of(f.objective)
        self.on_power = Penalty(f.U.zeros()) if power else None
        self.on_state = Penalty(f.U.state_space.zeros()) if self.bounds else None
        self.signs: Floats | None = None
        self.least_force = 0.0
        self.convex = getattr(f.objective, "convex", False)
        self.coercive = getattr(f.objective, "coercive", False)
        self._plain_values: dict[float, float] = {}

    def value(self, u: Floats) -> float:
        value = plain = self.f.value(u)
        if self.power and self.on_power and self.on_power.rho:
            excess = self.power.excess(self.on_power.shifted(u), self.signs)
            value += self.on_power.rho / 2 * global_sum(self.U.comm, np.vdot(self._weighted(excess), excess))
        if self.bounds and self.on_state and self.on_state.rho:
            excess = self.bounds.excess(self.on_state.shifted(self.state(u)))
            value += self.on_state.rho / 2 * self.bounds.square(excess)
        self._plain_values[value] = plain
        return value

    def gradient(self, u: Floats) -> Floats:
        source = None
        if self.bounds and self.on_state and self.on_state.rho:
            excess = self.bounds.excess(self.on_state.shifted(self.state(u)))
            source = self.on_state.rho * self.bounds.weights * excess
        gradient = self.f.gradient(u, source)
        if self.power and self.on_power and self.on_power.rho:
            force = self.on_power.rho * self.power.excess(self.on_power.shifted(u), self.signs)
            gradient += force if self.U.mass == "lumped" else self.U.riesz(self._weighted(force))
        return gradient

    def state(self, u: Floats) -> Floats:
        return self.f.objective.state(u)

    def plain_value(self, u: Floats, value: float) -> float:
        """f(u) at a point where this function has had the `value`, without another state solve."""
        if value not in self._plain_values:
            self._plain_values[value] = self.f.value(u)
        return self._plain_values[value]

    def hold_signs(self, signs: Floats) -> None:
        """Take the power as linear, for controls with these signs."""
        limit, penalty = self.power, self.on_power
        assert limit and penalty
        self.signs = signs
        penalty.multiplier = limit.largest(penalty.multiplier)[:, None] * signs * limit.limits.allowed

    def update_power(self, u: Floats, *, wanted: float, curvature: Callable[[], float]) -> None:
        """Move the power's multiplier. The first penalty is the `curvature` of the rest of the objective."""
        limit, penalty = self.power, self.on_power
        assert limit and penalty
        self._plain_values.clear()
        if not penalty.rho:
            penalty.residual = limit.residual(u, np.zeros(len(u)))
            penalty.rho = curvature() if penalty.residual > wanted else 0.0
            return
        excess = limit.excess(penalty.shifted(u), self.signs)
        moved = limit.largest(excess - penalty.multiplier / penalty.rho).max() / (
            limit.largest(u).max() or np.inf
        )
        penalty.update(excess, max(limit.residual(u, limit.largest(excess)), float(moved)), wanted)

    def update_state(self, u: Floats, *, wanted: float, curvature: Callable[[], float]) -> None:
        """Move the state's multiplier. The first penalty is as curved as the rest of the objective."""
        bounds, penalty = self.bounds, self.on_state
        assert bounds and penalty
        self._plain_values.clear()
        state = self.state(u)
        distance = bounds.square(bounds.excess(state)) ** 0.5
        stalled = distance > _STALLED * penalty.distance and bounds.violation(state) > wanted
        penalty.distance, penalty.stalls = distance, (penalty.stalls + 1) * stalled
        if penalty.rho:
            excess = bounds.excess(penalty.shifted(state))
            penalty.update(excess, bounds.residual(state, excess), wanted)
            return
        penalty.residual = bounds.violation(state)
        if penalty.residual > wanted:
            gain = self.U.norm(self._violation_gradient(u)) / distance
            # A violation at a few nodes understates how far the state moves with the control.
            if gain and bounds.uncontrolled is not None and (size := self.U.norm(u)):
                gain = max(gain, bounds.square(state - bounds.uncontrolled) ** 0.5 / size)
            # Where the control has no effect, the violation is weighed against f.
            penalty.rho = curvature() / gain**2 if gain else (abs(self.f.value(u)) or 1.0) / distance**2

    def cannot_be_met(self, u: Floats, limits: FeasibleSet) -> bool:
        """Whether the state's violation e proves that no control in the `limits` keeps the bounds (Farkas).

        One that does has (e, its state − this one) ≤ −‖e‖², which for a linear equation is linear in u.
        """
        U, bounds = self.U, self.bounds
        assert bounds
        slope = U.apply_mass(self._violation_gradient(u))
        gain = limits.reach(-slope) * limits.allowed
        reach = _WITHIN_REACH * global_max(U.comm, limits.length(u)) or np.inf
        most = U.comm.allreduce(
            np.multiply(gain, np.minimum(limits.upper, reach), where=gain > 0, out=0 * gain).sum(axis=1)
        )
        if self.power:
            steepest = U.comm.allreduce((gain / U.node_weights).max(axis=1, initial=0.0), op=np.maximum)
            most = np.minimum(most, self.power.most * steepest)
        return most.sum() + global_sum(U.comm, slope * u) < bounds.square(bounds.excess(self.state(u)))

    def _violation_gradient(self, u: Floats) -> Floats:
        """The gradient of half the square of the state's distance from its bounds."""
        assert self.bounds
        self.f.gradients += 1
        return self.bounds.term(u, self.bounds.excess(self.state(u)))

    def _weighted(self, v: Floats) -> Floats:
        return along_time(self.U.time_weights, v) * v * self.U.node_weights
