"""The problem's own scales, from which the methods take their defaults."""

import numpy as np

from fracctl.problem.evaluations import CountedObjective
from fracctl.problem.problem import Problem
from fracctl.runtime.arrays import Floats
from fracctl.runtime.errors import ConvergenceError

_POWER_STEPS = 3
_PROBE = 1e-3
_RETRIES = 8


def estimate_curvature(
    problem: Problem, f: CountedObjective, u: Floats, value: float, gradient: Floats
) -> float:
    """The norm of f″(u) on the allowed nodes, by a few steps of the power method; at least α/1000."""
    U, free = problem.U, problem.limits.upper > 0
    direction = gradient * free
    slope = U.norm(direction)
    # A step along the gradient is not expected to gain more than |f|, nor than the control's cost allows.
    distance = max(U.norm(u), min(slope / problem.alpha, abs(value) / slope or np.inf) if slope else 0.0)
    if slope == 0:
        direction = U.zeros() + free
    distance = _PROBE * (distance or U.norm(direction))
    curvature = 0.0
    for _ in range(_POWER_STEPS):
        direction = _hessian_times(f, u, gradient, direction / U.norm(direction), distance) * free
        previous, curvature = curvature, U.norm(direction)
        if curvature <= 1.05 * previous:
            break
    return max(curvature, 1e-3 * problem.alpha)


def _hessian_times(f: CountedObjective, u: Floats, gradient: Floats, unit: Floats, distance: float) -> Floats:
    for _ in range(_RETRIES):
        try:
            return (f.gradient(u - distance * unit) - gradient) / -distance
        except ConvergenceError:
            distance /= 10
    return (f.gradient(u - distance * unit) - gradient) / -distance
