"""The sparsity term with its cusp at zero blunted, so that the support can still grow and move.

Below the `width` τ, w^p gives way to its chord τ^{p−1} w. For a large τ that is the convex problem with
p = 1; for τ = 0 it is the true one. Unlike those of ψ_ε, its minimisers have exact zeros, and a node at
zero has to pay the whole price τ^p to get past the width.
"""

import numpy as np

from fracctl.runtime.arrays import Floats
from fracctl.runtime.parallel import global_sum
from fracctl.solvers.quasi_newton.curvature import Curvature
from fracctl.solvers.quasi_newton.landscape import Landscape, Point

# γ varies by this share from node to node, so that a layout does not wait for rounding to break a symmetry.
_JITTER = 0.01
_NARROWEST = 0.02


def term(land: Landscape, gamma: float, width: float, point: Point) -> float:
    """The relaxed γ ∫|w|^p."""
    if not width:
        return gamma * point.extent
    powers = point.w * np.maximum(point.w, width) ** (land.problem.p - 1)
    return gamma * global_sum(land.comm, _weights(land) @ powers)


def slope(land: Landscape, gamma: float, width: float, w: Floats) -> Floats:
    """The term's partial derivatives at w. It is concave, so they give a majorant."""
    if not gamma:
        return np.zeros_like(w)
    if not width:
        return gamma * land.extent.slope(w)
    p = land.problem.p
    return gamma * _weights(land) * np.where(w > width, p, 1.0) * np.maximum(w, width) ** (p - 1)


def smallest_value(land: Landscape, model: Curvature, gamma: float) -> float:
    """About the least w at which a node is worth its cost: where the chord touches the nodal costs."""
    problem, U = land.problem, land.U
    weights = U.node_weights * land.allowed
    stiffness = global_sum(land.comm, weights @ land.stiffness) / global_sum(land.comm, weights)
    curvature = (problem.alpha + model.local) * U.T / 2 + stiffness
    value = (2 * gamma * (1 - problem.p) / curvature) ** (1 / (2 - problem.p))
    return min(value, problem.max_amplitude or np.inf)


def narrower(land: Landscape, model: Curvature, gamma: float, width: float, w: Floats) -> float:
    """The next width: half of this one, or 0 once the relaxation no longer tells."""
    amplitude = land.amplitude(w)
    least = max(smallest_value(land, model, gamma), _NARROWEST * amplitude)
    return width / 2 if amplitude and width > 1.2 * least else 0.0


def _weights(land: Landscape) -> Floats:
    return land.U.node_weights * (1 + _JITTER * land.noise)
