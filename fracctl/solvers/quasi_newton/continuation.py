"""The sparsity term with its cusp at zero blunted, so that the support can still grow and move.

Below the `width` τ, w^p gives way to its chord τ^{p−1} w. For a large τ that is the convex problem with
p = 1; for τ = 0 it is the true one. Unlike those of ψ_ε, its minimisers have exact zeros, and a node at
zero has to pay the whole price τ^p to get past the width.
"""

from dataclasses import dataclass

import numpy as np

from fracctl.runtime.arrays import Floats
from fracctl.runtime.parallel import global_max, global_sum
from fracctl.solvers import tuning
from fracctl.solvers.quasi_newton.context import Context, Point
from fracctl.solvers.quasi_newton.curvature import Curvature


@dataclass(frozen=True)
class Bias:
    """The factor exp(`exponent`) on γ at each node, which leads a continuation towards another layout."""

    exponent: Floats
    halved: bool = False

    def weaker(self) -> "Bias | None":
        """That of the next width: half as strong, and after that none."""
        return None if self.halved else Bias(self.exponent / 2, halved=True)


def term(context: Context, gamma: float, width: float, point: Point, bias: Bias | None) -> float:
    """The relaxed γ ∫|w|^p."""
    if not width:
        return gamma * point.penalty
    powers = point.w * np.maximum(point.w, width) ** (context.problem.p - 1)
    return gamma * global_sum(context.comm, _weights(context, bias) @ powers)


def slope(context: Context, gamma: float, width: float, w: Floats, bias: Bias | None) -> Floats:
    """The term's partial derivatives at w. It is concave, so they give a majorant."""
    if not gamma:
        return np.zeros_like(w)
    if not width:
        return gamma * context.penalty.slope(w)
    p = context.problem.p
    return gamma * _weights(context, bias) * np.where(w > width, p, 1.0) * np.maximum(w, width) ** (p - 1)


def smallest_value(context: Context, model: Curvature, gamma: float) -> float:
    """About the least w at which a node is worth its cost: where the chord touches the nodal costs."""
    problem, U = context.problem, context.U
    weights = U.node_weights * context.limits.allowed
    stiffness = global_sum(context.comm, weights @ context.stiffness) / global_sum(context.comm, weights)
    curvature = (problem.alpha + model.local) * U.T / 2 + stiffness
    value = (2 * gamma * (1 - problem.p) / curvature) ** (1 / (2 - problem.p))
    return min(value, global_max(context.comm, context.limits.upper))


def narrower(context: Context, model: Curvature, gamma: float, width: float, w: Floats) -> float:
    """The next width: half of this one, or 0 once the chord no longer matters."""
    if context.problem.p == 1:
        return 0.0
    amplitude = context.amplitude(w)
    least = max(smallest_value(context, model, gamma), tuning.SMALLEST_WIDTH * amplitude)
    return width / 2 if amplitude and width > 1.2 * least else 0.0


def _weights(context: Context, bias: Bias | None) -> Floats:
    weights = context.U.node_weights * (1 + tuning.JITTER * context.noise)
    return weights * np.exp(bias.exponent) if bias else weights
