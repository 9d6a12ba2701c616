"""The strategy for a given γ, which goes on where the search finds nothing better than zero."""

import math
from dataclasses import dataclass

import numpy as np

from fracctl.runtime.parallel import global_max
from fracctl.solvers.quasi_newton.context import Context, Point
from fracctl.solvers.support_search.search import Search

_MAX_ROUNDS = 12
# Shares of the break-even γ: where the next round is solved, and what the user is told to try.
_JUST_BELOW = 0.99
_SAFELY_BELOW = 0.9


def break_even(context: Context, point: Point) -> float:
    """The γ below which a point is better than the zero control."""
    return (context.run.zero_objective - point.objective(0.0)) / point.penalty if point.penalty else 0.0


@dataclass
class FixedGamma:
    """One search; and if that ends at zero for p < 1, a continuation in γ from 0 upwards.

    Each of its rounds is solved just below the γ at which the last round's point breaks even (Dinkelbach's
    method). That either passes the problem's γ, with a layout that beats zero, or ends near the largest γ
    that has one.

    Attributes:
        zero: The zero control while the continuation runs, and after it has failed.
        threshold: The largest break-even γ so far.
    """

    zero: Point | None = None
    threshold: float = 0.0
    rounds: int = 0

    def first(self, context: Context, start: Point) -> Search:
        gamma = context.problem.sparsity.gamma
        return Search.begin(context, gamma, start, share=1, polish=True, cold=context.is_zero(start))

    def answer(self, context: Context, search: Search) -> tuple[Point, float]:
        """The best point so far, and its γ."""
        return self.zero or search.best, context.problem.sparsity.gamma

    def after(self, context: Context, search: Search) -> Search | None:
        """The next search, or None at the end."""
        gamma, point = context.problem.sparsity.gamma, search.best
        if self.zero is None:
            if context.is_convex or gamma == 0 or self.rounds or not context.is_zero(point):
                return None
            self.zero = point
            return Search.begin(context, 0.0, point, share=0, polish=False)
        previous, self.threshold = self.threshold, max(self.threshold, break_even(context, point))
        self.rounds += 1
        if self.threshold > gamma:
            self.zero = None
            return Search.begin(context, gamma, point, share=1, polish=True)
        if self.threshold <= 1.005 * previous or self.rounds == _MAX_ROUNDS:
            return None
        return Search.begin(context, _JUST_BELOW * self.threshold, point, share=0.05, polish=False)

    def warning(self, context: Context, point: Point) -> str | None:
        """What the user should know of the answer."""
        if not context.is_zero(point):
            return None
        threshold = _convex_threshold(context, point) if context.problem.p == 1 else self.threshold
        advice = "No control within the actuators' limits lowers f, so no gamma makes actuators appear."
        if threshold > 0:
            unit = 10 ** (math.floor(math.log10(_SAFELY_BELOW * threshold)) - 1)
            gamma = math.floor(_SAFELY_BELOW * threshold / unit) * unit
            advice = f"Actuators appear at gamma = {gamma:.3g} and below."
        return f"The zero control is best: no actuator is worth its cost. {advice}"


def _convex_threshold(context: Context, zero: Point) -> float:
    """For p = 1, zero is stationary exactly from this γ on."""
    pull = context.U.time_weights @ context.limits.reach(-context.lumped(zero.gradient))
    return global_max(context.comm, np.where(context.limits.allowed, pull, 0.0))
