"""The multipliers at a point, and the residuals of the optimality system there.

With r the derivative of f + α/2 ‖·‖² per unit of time and space, the system is

    r − μ¹ + μ² = 0,        βWw + γλ + ∫(μ¹ + μ²) dt + ν = 0,
    μ¹ ≤ 0, μ¹ (w − u) = 0,        μ² ≤ 0, μ² (w + u) = 0,

where λ is the slope of |w|^p at each node, and ν belongs to the bounds that the actuators put on w.
A vector control has the one constraint |u| ≤ w, and the first equation is r − μ¹ u/|u| = 0.
"""

from dataclasses import dataclass
from typing import Protocol, cast

import numpy as np

from fracctl.problem.feasible import FeasibleSet
from fracctl.problem.norm import SobolevNorm
from fracctl.problem.power_limit import PowerLimit
from fracctl.problem.sparsity import Sparsity
from fracctl.problem.state_bounds import WEIGHT, StateBounds
from fracctl.runtime.arrays import Floats
from fracctl.runtime.parallel import global_max, global_sum
from fracctl.spaces.spacetime import SpaceTime
from fracctl.spaces.time_grid import along_time

RESIDUALS = ("control_equation", "envelope_equation", "signs", "complementarity", "identity")


class Posed(Protocol):
    """What the check needs of a problem."""

    @property
    def U(self) -> SpaceTime: ...
    @property
    def alpha(self) -> float: ...
    @property
    def beta(self) -> float: ...
    @property
    def W(self) -> SobolevNorm: ...
    @property
    def sparsity(self) -> Sparsity: ...
    @property
    def limits(self) -> FeasibleSet: ...
    @property
    def least_force(self) -> float: ...
    @property
    def power_limit(self) -> PowerLimit | None: ...
    @property
    def state_bounds(self) -> StateBounds | None: ...


@dataclass(frozen=True)
class Multipliers:
    """The smallest multipliers at a point, as densities at the owned nodes.

    Nodal quadrature turns them into functionals, whichever mass the problem has.

    Attributes:
        mu1: μ¹ ≤ 0, of u ≤ w (of u ≤ 0 if the sign is negative), or of |u| ≤ w for a vector.
            It has the shape (times, nodes).
        mu2: μ² ≤ 0, of −w ≤ u (of 0 ≤ u if the sign is positive); 0 for a vector.
        gamma_lambda: γλ, which unlike λ exists for γ = 0.
        nu: Of w ≤ max_amplitude, and of w = 0 on the boundary and where no actuator is allowed.
    """

    mu1: Floats
    mu2: Floats
    gamma_lambda: Floats
    nu: Floats

    power = cast(Floats | None, None)
    state = cast(Floats | None, None)


@dataclass(frozen=True)
class MultipliersWithLimits(Multipliers):
    """Those of a problem with `max_power` or bounds on the state. Each is None without its limit.

    Attributes:
        power: What a unit more of power would save at each time, per unit of time.
        state: A density of the state's shape, negative at the lower bound.
    """

    power: Floats | None = None
    state: Floats | None = None


@dataclass(frozen=True)
class Stationarity:
    """How well a point satisfies the optimality system.

    Attributes:
        multipliers: Those with which it comes closest.
        residuals: The largest relative residual at any node of "control_equation", "envelope_equation",
            "signs" (of the multipliers and the constraints) and "complementarity", and that of
            ⟨λ, w⟩ = p ∫|w|^p as "identity". With those limits, "power" and "state_bounds" too.
    """

    multipliers: Multipliers
    residuals: dict[str, float]

    @property
    def residual(self) -> float:
        """The largest of the residuals."""
        return max(self.residuals.values())


def check_stationarity(
    problem: Posed,
    u: Floats,
    w: Floats,
    gradient: Floats,
    *,
    power: Floats | None = None,
    state: Floats | None = None,
) -> Stationarity:
    """Judge the point (u, w).

    Args:
        gradient: Of f at u.
        power: The multiplier of the limit on the power; by default the one that fits best.
        state: The multiplier of the bounds on the state; by default 0.
    """
    U, limits = problem.U, problem.limits

    def largest(*arrays: Floats) -> float:
        return global_max(U.comm, [np.abs(array).max(initial=0.0) for array in arrays])

    descent, cost = density(U, gradient), problem.alpha * density(U, u)
    force = largest(limits.length(descent) * limits.allowed, limits.length(cost))
    force = max(force, problem.least_force) or 1.0
    amplitude = largest(limits.length(u), w) or 1.0
    r = descent + cost
    regularity = problem.beta * problem.W.apply(w) / U.node_weights if problem.beta else np.zeros_like(w)
    of_limits = {}
    if bounds := problem.state_bounds:
        state = U.state_space.zeros() if state is None else state
        term = density(U, bounds.term(u, state))
        r, force = r + term, max(force, largest(limits.length(term) * limits.allowed))
        of_limits["state_bounds"] = WEIGHT * bounds.residual(bounds.f.state(u), state)
    if limit := problem.power_limit:
        if power is None:
            power = limit.fitted_multiplier(u, w, r, regularity + problem.sparsity.slope(w) / U.node_weights)
        # Where u is not 0 this is λ u/|u|, unless taking u for 0 leaves a smaller residual.
        r += limit.subgradient(power, force / amplitude * u - r)
        of_limits["power"] = limit.residual(u, power)

    # A constraint gets a multiplier where that leaves a smaller residual than the equation would have.
    constraints = limits.constraints(u, w, -r)
    gaps = [constraint.slack / amplitude for constraint in constraints]
    pushes = [-limits.dot(r, constraint.normal) for constraint in constraints]
    mu = [-np.maximum(push, 0.0) * (gap * force <= push) for push, gap in zip(pushes, gaps, strict=True)]
    pull = -U.time_weights @ sum(c.share * m for c, m in zip(constraints, mu, strict=True))
    r -= sum(c.normal * limits.spread(m) for c, m in zip(constraints, mu, strict=True))

    gamma_lambda = _sparsity_multiplier(problem, w, pull - regularity)
    envelope_force = max(U.T * force, largest(regularity * limits.allowed, gamma_lambda * (w != 0)))
    defect = regularity + gamma_lambda - pull
    gap = (limits.upper - w) / amplitude
    nu = np.where((limits.upper == 0) | (gap * envelope_force <= -defect), -defect, 0.0)
    # Where w = 0 all constraints on u are active, and lowering all their multipliers takes up any surplus.
    surplus = np.maximum(defect + nu, 0.0) * (w == 0)
    shift = surplus / (U.T * sum(constraint.share for constraint in constraints))
    mu = [m - shift for m in mu]

    mass = problem.sparsity.p * problem.sparsity.value(w)
    residuals = {
        "control_equation": largest(limits.length(r)) / force,
        "envelope_equation": largest(defect + nu - surplus) / envelope_force,
        "signs": largest(*(np.minimum(slack, 0.0) for slack in (*gaps, gap))),
        "complementarity": largest(*(g * (m != 0) for g, m in zip(gaps, mu, strict=True)), gap[nu != 0]),
        "identity": abs(global_sum(U.comm, U.node_weights * gamma_lambda * w) - mass) / (mass or 1.0),
    }
    mu1, mu2 = mu if len(mu) == 2 else (mu[0], np.zeros_like(mu[0]))
    nodal = mu1, mu2, gamma_lambda, nu
    multipliers = MultipliersWithLimits(*nodal, power, state) if of_limits else Multipliers(*nodal)
    return Stationarity(multipliers, residuals | of_limits)


def density(U: SpaceTime, v: Floats) -> Floats:
    """The functional (v, ·) per unit of nodal weight: constraints at nodes have their signs in this form."""
    return v if U.mass == "lumped" else U.apply_mass(v) / along_time(U.time_weights, v) / U.node_weights


def _sparsity_multiplier(problem: Posed, w: Floats, needed: Floats) -> Floats:
    """γλ: the slope of the term where w > 0, and elsewhere the subgradient nearest to what is `needed`."""
    slope = problem.sparsity.slope(w) / problem.U.node_weights
    at_zero = np.clip(needed, -slope, slope) * problem.limits.allowed
    return np.where(w == 0, at_zero, np.copysign(np.minimum(slope, np.finfo(float).max), w))
