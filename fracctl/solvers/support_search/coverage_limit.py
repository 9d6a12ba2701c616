"""The strategy with `max_coverage`: a search for the γ whose layout just fits."""

import math
from dataclasses import dataclass

import numpy as np

from fracctl.runtime.arrays import Floats
from fracctl.runtime.errors import InputError
from fracctl.runtime.parallel import global_max
from fracctl.solvers import tuning
from fracctl.solvers.quasi_newton.context import Context, Point
from fracctl.solvers.support_search.fixed_gamma import break_even
from fracctl.solvers.support_search.search import Search
from fracctl.solvers.support_search.zero_control import zero_control_warning
from fracctl.spaces.neighbours import largest_nearby

# Coverages are sums of cells, and equal ones differ by rounding.
_SLACK = 1e-12


@dataclass
class CoverageLimit:
    """Brackets γ with quick searches, and then gives the layout that fits best the whole search.

    For p < 1 the coverage jumps with γ. But every support then has its stationary point, so the smallest
    layout that is too large is trimmed to the limit.

    Attributes:
        fitting, fitting_gamma: The largest layout within the limit so far.
        wide: The smallest one beyond it.
        low, high: The bracket: γ = `low` covers too much, and `high` does not.
    """

    phase: str = "bracket"
    fitting: Point | None = None
    fitting_gamma: float = 0.0
    wide: Point | None = None
    low: float = 0.0
    high: float = math.inf
    low_coverage: float = 1.0
    high_coverage: float = 0.0
    rounds: int = 0

    def first(self, context: Context, start: Point) -> Search:
        _check_limit(context)
        self.fitting = start if context.is_zero(start) else context.zero()
        return Search.begin(context, 0.0, start, share=0, polish=False)

    def answer(self, context: Context, search: Search) -> tuple[Point, float]:
        """The best point so far that keeps the limit, and its γ."""
        if self.phase == "final" or self.fitting is None:
            return search.best, search.gamma
        return self.fitting, self.fitting_gamma

    def after(self, context: Context, search: Search) -> Search | None:
        """The next search, or None at the end."""
        if self.phase == "final":
            return None
        self.rounds += 1
        if self.phase == "trim":
            if context.coverage(search.best.w) > self._fitted(context) + _SLACK:
                self.fitting, self.fitting_gamma = search.best, search.gamma
            return self._trim(context) or self._finish(context)
        self._narrow_bracket(context, search)
        if self.high == 0:  # even γ = 0 fits
            return None if search.polish else self._check_again(context, search)
        convex = context.problem.p == 1
        if not self._is_close(context) and not self._is_narrow(context):
            gamma = self._next_gamma(context, search.best)
            return Search.begin(
                context, gamma, search.best, share=tuning.BRACKET_SHARE, polish=convex, cold=True
            )
        if convex:
            return None
        self.phase, self.rounds = "trim", 0
        return self._trim(context) or self._finish(context)

    def warning(self, context: Context, point: Point) -> str | None:
        """What the user should know of the answer."""
        coverage = context.coverage(point.w)
        if self.high == 0 and context.is_zero(point):
            return zero_control_warning(context, point, 0.0)
        if self.high == 0 or coverage >= _limit(context) / 2:
            return None
        return (
            f"The layout covers {coverage:.1%}{' (the zero control)' * context.is_zero(point)}, far less "
            f"than max_coverage allows: at gamma = {self.low:.4g} it jumps to {self.low_coverage:.1%}. "
            + ("With p < 1 a layout is cut to size." if context.problem.p == 1 else "A finer mesh may help.")
        )

    def _narrow_bracket(self, context: Context, search: Search) -> None:
        coverage = context.coverage(search.best.w)
        if coverage <= _limit(context):
            self.high, self.high_coverage = search.gamma, coverage
            if coverage >= self._fitted(context) - _SLACK:
                self.fitting, self.fitting_gamma = search.best, search.gamma
        else:
            self.low, self.low_coverage = search.gamma, coverage
            if self.wide is None or coverage <= context.coverage(self.wide.w) + _SLACK:
                self.wide = search.best

    def _trim(self, context: Context) -> Search | None:
        """A descent from the trimmed layout; with a lower γ each time, until it keeps its nodes."""
        if self.wide is None or self._is_close(context) or self.rounds == tuning.TRIMS:
            return None
        w = _trimmed(context, self.wide.w)
        if context.coverage(w) <= self._fitted(context) + tuning.CLOSE_ENOUGH * _limit(context):
            return None
        start = context.evaluate(context.limits.clip(self.wide.u, w), w)
        gamma = (self.low or self.high) * tuning.TRIM_DISCOUNT**self.rounds
        return Search.begin(context, gamma, start, share=0, polish=False)

    def _check_again(self, context: Context, search: Search) -> Search:
        """The support may yet grow while the descent for γ = 0 is finished."""
        self.high, self.fitting = math.inf, context.zero()
        return Search.begin(context, 0.0, search.best, share=0, polish=True)

    def _fitted(self, context: Context) -> float:
        return context.coverage(self.fitting.w) if self.fitting else 0.0

    def _is_close(self, context: Context) -> bool:
        smallest_cell = -global_max(context.comm, -context.U.cell_measures) / context.U.measure
        return _limit(context) - self._fitted(context) < max(
            tuning.CLOSE_ENOUGH * _limit(context), smallest_cell * (1 - 1e-6)
        )

    def _is_narrow(self, context: Context) -> bool:
        resolution = 0.05
        if context.problem.p == 1:
            resolution = 1e-3 if self._fitted(context) > (1 - tuning.FAR_SHORT) * _limit(context) else 1e-6
        return self.high < (1 + resolution) * self.low or self.rounds >= tuning.BRACKET_ROUNDS

    def _next_gamma(self, context: Context, point: Point) -> float:
        if self.high == math.inf and self.low == 0:
            natural = break_even(context, point) / 2
            return float(np.clip(context.problem.gamma or natural, natural / 1000, 10 * natural))
        if self.high == math.inf:
            return 4 * self.low
        if self.low == 0:
            return self.high / 4
        share = (self.low_coverage - _limit(context)) / (self.low_coverage - self.high_coverage)
        return self.low * (self.high / self.low) ** float(np.clip(share, 0.25, 0.75))

    def _finish(self, context: Context) -> Search:
        least = min(self._fitted(context) - _SLACK, (1 - 4 * tuning.CLOSE_ENOUGH) * _limit(context))
        start = self.fitting or context.zero()
        search = Search.begin(
            context,
            self.fitting_gamma,
            start,
            share=tuning.FINAL_SHARE,
            polish=True,
            coverage=(least, _limit(context)),
        )
        self.phase, self.fitting, self.wide = "final", None, None
        return search


def _limit(context: Context) -> float:
    return (context.problem.max_coverage or 1.0) + _SLACK


def _check_limit(context: Context) -> None:
    U = context.U
    patches = U.cells.shape[1] * U.node_weights[context.limits.allowed] / U.measure
    smallest = -global_max(context.comm, -patches)
    if smallest > _limit(context):
        raise InputError(
            f"max_coverage = {context.problem.max_coverage:g} cannot be met: the smallest actuator, the "
            f"cells around one node, covers {smallest:.3g} of the domain. Raise it, or refine the mesh"
        )


def _trimmed(context: Context, w: Floats) -> Floats:
    """w with its lowest values set to zero, as few as the limit allows."""
    # The tilt makes a flat envelope lose one side, not scattered nodes, which would free no cells.
    tilt = 1 + 0.02 * context.position @ np.sqrt([1, 0.5, 0.3])
    key = (w + largest_nearby(context.U, w)) * tilt * (w > 0)
    cuts = np.unique(np.concatenate(context.comm.allgather(key)))
    low, high = -1, len(cuts) - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (
            (low, middle) if context.coverage(w * (key > cuts[middle])) <= _limit(context) else (middle, high)
        )
    return w * (key > cuts[high])
