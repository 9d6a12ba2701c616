"""The problem's own scales, from which the methods take their defaults."""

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
    """The norm of f″(u) on the allowed nodes, by a few steps of the power method. It is positive."""
    U, alpha, free = problem.U, problem.alpha, problem.limits.allowed
    direction = gradient * free
    slope = U.norm(direction)
    # A step along the gradient is not expected to gain more than |f|, nor than the control's cost allows.
    limits = [slope / alpha if alpha else 0.0, abs(value) / slope if slope else 0.0]
    distance = max(U.norm(u), min((limit for limit in limits if limit), default=0.0))
    if slope == 0:
        direction = U.zeros() + free
    distance = distance or U.norm(direction)
    curvature = 0.0
    for _ in range(_POWER_STEPS):
        direction = _hessian_times(f, u, gradient, direction / U.norm(direction), _PROBE * distance) * free
        previous, curvature = curvature, U.norm(direction)
        if curvature <= 1.05 * previous:
            break
    # f may be linear. If it is constant too, any value will do.
    return max(curvature, 1e-3 * (alpha or slope / distance)) or 1.0


def _hessian_times(f: CountedObjective, u: Floats, gradient: Floats, unit: Floats, distance: float) -> Floats:
    for _ in range(_RETRIES):
        try:
            return (f.gradient(u - distance * unit) - gradient) / -distance
        except ConvergenceError:
            distance /= 10
    return (f.gradient(u - distance * unit) - gradient) / -distance
