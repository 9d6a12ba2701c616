"""The multipliers at a point, and the residuals of the optimality system there.

With r the derivative of f + α/2 ‖·‖² per unit of time and space, the system is

    r − μ¹ + μ² = 0,        βWw + γλ + ∫(μ¹ + μ²) dt + ν = 0,
    μ¹ ≤ 0, μ¹ (w − u) = 0,        μ² ≤ 0, μ² (w + u) = 0,

where λ is the slope of |w|^p at each node, and ν belongs to the bounds that the actuators put on w.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from fracctl.problem.feasible import FeasibleSet, Interval
from fracctl.problem.norm import SobolevNorm
from fracctl.problem.sparsity import Sparsity
from fracctl.runtime.arrays import Floats
from fracctl.runtime.parallel import global_max, global_sum
from fracctl.spaces.spacetime import SpaceTime


class Costs(Protocol):
    """All of a problem but f."""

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


@dataclass(frozen=True)
class Multipliers:
    """The smallest multipliers at a point, as densities at the owned nodes.

    Nodal quadrature turns them into functionals, whichever mass the problem has.

    Attributes:
        mu1: μ¹ ≤ 0, of u ≤ w (of u ≤ 0 if the sign is negative). It has the shape of a control.
        mu2: μ² ≤ 0, of −w ≤ u (of 0 ≤ u if the sign is positive).
        gamma_lambda: γλ, which unlike λ exists for γ = 0.
        nu: Of w ≤ max_amplitude, and of w = 0 on the boundary and where no actuator is allowed.
    """

    mu1: Floats
    mu2: Floats
    gamma_lambda: Floats
    nu: Floats


@dataclass(frozen=True)
class Stationarity:
    """How well a point satisfies the optimality system.

    Attributes:
        multipliers: Those with which it comes closest.
        residuals: The largest relative residual at any node of "control_equation", "envelope_equation",
            "signs" (of the multipliers and the constraints) and "complementarity", and that of
            ⟨λ, w⟩ = p ∫|w|^p as "identity".
    """

    multipliers: Multipliers
    residuals: dict[str, float]

    @property
    def residual(self) -> float:
        """The largest of the residuals."""
        return max(self.residuals.values())


def check_stationarity(problem: Costs, u: Floats, w: Floats, gradient: Floats) -> Stationarity:
    """Judge the point (u, w), at which f has this gradient."""
    U, limits = problem.U, problem.limits
    assert isinstance(limits, Interval)

    def largest(*arrays: Floats) -> float:
        return global_max(U.comm, [np.abs(array).max(initial=0.0) for array in arrays])

    descent, cost = _density(problem, gradient), problem.alpha * _density(problem, u)
    force = largest(descent * limits.allowed, cost) or 1.0
    amplitude = largest(u, w) or 1.0
    r = descent + cost

    # A constraint gets a multiplier where that leaves a smaller residual than the equation would have.
    gap1, gap2 = (limits.up * w - u) / amplitude, (limits.down * w + u) / amplitude
    mu1 = np.minimum(r, 0.0) * (gap1 * force <= -r)
    mu2 = np.minimum(-r, 0.0) * (gap2 * force <= r)
    pull = -U.time_weights @ (limits.up * mu1 + limits.down * mu2)
    regularity = problem.beta * problem.W.apply(w) / U.node_weights if problem.beta else np.zeros_like(w)
    gamma_lambda = _sparsity_multiplier(problem, w, pull - regularity)
    envelope_force = max(U.T * force, largest(regularity * limits.allowed, gamma_lambda * (w != 0)))

    defect = regularity + gamma_lambda - pull
    gap = (limits.upper - w) / amplitude
    nu = np.where((limits.upper == 0) | (gap * envelope_force <= -defect), -defect, 0.0)
    # Where w = 0 both constraints on u are active, and lowering both multipliers takes up any surplus.
    surplus = np.maximum(defect + nu, 0.0) * (w == 0)
    shift = surplus / (U.T * (limits.up + limits.down))
    mu1 -= shift
    mu2 -= shift

    mass = problem.sparsity.p * problem.sparsity.value(w)
    residuals = {
        "control_equation": largest(r - mu1 + mu2) / force,
        "envelope_equation": largest(defect + nu - surplus) / envelope_force,
        "signs": largest(*(np.minimum(slack, 0.0) for slack in (gap1, gap2, gap))),
        "complementarity": largest(gap1 * (mu1 != 0), gap2 * (mu2 != 0), gap[nu != 0]),
        "identity": abs(global_sum(U.comm, U.node_weights * gamma_lambda * w) - mass) / (mass or 1.0),
    }
    return Stationarity(Multipliers(mu1, mu2, gamma_lambda, nu), residuals)


def _density(problem: Costs, v: Floats) -> Floats:
    """The functional (v, ·) per unit of nodal weight: constraints at nodes have their signs in this form."""
    U = problem.U
    return v if U.mass == "lumped" else U.apply_mass(v) / U.time_weights[:, None] / U.node_weights


def _sparsity_multiplier(problem: Costs, w: Floats, needed: Floats) -> Floats:
    """γλ: the slope of the term where w > 0, and elsewhere the subgradient nearest to what is `needed`."""
    slope = problem.sparsity.slope(w) / problem.U.node_weights
    at_zero = np.clip(needed, -slope, slope) * problem.limits.allowed
    return np.where(w == 0, at_zero, np.copysign(np.minimum(slope, np.finfo(float).max), w))
