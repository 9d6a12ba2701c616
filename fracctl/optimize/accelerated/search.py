"""The search for the best point at one γ: continuation, trials on the support, and a last descent."""

import logging
import math
from dataclasses import dataclass, field
from typing import Self

from fracctl.errors import ConvergenceError
from fracctl.optimize.accelerated import relaxation
from fracctl.optimize.accelerated.curvature import Curvature
from fracctl.optimize.accelerated.descent import Descent
from fracctl.optimize.accelerated.landscape import Landscape, Point
from fracctl.optimize.accelerated.moves import MOVES
from fracctl.optimize.accelerated.survey import Survey
from fracctl.optimize.stationarity import check_stationarity
from fracctl.parallel import global_any

logger = logging.getLogger(__name__)

_SCOUTING_STEPS = 4
_LONGEST_TRIAL = 40
# Shares of the costs: gains that count, and the pace at which a descent with much gained has settled.
_GAIN = 1e-7
_SETTLED = 1e-4
# A trial is given up when it would need this many steps at its present pace to draw level.
_HOPE = 8
_PATIENCE = 200
_MELTS = (1.0, 0.25, 4.0)
_ORDER = (*MOVES, "melt")
_SPENT = -1


@dataclass
class Search:
    """Goes through the stages "scout" (γ = 0, to learn the size of w), "trial", "polish" and "done".

    Attributes:
        best: The best point so far, with which all trials are compared.
        budget: The iterations that are left for trials.
        polish: Whether to end with a descent to a stationary point.
        least, most: The coverage that `best` has to keep.
        bar: The objective that the present trial has to beat.
        move, levels: The present trial's move, and how far each has got.
        stationarity, idle: In the last descent, the best residual and the steps since it fell.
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
    move: str = ""
    levels: dict[str, int] = field(default_factory=dict)
    stationarity: float = math.inf
    idle: int = 0

    def __post_init__(self) -> None:
        self._survey: Survey | None = None

    @classmethod
    def begin(
        cls, land: Landscape, gamma: float, start: Point, *, budget: int, polish: bool, cold: bool = False
    ) -> Self:
        """A search from the layout of `start`; or, if `cold`, one that only takes it as a first guess."""
        best = start if start.objective(gamma) <= land.run.zero_objective else land.zero()
        if land.problem.p == 1 or gamma == 0:
            stage, descent = "polish" if polish else "trial", Descent(best, gamma)
            return cls(gamma, descent, best, stage, budget=0, polish=polish)
        if cold:
            return cls(
                gamma,
                Descent(start, 0.0),
                land.zero() if best is start and not land.is_zero(start) else best,
                "scout",
                budget,
                polish,
            )
        return cls(gamma, Descent(start, gamma), best, "trial", budget, polish)

    @property
    def stalled(self) -> bool:
        return self.idle > _PATIENCE

    def advance(self, land: Landscape, model: Curvature) -> None:
        """Take one iteration, and prepare the next."""
        self.descent.advance(land, model)
        if self.stage == "polish":
            self._check(land)
        elif self.stage == "scout":
            self._keep_if_better(land)
            if self.descent.steps >= _SCOUTING_STEPS and not self.descent.failures:
                self.stage = "trial"
                self.descent = self._melt(land, model, self.descent.point, 2.0)
        else:
            self.budget -= bool(self.move)
            over = self._trial_is_over()
            if over or not self.least:
                self._keep_if_better(land)
            if over:
                self._next_trial(land, model)

    def _keep_if_better(self, land: Landscape) -> None:
        point = self.descent.point
        if point.objective(self.gamma) < self.best.objective(self.gamma) - 1e-3 * _GAIN * point.scale(
            self.gamma
        ) and (self.most == math.inf or self.least <= land.coverage(point.w) <= self.most):
            self.best = point

    def _trial_is_over(self) -> bool:
        descent = self.descent
        if descent.width or descent.steps < 2:
            return False
        scale = descent.point.scale(self.gamma)
        lead = self.bar - descent.point.objective(self.gamma)
        if lead > 0:
            enough = min(0.02 * lead, _SETTLED * scale)
        else:
            enough = -lead / _HOPE
        return descent.pace <= max(enough, _GAIN * scale) or descent.steps >= _LONGEST_TRIAL

    def _next_trial(self, land: Landscape, model: Curvature) -> None:
        objective = self.best.objective(self.gamma)
        won = objective < self.bar - 10 * _GAIN * self.best.scale(self.gamma)
        logger.debug(
            "trial %s %d: %d steps, %.9g, best %.9g %s",
            self.move,
            self.levels.get(self.move, 0),
            self.descent.steps,
            self.descent.point.objective(self.gamma),
            objective,
            "won" * won,
        )
        if self._survey and self._survey.point is not self.best:
            self._survey = None
        if won:
            self.levels = {
                name: max(level - 1, 0) for name, level in self.levels.items() if name != "melt"
            } | {"melt": self.levels.get("melt", 0), self.move: self.levels.get(self.move, 0)}
        if self.move == "melt" or (self.move and not won):
            self.levels = self.levels | {self.move: self.levels.get(self.move, 0) + 1}
        self.bar = objective
        first = _ORDER.index(self.move) + (not won or self.move == "melt") if self.move else 0
        for name in (_ORDER[first:] + _ORDER[:first]) * (self.budget > 0):
            if descent := self._open(land, model, name):
                self.move, self.descent = name, descent
                return
        self.stage, self.descent = "polish" if self.polish else "done", Descent(self.best, self.gamma)

    def _open(self, land: Landscape, model: Curvature, name: str) -> Descent | None:
        level = self.levels.get(name, 0)
        if name == "melt":
            if level >= len(_MELTS) or land.is_zero(self.best):
                return None
            return self._melt(land, model, self.best, _MELTS[level])
        self._survey = survey = self._survey or Survey(land, self.best, self.gamma, model.local)
        while (w := MOVES[name](survey, level)) is not None:
            if global_any(land.comm, w) and (
                self.most == math.inf or self.least <= land.coverage(w) <= self.most
            ):
                try:
                    self.budget -= 1
                    return Descent(land.evaluate(survey.control(w), w), self.gamma)
                except ConvergenceError:
                    logger.debug("f cannot be evaluated where the move %s starts", name)
            level += 1
            self.levels = self.levels | {name: level}
        return None

    def _melt(self, land: Landscape, model: Curvature, point: Point, share: float) -> Descent:
        width = max(share * land.amplitude(point.w), relaxation.smallest_value(land, model, self.gamma))
        return Descent(point, self.gamma, width)

    def _check(self, land: Landscape) -> None:
        descent, tolerance = self.descent, land.run.settings.tolerance
        self.best = point = descent.point
        scale = point.scale(self.gamma)
        self.idle = 0 if descent.streak and descent.fall > 1e-10 * scale else self.idle + 1
        # The objective's error is about the square of the residual, and much cheaper to watch.
        if descent.fall > 1e4 * tolerance**2 * scale and descent.fall > 1e-12 * scale and not self.idle > 10:
            return
        problem = land.at_gamma(self.gamma)
        residual = check_stationarity(problem, point.u, point.w, point.gradient).residual
        if residual < 0.9 * self.stationarity:
            self.stationarity, self.idle = residual, 0
        if residual < tolerance:
            self.stationarity, self.stage = residual, "done"
