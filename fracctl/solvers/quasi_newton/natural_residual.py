"""The residual of the optimality system, cheaply enough for every iteration."""

import numpy as np

from fracctl.runtime.parallel import global_max
from fracctl.solvers.quasi_newton import continuation
from fracctl.solvers.quasi_newton.context import Context, Point


def natural_residual(context: Context, point: Point, gamma: float) -> float:
    """How far one projected gradient step moves u or w at any node, relative to the amplitude.

    The step is scaled as `check_stationarity` scales its residuals, and for a scalar control the two agree.
    This one forms no multipliers, needs no product with W, and passes over the nodes held at zero.
    """
    if gamma not in point.residuals:
        point.residuals[gamma] = _residual(context, point, gamma)
    return point.residuals[gamma]


def _residual(context: Context, point: Point, gamma: float) -> float:
    U, comm, alpha = context.U, context.comm, context.problem.alpha
    slope = continuation.slope(context, gamma, 0.0, point.w, None) / U.node_weights
    working = context.working_set(np.isfinite(slope) & context.limits.allowed)
    limits, gradient = working.limits, context.lumped(point.gradient)
    u, w, slope = (working.restrict(values) for values in (point.u, point.w, slope))
    regularity = working.restrict(point.regularity) / working.node_weights * limits.allowed
    cost = alpha * context.lumped(u)
    largest_gradient = context.limits.length(gradient).max(axis=0) * context.limits.allowed
    force = global_max(comm, [largest_gradient.max(initial=0.0), limits.length(cost).max(initial=0.0)])
    force = max(force, context.at_gamma(gamma).least_force) or 1.0
    amplitude = global_max(comm, point.w) or 1.0
    envelope_force = max(U.T * force, global_max(comm, np.append(np.abs(regularity), slope[w > 0])))

    descent = cost
    descent += working.restrict(gradient)
    descent *= -1
    wanted = descent * (amplitude / force)
    wanted += u
    pull = U.time_weights @ (limits.reach(descent) * (limits.reach(wanted) >= w))
    moved = limits.clip(wanted, w)
    moved -= u
    w_moved = np.minimum((pull - regularity - slope) * (amplitude / envelope_force), limits.upper - w)
    w_moved = np.where(w > 0, w_moved, np.maximum(w_moved, 0.0))
    largest = [limits.length(moved).max(initial=0.0), np.abs(w_moved).max(initial=0.0)]
    return global_max(comm, largest) / amplitude
