"""What to tell the user whose answer is the zero control: no more than was proved or seen."""

import math

import numpy as np

from fracctl.runtime.parallel import global_max
from fracctl.solvers.quasi_newton.context import Context, Point

# The share of the break-even γ that the user is told to try.
_SAFELY_BELOW = 0.9


def zero_control_warning(context: Context, zero: Point, threshold: float) -> str:
    """`threshold` is the largest γ at which the run has seen a point break even with zero, or 0."""
    limits = context.limits
    # For p = 1, zero is stationary exactly if γ is at least this pull at every allowed node.
    pull = context.U.time_weights @ limits.reach(-context.lumped(zero.gradient))
    allowed = global_max(context.comm, pull * limits.allowed)
    if context.is_convex or (context.f_is_convex and allowed == 0):
        claim = "The zero control is best: no actuator is worth its cost."
    elif context.f_is_convex:
        claim = "The zero control is best of all that the search tried, which for p < 1 proves nothing."
    else:
        claim = "The search found nothing better than the zero control; f may not be convex, so try a start."
    if context.problem.p == 1 and context.problem.max_coverage is None:
        threshold = max(threshold, allowed)
    if threshold > 0:
        unit = 10 ** (math.floor(math.log10(_SAFELY_BELOW * threshold)) - 1)
        gamma = np.floor(_SAFELY_BELOW * threshold / unit) * unit
        return f"{claim} Actuators appear at gamma = {gamma:.3g} and below."
    if context.f_is_convex and allowed == 0:
        return (
            f"{claim} No control within the actuators' limits lowers f, so no gamma makes actuators appear."
        )
    return f"{claim} It found no control within the actuators' limits that lowers f, even with gamma = 0."
