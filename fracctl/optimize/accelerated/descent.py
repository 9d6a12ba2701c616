"""The local method: proximal quasi-Newton steps with momentum, none of which may raise the objective."""

import math
from dataclasses import dataclass

import numpy as np

from fracctl.arrays import Floats
from fracctl.errors import ConvergenceError
from fracctl.optimize.accelerated import relaxation
from fracctl.optimize.accelerated.curvature import Curvature
from fracctl.optimize.accelerated.landscape import Landscape, Point
from fracctl.optimize.accelerated.step import Proposal, ProximalStep

# Differences of f below this share of it may be rounding, or the error of a state solve.
_NOISE = 1e-10
_ROUNDING = 1e-14
_MAX_FAILURES = 60
_STEPS_PER_WIDTH = 3


@dataclass
class Descent:
    """A descent from one start, for one γ.

    Attributes:
        width: While it is positive the sparsity term is relaxed below this value of w. It falls to 0.
        streak: The steps since the momentum was last dropped.
        steps: The steps tried with the present width.
        fall, earlier_fall: How much the last two accepted steps gained.
        failures: How often in a row f could not be evaluated.
        newton: The SNES steps of the last step.
    """

    point: Point
    gamma: float
    width: float = 0.0
    previous: Point | None = None
    streak: int = 0
    steps: int = 0
    fall: float = math.inf
    earlier_fall: float = math.inf
    failures: int = 0
    newton: int = 0

    @property
    def pace(self) -> float:
        """The recent gain of a step."""
        return max(self.fall, min(self.earlier_fall / 2, 4 * self.fall))

    def advance(self, land: Landscape, model: Curvature) -> None:
        """Try one step, at the cost of one gradient."""
        anchor, gradient, guide = self._look_ahead()
        slope = relaxation.slope(land, self.gamma, self.width, guide)
        step = ProximalStep(land, model, anchor, land.force(anchor, gradient), slope)
        proposal = step.solve(self.point)
        self.newton = step.newton
        self.steps += 1
        try:
            trial = land.evaluate(proposal.u, proposal.w)
        except ConvergenceError:
            self.failures += 1
            if self.failures > _MAX_FAILURES:
                raise
            model.L *= 4
            self.streak = 0
            return
        self.failures = 0
        self._judge(land, model, trial, proposal, land.lumped(trial.gradient - gradient), step.on_face)
        if self.width and self.steps >= _STEPS_PER_WIDTH:
            self.width = relaxation.narrower(land, model, self.gamma, self.width, self.point.w)
            self.steps, self.fall, self.earlier_fall = 0, math.inf, math.inf

    def _look_ahead(self) -> tuple[Floats, Floats, Floats]:
        """The extrapolated u, the gradient there if f is quadratic, and the w at which to take the tangent."""
        now, before = self.point, self.previous
        if not self.streak or before is None:
            return now.u, now.gradient, now.w
        theta = self.streak / (self.streak + 3)
        return (
            now.u + theta * (now.u - before.u),
            now.gradient + theta * (now.gradient - before.gradient),
            np.maximum(now.w + theta * (now.w - before.w), now.w / 2),
        )

    def _judge(
        self,
        land: Landscape,
        model: Curvature,
        trial: Point,
        proposal: Proposal,
        change: Floats,
        on_face: Floats | None,
    ) -> None:
        """Accept the trial if it is no worse, and learn from it either way."""
        moved = trial.u - self.point.u
        fall = self._gain(land, trial, moved)
        accepted = fall >= -_ROUNDING * trial.scale(self.gamma)
        L = model.L
        # A step of the size of rounding errors says nothing about f.
        if proposal.square > _ROUNDING**1.5 * land.inner(trial.u, trial.u):
            needed = (land.inner(proposal.step, change) - proposal.image @ proposal.image) / proposal.square
            model.rescale(land, needed, at_most=4 if accepted else 64)
            if abs(needed - L) > 1e-6 * L:
                model.learn(land, proposal.step, change, on_face)
        if accepted:
            overshot = land.inner(proposal.step, moved) < 0
            self.streak = 0 if overshot else self.streak + 1
            self.previous, self.point = self.point, trial
            self.earlier_fall, self.fall = self.fall, max(fall, 0.0)
        else:
            if not self.streak:
                model.L = max(model.L, 2 * L)
            self.streak = 0

    def _gain(self, land: Landscape, trial: Point, moved: Floats) -> float:
        point = self.point
        before, after = (relaxation.term(land, self.gamma, self.width, at) for at in (point, trial))
        saved = point.cost - trial.cost + before - after
        gain = point.value - trial.value + saved
        if abs(gain) > _NOISE * (abs(point.value) + point.scale(self.gamma)):
            return gain
        # Values cannot decide; the trapezoidal rule on the gradients can.
        return saved - land.U.inner(point.gradient + trial.gradient, moved) / 2
