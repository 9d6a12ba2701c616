"""The search for the best point at one γ: continuation, restarts, moves, and a last descent."""

import logging
import math
from dataclasses import dataclass, field
from typing import Self

from fracctl.runtime.arrays import Floats
from fracctl.runtime.parallel import global_any
from fracctl.solvers import tuning
from fracctl.solvers.quasi_newton.conjugate import ConjugateGradients
from fracctl.solvers.quasi_newton.context import Context, Point
from fracctl.solvers.quasi_newton.continuation import Bias, smallest_value
from fracctl.solvers.quasi_newton.curvature import Curvature
from fracctl.solvers.quasi_newton.descent import Descent
from fracctl.solvers.quasi_newton.natural_residual import natural_residual
from fracctl.solvers.support_search.budget import Budget, least_gain
from fracctl.solvers.support_search.move_order import CONTINUATION, Schedule
from fracctl.solvers.support_search.moves import MOVES
from fracctl.solvers.support_search.restarts import Restarts, first_bias
from fracctl.solvers.support_search.sensitivity import Sensitivity
from fracctl.solvers.support_search.stopping import StoppingRule
from fracctl.solvers.support_search.trial import Trial

logger = logging.getLogger(__name__)

# A gain below this share of the scale may be rounding.
_TIE = 1e-10


@dataclass
class Search:
    """Goes through the stages "unpenalised", "first", "restart", "move", "polish" and "done".

    Attributes:
        best: The best point so far.
        polish: Whether to end with a descent to a stationary point.
        least, most: The coverage that `best` has to keep.
        origin: The best point when the present restart began.
        incumbent: The objective that the present descent has to beat.
        opening: The envelope that the next step is to start from, as a move has proposed.
    """

    gamma: float
    best: Point
    trial: Trial
    stage: str
    polish: bool
    budget: Budget
    restarts: Restarts = field(default_factory=Restarts)
    schedule: Schedule = field(default_factory=Schedule)
    stopping: StoppingRule = field(default_factory=StoppingRule)
    conjugate: ConjugateGradients = field(default_factory=ConjugateGradients)
    least: float = 0.0
    most: float = math.inf
    origin: Point | None = None
    incumbent: float = math.inf
    opening: Floats | None = None

    def __post_init__(self) -> None:
        self._sensitivity: Sensitivity | None = None

    @classmethod
    def begin(
        cls,
        context: Context,
        gamma: float,
        start: Point,
        *,
        share: float,
        polish: bool,
        cold: bool = False,
        coverage: tuple[float, float] = (0.0, math.inf),
    ) -> Self:
        """A search from the layout of `start`, or if it is `cold`, from the continuation's.

        It gets this `share` of the work that the user's effort stands for. With 0 it is a single descent, and
        with 1 it has restarts.
        """
        best = start if start.objective(gamma) <= context.run.zero_objective else context.zero()
        effort = share * context.run.settings.effort
        if context.is_convex or gamma == 0:
            return cls.descend(context, gamma, best, polish=polish)
        search = cls(
            gamma, best, Trial(Descent(start, 0.0)), "unpenalised", polish, Budget.of(context, effort)
        )
        search.least, search.most = coverage
        if not cold:
            search.stage, search.trial = "first", search._trial(context, Descent(start, gamma))
        if share == 1:
            search.restarts = Restarts.of(context, effort)
        return search

    @classmethod
    def descend(cls, context: Context, gamma: float, start: Point, *, polish: bool) -> Self:
        """A single descent, with no search."""
        stage = "polish" if polish else "first"
        return cls(gamma, start, Trial(Descent(start, gamma)), stage, polish, Budget.of(context, 0))

    def advance(self, context: Context, model: Curvature) -> None:
        """Take one iteration, and prepare the next."""
        if self.stage == "polish":
            self._polish(context, model)
            return
        flip = None if self.opening is None else self._nodes(context, model).flip(self.opening, forced=True)
        self.opening = None
        self.trial.advance(context, model, flip)
        descent = self.trial.descent
        if self.stage == "unpenalised":
            self._keep_if_better(context)
            if descent.steps >= tuning.UNPENALISED_STEPS and descent.decrease < math.inf:
                self.stage = "first"
                self.trial = self._continuation(
                    context, model, descent.point, tuning.FIRST_WIDTH, first_bias(context)
                )
        else:
            over = self.trial.is_over(self.incumbent)
            if self.stage == "move":
                self.budget.spend()
                lead = self.incumbent - descent.point.objective(self.gamma)
                over |= self.budget.is_spent and lead < 0
                if lead > tuning.CLEAR_SUCCESS * self.best.scale(self.gamma):
                    self.trial.thresholding = self._support_is_free(context)
            if over or not self.least:  # a descent under way may yet lose nodes
                self._keep_if_better(context)
            if over:
                self._next_trial(context, model)

    def _polish(self, context: Context, model: Curvature) -> None:
        descent = self.trial.descent
        if self.conjugate.has_taken_over:
            self.conjugate.advance(context, model, descent)
        else:
            self.trial.advance(context, model)
        model.allow_update()
        if self.stopping.is_met(context, descent):
            self.stage = "done"
        self.best, self._sensitivity = descent.point, None
        residual = natural_residual(context, self.best, self.gamma)
        self.conjugate.watch(context, model, descent, residual)
        self.trial.thresholding = residual > tuning.POLISH_RESIDUAL and self._support_is_free(context)
        if descent.rate < least_gain(context) * self.best.scale(self.gamma):
            self.trial.margin = min(3 * self.trial.margin, tuning.WIDEST_MARGIN)

    def _keep_if_better(self, context: Context) -> None:
        point, gamma = self.trial.descent.point, self.gamma
        gain = self.best.objective(gamma) - point.objective(gamma)
        # With the coverage fixed, a lower sparsity term is no gain if the rest pays for it.
        useful = self.most == math.inf or point.objective(0.0) <= self.best.objective(0.0)
        if gain > _TIE * point.scale(gamma) and useful and self._fits(context, point.w):
            self.best, self._sensitivity = point, None

    def _next_trial(self, context: Context, model: Curvature) -> None:
        objective, end = self.best.objective(self.gamma), self.trial.descent.point
        gain = (self.incumbent - objective) / (self.best.scale(self.gamma) or 1.0)
        logger.debug("%s %s ends at %.10g", self.stage, self.schedule.move, end.objective(self.gamma))
        self.incumbent = objective
        if self.stage == "move":
            self.budget.earn(gain)
            self.schedule.conclude(gain)
            if gain > tuning.BREAKTHROUGH:  # the continuation was misled, so another may do better still
                self.restarts.note_rival()
        elif self.origin:
            self.restarts.compare(context, self.gamma, self.origin, end)
            self.origin = None
        if not context.is_zero(self.best) and (bias := self.restarts.next_bias(context, self.best.w)):
            self.stage, self.origin = "restart", self.best
            self.trial = self._continuation(context, model, self.best, tuning.FIRST_WIDTH, bias)
            return
        for move in () if self.budget.is_spent or context.problem.p == 1 else self.schedule.order():
            if trial := self._open(context, model, move):
                self.stage, self.schedule.move, self.trial = "move", move, trial
                return
        self.stage = "polish" if self.polish else "done"
        self.trial = Trial(
            Descent(self.best, self.gamma), self._support_is_free(context), tuning.POLISH_MARGIN
        )

    def _open(self, context: Context, model: Curvature, move: str) -> Trial | None:
        """The move's next trial, if it has one left."""
        if move == CONTINUATION:
            level = self.schedule.level(CONTINUATION)
            if level == len(tuning.MOVE_WIDTHS) or context.is_zero(self.best):
                return None
            return self._continuation(context, model, self.best, tuning.MOVE_WIDTHS[level])
        nodes = self._nodes(context, model)
        while (w := MOVES[move](nodes, self.schedule.level(move))) is not None:
            if global_any(context.comm, w) and self._fits(context, w):
                self.opening = w
                return Trial(Descent(self.best, self.gamma))
            self.schedule.lower(move)
        return None

    def _fits(self, context: Context, w: Floats) -> bool:
        return self.most == math.inf or self.least <= context.coverage(w) <= self.most

    def _trial(self, context: Context, descent: Descent) -> Trial:
        return Trial(descent, thresholding=self._support_is_free(context))

    def _support_is_free(self, context: Context) -> bool:
        return context.problem.p < 1 and self.most == math.inf and self.budget.patience > 0

    def _nodes(self, context: Context, model: Curvature) -> Sensitivity:
        """The sensitivity of the best point, which all moves share until one succeeds."""
        self._sensitivity = self._sensitivity or Sensitivity(context, self.best, self.gamma, model.local)
        return self._sensitivity

    def _continuation(
        self, context: Context, model: Curvature, point: Point, share: float, bias: Bias | None = None
    ) -> Trial:
        width = max(share * context.amplitude(point.w), smallest_value(context, model, self.gamma))
        return self._trial(context, Descent(point, self.gamma, width, bias))
