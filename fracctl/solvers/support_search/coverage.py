"""The course of a run with `max_coverage`: a search for the γ whose layout just fits."""

import math
from dataclasses import dataclass

import numpy as np

from fracctl.runtime.arrays import Floats
from fracctl.runtime.errors import InputError
from fracctl.runtime.parallel import global_max
from fracctl.solvers.quasi_newton.landscape import Landscape, Point
from fracctl.solvers.support_search.placement import break_even, effort
from fracctl.solvers.support_search.search import Search
from fracctl.spaces.neighbours import largest_nearby

# Shares of the limit: a shortfall that is not worth another round, and one that is worth many.
_CLOSE = 0.005
_FAR = 0.1
_SLACK = 1e-12
_MAX_ROUNDS = 40
_MAX_TRIMS = 10
_CHEAPER = 0.7


@dataclass
class Coverage:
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

    def first(self, land: Landscape, start: Point) -> Search:
        _check_limit(land)
        self.fitting = start if land.is_zero(start) else land.zero()
        return Search.begin(land, 0.0, start, budget=0, polish=False)

    def answer(self, land: Landscape, search: Search) -> tuple[Point, float]:
        """The best point so far that keeps the limit, and its γ."""
        if self.phase == "final" or self.fitting is None:
            return search.best, search.gamma
        return self.fitting, self.fitting_gamma

    def after(self, land: Landscape, search: Search) -> Search | None:
        """The next search, or None at the end."""
        if self.phase == "final":
            return None
        self.rounds += 1
        if self.phase == "trim":
            if land.coverage(search.best.w) > self._fitted(land) + _SLACK:
                self.fitting, self.fitting_gamma = search.best, search.gamma
            return self._trim(land) or self._finish(land)
        self._narrow_bracket(land, search)
        if self.high == 0:  # even γ = 0 fits
            return None if search.polish else self._check_again(land, search)
        convex = land.problem.p == 1
        if not self._is_close(land) and not self._is_narrow(land):
            gamma = self._next_gamma(land, search.best)
            return Search.begin(land, gamma, search.best, budget=effort(land) // 10, polish=convex, cold=True)
        if convex:
            return None
        self.phase, self.rounds = "trim", 0
        return self._trim(land) or self._finish(land)

    def warning(self, land: Landscape, point: Point) -> str | None:
        """What the user should know of the answer."""
        coverage = land.coverage(point.w)
        if self.high == 0 and land.is_zero(point):
            return "The zero control is best, whatever gamma: no control within the limits lowers f."
        if self.high == 0 or coverage >= _limit(land) / 2:
            return None
        return (
            f"The layout covers {coverage:.1%}{' (the zero control)' * land.is_zero(point)}, far less than "
            f"max_coverage allows: at gamma = {self.low:.4g} it jumps to {self.low_coverage:.1%}. "
            + ("With p < 1 a layout is cut to size." if land.problem.p == 1 else "A finer mesh may help.")
        )

    def _narrow_bracket(self, land: Landscape, search: Search) -> None:
        coverage = land.coverage(search.best.w)
        if coverage <= _limit(land):
            self.high, self.high_coverage = search.gamma, coverage
            if coverage >= self._fitted(land) - _SLACK:
                self.fitting, self.fitting_gamma = search.best, search.gamma
        else:
            self.low, self.low_coverage = search.gamma, coverage
            if self.wide is None or coverage <= land.coverage(self.wide.w) + _SLACK:
                self.wide = search.best

    def _trim(self, land: Landscape) -> Search | None:
        """A descent from the trimmed layout; with a lower γ each time, until it keeps its nodes."""
        if self.wide is None or self._is_close(land) or self.rounds == _MAX_TRIMS:
            return None
        w = _trimmed(land, self.wide.w)
        if land.coverage(w) <= self._fitted(land) + _CLOSE * _limit(land):
            return None
        start = land.evaluate(land.limits.clip(self.wide.u, w), w)
        gamma = (self.low or self.high) * _CHEAPER**self.rounds
        return Search.begin(land, gamma, start, budget=0, polish=False)

    def _check_again(self, land: Landscape, search: Search) -> Search:
        """The support may yet grow while the descent for γ = 0 is finished."""
        self.high, self.fitting = math.inf, land.zero()
        return Search.begin(land, 0.0, search.best, budget=0, polish=True)

    def _fitted(self, land: Landscape) -> float:
        return land.coverage(self.fitting.w) if self.fitting else 0.0

    def _is_close(self, land: Landscape) -> bool:
        smallest_cell = -global_max(land.comm, -land.U.cell_measures) / land.U.measure
        return _limit(land) - self._fitted(land) < max(_CLOSE * _limit(land), smallest_cell * (1 - 1e-6))

    def _is_narrow(self, land: Landscape) -> bool:
        resolution = 0.05
        if land.problem.p == 1:
            resolution = 1e-3 if self._fitted(land) > (1 - _FAR) * _limit(land) else 1e-6
        return self.high < (1 + resolution) * self.low or self.rounds >= _MAX_ROUNDS

    def _next_gamma(self, land: Landscape, point: Point) -> float:
        if self.high == math.inf and self.low == 0:
            natural = break_even(land, point) / 2
            return float(np.clip(land.problem.gamma or natural, natural / 1000, 10 * natural))
        if self.high == math.inf:
            return 4 * self.low
        if self.low == 0:
            return self.high / 4
        share = (self.low_coverage - _limit(land)) / (self.low_coverage - self.high_coverage)
        return self.low * (self.high / self.low) ** float(np.clip(share, 0.25, 0.75))

    def _finish(self, land: Landscape) -> Search:
        least = min(self._fitted(land) - _SLACK, (1 - 4 * _CLOSE) * _limit(land))
        start = self.fitting or land.zero()
        search = Search.begin(land, self.fitting_gamma, start, budget=effort(land) // 2, polish=True)
        search.least, search.most = least, _limit(land)
        self.phase, self.fitting, self.wide = "final", None, None
        return search


def _limit(land: Landscape) -> float:
    return (land.problem.max_coverage or 1.0) + _SLACK


def _check_limit(land: Landscape) -> None:
    U = land.U
    patches = U.cells.shape[1] * U.node_weights[land.allowed] / U.measure
    smallest = -global_max(land.comm, -patches)
    if smallest > _limit(land):
        raise InputError(
            f"max_coverage = {land.problem.max_coverage:g} cannot be met: the smallest actuator, the cells "
            f"around one node, covers {smallest:.3g} of the domain. Raise it, or refine the mesh"
        )


def _trimmed(land: Landscape, w: Floats) -> Floats:
    """w with its lowest values set to zero, as few as the limit allows."""
    # The tilt makes a flat envelope lose one side, not scattered nodes, which would free no cells.
    tilt = 1 + 0.02 * land.position @ np.sqrt([1, 0.5, 0.3])
    key = (w + largest_nearby(land.U, w)) * tilt * (w > 0)
    cuts = np.unique(np.concatenate(land.comm.allgather(key)))
    low, high = -1, len(cuts) - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (
            (low, middle) if land.coverage(w * (key > cuts[middle])) <= _limit(land) else (middle, high)
        )
    return w * (key > cuts[high])
