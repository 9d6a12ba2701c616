"""The search for the best point at one γ: continuation, trials on the support, and a last descent."""

import logging
import math
from dataclasses import dataclass, field
from typing import Self

from fracctl.problem.stationarity import check_stationarity
from fracctl.runtime.arrays import Floats
from fracctl.runtime.errors import ConvergenceError
from fracctl.runtime.parallel import global_any
from fracctl.solvers.quasi_newton import relaxation
from fracctl.solvers.quasi_newton.curvature import Curvature
from fracctl.solvers.quasi_newton.descent import Descent
from fracctl.solvers.quasi_newton.landscape import Landscape, Point
from fracctl.solvers.support_search.agenda import MELT, WIN, Agenda
from fracctl.solvers.support_search.moves import MOVES
from fracctl.solvers.support_search.survey import Survey

logger = logging.getLogger(__name__)

_SCOUTING_STEPS = 4
_LONGEST_TRIAL = 40
# Shares of the costs. A gain below the first is a tie. A descent has settled at a pace between the other
# two: the lower, the closer it is to the point that it has to beat.
_TIE = 1e-10
_AT_REST, _SETTLED = 1e-7, 1e-4
# A trial is given up when it would need this many steps at its present pace to draw level.
_HOPE = 8
# The last descent is given up after this many steps without progress.
_PATIENCE = 200
# The widths, as shares of w's amplitude, at which the first continuation and the later ones begin.
_FIRST_WIDTH = 2.0
_MELTS = (1.0, 0.25, 4.0)


@dataclass
class Search:
    """Goes through the stages "scout" (γ = 0, to learn the size of w), "trial", "polish" and "done".

    Attributes:
        best: The best point so far.
        budget: The gradients that are left for trials after the first.
        polish: Whether to end with a descent to a stationary point.
        least, most: The coverage that `best` has to keep.
        bar: The objective that the present descent has to beat.
        stationarity, idle: In the last descent, the lowest residual and the steps since any progress.
    """

    gamma: float
    descent: Descent
    best: Point
    stage: str
    budget: int
    polish: bool
    least: float = 0.0
    most: float = math.inf
    bar: float = math.inf
    agenda: Agenda = field(default_factory=Agenda)
    stationarity: float = math.inf
    idle: int = 0

    def __post_init__(self) -> None:
        self._survey: Survey | None = None

    @classmethod
    def begin(
        cls, land: Landscape, gamma: float, start: Point, *, budget: int, polish: bool, cold: bool = False
    ) -> Self:
        """A search from the layout of `start`, or if it is `cold`, from the continuation's."""
        best = start if start.objective(gamma) <= land.run.zero_objective else land.zero()
        if land.problem.p == 1 or gamma == 0:
            return cls(gamma, Descent(best, gamma), best, "polish" if polish else "trial", 0, polish)
        descent = Descent(start, 0.0 if cold else gamma)
        return cls(gamma, descent, best, "scout" if cold else "trial", budget, polish)

    @property
    def stalled(self) -> bool:
        return self.idle > _PATIENCE

    def advance(self, land: Landscape, model: Curvature) -> None:
        """Take one iteration, and prepare the next."""
        moved = self.descent.advance(land, model)
        if self.stage == "polish":
            model.go_on_learning()
            self._check(land, moved)
        elif self.stage == "scout":
            self._keep_if_better(land)
            if self.descent.steps >= _SCOUTING_STEPS and self.descent.previous:
                self.stage, self.descent = "trial", self._melt(land, model, self.descent.point, _FIRST_WIDTH)
        else:
            self.budget -= bool(self.agenda.move)
            over = self._trial_is_over()
            if over or not self.least:  # a descent under way may yet lose nodes
                self._keep_if_better(land)
            if over:
                self._next_trial(land, model)

    def _keep_if_better(self, land: Landscape) -> None:
        point, gamma = self.descent.point, self.gamma
        gain = self.best.objective(gamma) - point.objective(gamma)
        # With the coverage fixed, a lower sparsity term is no gain if the rest pays for it.
        useful = self.most == math.inf or point.objective(0.0) <= self.best.objective(0.0)
        if gain > _TIE * point.scale(gamma) and useful and self._fits(land, point.w):
            self.best, self._survey = point, None

    def _fits(self, land: Landscape, w: Floats) -> bool:
        return self.most == math.inf or self.least <= land.coverage(w) <= self.most

    def _trial_is_over(self) -> bool:
        descent = self.descent
        if descent.width or descent.steps < 2:
            return False
        scale, lead = descent.point.scale(self.gamma), self.bar - descent.point.objective(self.gamma)
        enough = min(0.02 * lead, _SETTLED * scale) if lead > 0 else -lead / _HOPE
        return descent.pace <= max(enough, _AT_REST * scale) or descent.steps >= _LONGEST_TRIAL

    def _next_trial(self, land: Landscape, model: Curvature) -> None:
        agenda, objective = self.agenda, self.best.objective(self.gamma)
        gain = (self.bar - objective) / (self.best.scale(self.gamma) or 1.0)
        logger.debug("after %s %d: %.10g", agenda.move or "the start", agenda.level(agenda.move), objective)
        self.bar = objective
        for move in agenda.conclude(gain) if self.budget > 0 else ():
            if descent := self._open(land, model, move):
                agenda.move, self.descent = move, descent
                return
        self.stage, self.descent = "polish" if self.polish else "done", Descent(self.best, self.gamma)

    def _open(self, land: Landscape, model: Curvature, move: str) -> Descent | None:
        """The move's next trial, if it has one left."""
        if move == MELT:
            level = self.agenda.level(MELT)
            possible = level < len(_MELTS) and not land.is_zero(self.best)
            return self._melt(land, model, self.best, _MELTS[level]) if possible else None
        self._survey = survey = self._survey or Survey(land, self.best, self.gamma, model.local)
        while (w := MOVES[move](survey, self.agenda.level(move))) is not None:
            if global_any(land.comm, w) and self._fits(land, w):
                self.budget -= 1
                try:
                    return Descent(land.evaluate(survey.control(w), w), self.gamma)
                except ConvergenceError as error:
                    logger.debug("%s is passed over: %s", move, error)
            self.agenda.lower(move)
        return None

    def _melt(self, land: Landscape, model: Curvature, point: Point, share: float) -> Descent:
        width = max(share * land.amplitude(point.w), relaxation.smallest_value(land, model, self.gamma))
        return Descent(point, self.gamma, width)

    def _check(self, land: Landscape, moved: bool) -> None:
        """End the last descent if it is stationary, and watch its progress."""
        tolerance = land.run.settings.tolerance
        self.best = point = self.descent.point
        objective, scale = point.objective(self.gamma), point.scale(self.gamma)
        self.idle += 1
        if objective < self.bar - WIN * scale:
            self.bar, self.idle = objective, 0
        # The relative gain is about the square of the residual, and far cheaper to know.
        if moved and self.descent.fall > 1e4 * tolerance**2 * scale:
            return
        residual = check_stationarity(land.at_gamma(self.gamma), point.u, point.w, point.gradient).residual
        if residual < 0.9 * self.stationarity:
            self.stationarity, self.idle = residual, 0
        if residual < tolerance:
            self.stage = "done"
