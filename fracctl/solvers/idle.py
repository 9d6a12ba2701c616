"""Noticing a control that does next to nothing, and finding what holds it back."""

import math

import numpy as np

from fracctl.objectives.tracking_error import error_terms
from fracctl.problem.evaluations import CountedObjective
from fracctl.problem.problem import Problem
from fracctl.runtime.arrays import Floats

# A control is idle if it lowers f by less than this share, which is 2.5 % of an rms error.
_IDLE = 0.05
_STEP_TRIALS = 4

_COSTS = {
    "control": "alpha, the cost of the control's size,",
    "regularity": "beta, the cost of a rough envelope,",
    "sparsity": "gamma, the cost of the support,",
}


def idle_warning(
    problem: Problem, f: CountedObjective, u: Floats, gradient: Floats, *, value: float, at_zero: float
) -> str | None:
    """What to say if f, which is `at_zero` without a control, has hardly fallen to `value`. Collective.

    A step of steepest descent on f alone gives a control that does something. What that would cost tells
    which weight, or which limit, keeps the optimum from it.
    """
    U, limits = problem.U, problem.limits
    # Without a target, 0 need not be the value to aim for, and only no control at all is known to be idle.
    tracks = getattr(problem.f, "target", None) is not None or error_terms(problem.f) is not None
    if not 0 < at_zero < math.inf or (at_zero - value > _IDLE * at_zero if tracks else U.norm(u) > 0):
        return None
    done = "it is zero" if U.norm(u) == 0 else f"it lowers f by {100 * (1 - value / at_zero):.2g}%"
    opening = f"The control does next to nothing: {done}."
    free = limits.clip(-gradient, np.where(limits.allowed, limits.envelope(-gradient), 0.0))
    if U.norm(free) == 0:
        if problem.sign == "any" or U.norm(gradient * limits.allowed) == 0:
            return None
        return f"{opening} Only a control of the other sign would lower f, and sign is {problem.sign!r}."
    trial, lowest = _descend(f, u, free, value)
    gain = at_zero - lowest
    if gain <= 2 * _IDLE * at_zero:  # f has little to give, at any price
        return None
    w = limits.envelope(trial)
    terms = problem.terms(trial, w, lowest)
    costs = {name: getattr(terms, name) for name in _COSTS}
    dearest = max(costs, key=costs.__getitem__)
    if sum(costs.values()) < gain:
        return f"{opening} The costs do not explain that: look at max_amplitude and the other limits."
    if dearest == "sparsity" and problem.max_coverage is not None:
        return f"{opening} max_coverage leaves it too little room."
    return (
        f"{opening} {_COSTS[dearest]} dominates: for a control that lowers f by {gain / at_zero:.0%}, "
        f"it comes to {costs[dearest] / gain:.2g} times that gain. Are the weights in the problem's units?"
    )


def _descend(f: CountedObjective, u: Floats, direction: Floats, value: float) -> tuple[Floats, float]:
    """About the lowest point of f along minus its gradient, by fitting parabolas, and f there."""
    slope = f.U.inner(direction, direction)
    step, best = 2 * value / slope, (u, value)  # the minimum of a parabola that falls to 0
    for _ in range(_STEP_TRIALS):
        found = f.trial_value(trial := u + step * direction)
        best = min(best, (trial, found), key=lambda point: point[1])
        bend = found - value + slope * step
        fitted = max(slope * step**2 / (2 * bend), step / 100) if bend > 0 else step
        if fitted > 0.8 * step:
            break
        step = fitted
    return best
