"""The course of a run for a given γ, which goes on where the search finds nothing better than zero."""

import math
from dataclasses import dataclass

import numpy as np

from fracctl.runtime.parallel import global_max
from fracctl.solvers.quasi_newton.landscape import Landscape, Point
from fracctl.solvers.support_search.search import Search

_MAX_ROUNDS = 12
# Shares of the break-even γ: where the next round is solved, and what the user is told to try.
_JUST_BELOW = 0.99
_SAFELY_BELOW = 0.9


def effort(land: Landscape) -> int:
    """The iterations that trials on the support may take: fewer where each is dear."""
    return round(600 * min(1e4 / land.size, 1.0) ** (1 / 3))


def break_even(land: Landscape, point: Point) -> float:
    """The γ below which a point is better than the zero control."""
    return (land.run.zero_objective - point.objective(0.0)) / point.extent if point.extent else 0.0


@dataclass
class Placement:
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

    def first(self, land: Landscape, start: Point) -> Search:
        gamma = land.problem.sparsity.gamma
        return Search.begin(land, gamma, start, budget=effort(land), polish=True, cold=land.is_zero(start))

    def answer(self, land: Landscape, search: Search) -> tuple[Point, float]:
        """The best point so far, and its γ."""
        return self.zero or search.best, land.problem.sparsity.gamma

    def after(self, land: Landscape, search: Search) -> Search | None:
        """The next search, or None at the end."""
        gamma, point = land.problem.sparsity.gamma, search.best
        if self.zero is None:
            if land.problem.p == 1 or gamma == 0 or self.rounds or not land.is_zero(point):
                return None
            self.zero = point
            return Search.begin(land, 0.0, point, budget=0, polish=False)
        previous, self.threshold = self.threshold, max(self.threshold, break_even(land, point))
        self.rounds += 1
        if self.threshold > gamma:
            self.zero = None
            return Search.begin(land, gamma, point, budget=effort(land), polish=True)
        if self.threshold <= 1.005 * previous or self.rounds == _MAX_ROUNDS:
            return None
        return Search.begin(
            land, _JUST_BELOW * self.threshold, point, budget=effort(land) // 20, polish=False
        )

    def warning(self, land: Landscape, point: Point) -> str | None:
        """What the user should know of the answer."""
        if not land.is_zero(point):
            return None
        threshold = _convex_threshold(land, point) if land.problem.p == 1 else self.threshold
        advice = "No control within the actuators' limits lowers f, so no gamma makes actuators appear."
        if threshold > 0:
            unit = 10 ** (math.floor(math.log10(_SAFELY_BELOW * threshold)) - 1)
            gamma = math.floor(_SAFELY_BELOW * threshold / unit) * unit
            advice = f"Actuators appear at gamma = {gamma:.3g} and below."
        return f"The zero control is best: no actuator is worth its cost. {advice}"


def _convex_threshold(land: Landscape, zero: Point) -> float:
    """For p = 1, zero is stationary exactly from this γ on."""
    pull = land.U.time_weights @ land.limits.reach(-land.lumped(zero.gradient))
    return global_max(land.comm, np.where(land.allowed, pull, 0.0))
