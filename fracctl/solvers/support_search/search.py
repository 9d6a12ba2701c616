"""The search for the best point at one γ: continuation, trials on the support, and a last descent."""

import logging
import math
from dataclasses import dataclass, field
from typing import Self

from fracctl.problem.stationarity import check_stationarity
from fracctl.runtime.arrays import Floats
from fracctl.runtime.errors import ConvergenceError
from fracctl.runtime.parallel import global_any
from fracctl.solvers import tuning
from fracctl.solvers.quasi_newton import continuation
from fracctl.solvers.quasi_newton.context import Context, Point
from fracctl.solvers.quasi_newton.curvature import Curvature
from fracctl.solvers.quasi_newton.descent import Descent
from fracctl.solvers.quasi_newton.residual import natural_residual
from fracctl.solvers.support_search.moves import MOVES
from fracctl.solvers.support_search.schedule import CONTINUATION, Schedule
from fracctl.solvers.support_search.sensitivity import Sensitivity

logger = logging.getLogger(__name__)

# A gain below this share of the scale may be rounding.
_TIE = 1e-10


@dataclass
class Search:
    """Goes through the stages "unpenalised" (γ = 0, to learn the size of w), "trial", "polish" and "done".

    Attributes:
        best: The best point so far.
        budget: The gradients that are left for trials after the first.
        polish: Whether to end with a descent to a stationary point.
        least, most: The coverage that `best` has to keep.
        incumbent: The objective that the present descent has to beat.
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
    incumbent: float = math.inf
    schedule: Schedule = field(default_factory=Schedule)
    stationarity: float = math.inf
    idle: int = 0

    def __post_init__(self) -> None:
        self._sensitivity: Sensitivity | None = None

    @classmethod
    def begin(
        cls, context: Context, gamma: float, start: Point, *, budget: int, polish: bool, cold: bool = False
    ) -> Self:
        """A search from the layout of `start`, or if it is `cold`, from the continuation's."""
        best = start if start.objective(gamma) <= context.run.zero_objective else context.zero()
        if context.problem.p == 1 or gamma == 0:
            return cls(gamma, Descent(best, gamma), best, "polish" if polish else "trial", 0, polish)
        descent = Descent(start, 0.0 if cold else gamma)
        return cls(gamma, descent, best, "unpenalised" if cold else "trial", budget, polish)

    @property
    def stalled(self) -> bool:
        return self.idle > tuning.STALLED_STEPS

    def advance(self, context: Context, model: Curvature) -> None:
        """Take one iteration, and prepare the next."""
        self.descent.advance(context, model)
        if self.stage == "polish":
            model.allow_update()
            self._check(context)
        elif self.stage == "unpenalised":
            self._keep_if_better(context)
            if self.descent.steps >= tuning.UNPENALISED_STEPS and self.descent.previous:
                self.stage, self.descent = (
                    "trial",
                    self._continuation(context, model, self.descent.point, tuning.FIRST_WIDTH),
                )
        else:
            self.budget -= bool(self.schedule.move)
            over = self._trial_is_over()
            if over or not self.least:  # a descent under way may yet lose nodes
                self._keep_if_better(context)
            if over:
                self._next_trial(context, model)

    def _keep_if_better(self, context: Context) -> None:
        point, gamma = self.descent.point, self.gamma
        gain = self.best.objective(gamma) - point.objective(gamma)
        # With the coverage fixed, a lower sparsity term is no gain if the rest pays for it.
        useful = self.most == math.inf or point.objective(0.0) <= self.best.objective(0.0)
        if gain > _TIE * point.scale(gamma) and useful and self._fits(context, point.w):
            self.best, self._sensitivity = point, None

    def _fits(self, context: Context, w: Floats) -> bool:
        return self.most == math.inf or self.least <= context.coverage(w) <= self.most

    def _trial_is_over(self) -> bool:
        descent = self.descent
        if descent.width or descent.steps < 2:
            return False
        scale, lead = descent.point.scale(self.gamma), self.incumbent - descent.point.objective(self.gamma)
        enough = (
            min(tuning.SHARE_OF_LEAD * lead, tuning.SETTLED * scale)
            if lead > 0
            else -lead / tuning.CATCH_UP_STEPS
        )
        return descent.rate <= max(enough, tuning.AT_REST * scale) or descent.steps >= tuning.LONGEST_TRIAL

    def _next_trial(self, context: Context, model: Curvature) -> None:
        schedule, objective = self.schedule, self.best.objective(self.gamma)
        gain = (self.incumbent - objective) / (self.best.scale(self.gamma) or 1.0)
        logger.debug(
            "after %s %d: %.10g", schedule.move or "the start", schedule.level(schedule.move), objective
        )
        self.incumbent = objective
        for move in schedule.conclude(gain) if self.budget > 0 else ():
            if descent := self._open(context, model, move):
                schedule.move, self.descent = move, descent
                return
        self.stage, self.descent = "polish" if self.polish else "done", Descent(self.best, self.gamma)

    def _open(self, context: Context, model: Curvature, move: str) -> Descent | None:
        """The move's next trial, if it has one left."""
        if move == CONTINUATION:
            level = self.schedule.level(CONTINUATION)
            possible = level < len(tuning.RESTART_WIDTHS) and not context.is_zero(self.best)
            return (
                self._continuation(context, model, self.best, tuning.RESTART_WIDTHS[level])
                if possible
                else None
            )
        self._sensitivity = sensitivity = self._sensitivity or Sensitivity(
            context, self.best, self.gamma, model.local
        )
        while (w := MOVES[move](sensitivity, self.schedule.level(move))) is not None:
            if global_any(context.comm, w) and self._fits(context, w):
                self.budget -= 1
                try:
                    return Descent(context.evaluate(sensitivity.control(w), w), self.gamma)
                except ConvergenceError as error:
                    logger.debug("%s is passed over: %s", move, error)
            self.schedule.lower(move)
        return None

    def _continuation(self, context: Context, model: Curvature, point: Point, share: float) -> Descent:
        width = max(
            share * context.amplitude(point.w), continuation.smallest_value(context, model, self.gamma)
        )
        return Descent(point, self.gamma, width)

    def _check(self, context: Context) -> None:
        """End the last descent if it is stationary, and watch its progress."""
        tolerance = context.run.settings.tolerance
        self.best = point = self.descent.point
        objective, scale = point.objective(self.gamma), point.scale(self.gamma)
        self.idle += 1
        if objective < self.incumbent - tuning.SUCCESS * scale:
            self.incumbent, self.idle = objective, 0
        residual = natural_residual(context, point, self.gamma)
        if residual < tolerance:
            residual = check_stationarity(
                context.at_gamma(self.gamma), point.u, point.w, point.gradient
            ).residual
            # βWw was summed up step by step, which is what the two may differ by.
            self.best = self.descent.point = context.refreshed(point)
        if residual < 0.9 * self.stationarity:
            self.stationarity, self.idle = residual, 0
        if residual < tolerance:
            self.stage = "done"
