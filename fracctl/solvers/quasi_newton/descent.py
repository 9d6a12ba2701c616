"""The local method: proximal quasi-Newton steps with momentum, none of which may raise the objective."""

import math
from dataclasses import dataclass

import numpy as np

from fracctl.runtime.arrays import Floats
from fracctl.runtime.errors import ConvergenceError
from fracctl.solvers.quasi_newton import relaxation
from fracctl.solvers.quasi_newton.curvature import Curvature
from fracctl.solvers.quasi_newton.landscape import Landscape, Point
from fracctl.solvers.quasi_newton.step import Proposal, ProximalStep

# Differences of f below this share of it may be rounding, or the error of a state solve.
_NOISE = 1e-8
_ROUNDING = 1e-13
_MAX_FAILURES = 30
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

    def advance(self, land: Landscape, model: Curvature) -> bool:
        """Try one step, at the cost of one gradient, and say whether it was taken."""
        anchor, gradient, guide = self._look_ahead()
        slope = relaxation.slope(land, self.gamma, self.width, guide)
        step = ProximalStep(land, model, anchor, land.force(anchor, gradient), slope)
        proposal = step.solve(self.point)
        self.newton, self.steps, L = step.newton, self.steps + 1, model.L
        trial = self._evaluate(land, proposal)
        taken = trial is not None and self._take_if_no_worse(land, trial, proposal)
        if trial is not None:
            step.teach(proposal, land.lumped(trial.gradient - gradient), taken)
        if not taken:
            if trial is None or not self.streak:  # otherwise the momentum may be to blame
                model.L = max(model.L, L * (2 if trial else 4))
            self.streak = 0
        if self.width and self.steps >= _STEPS_PER_WIDTH:
            self.width = relaxation.narrower(land, model, self.gamma, self.width, self.point.w)
            self.steps, self.fall, self.earlier_fall = 0, math.inf, math.inf
        return taken

    def _look_ahead(self) -> tuple[Floats, Floats, Floats]:
        """The extrapolated u, the gradient there if f is quadratic, and the w for the tangent of w^p."""
        now, before = self.point, self.previous
        if not self.streak or before is None:
            return now.u, now.gradient, now.w
        theta = self.streak / (self.streak + 3)
        return (
            now.u + theta * (now.u - before.u),
            now.gradient + theta * (now.gradient - before.gradient),
            np.maximum(now.w + theta * (now.w - before.w), now.w / 2),
        )

    def _evaluate(self, land: Landscape, proposal: Proposal) -> Point | None:
        try:
            trial = land.evaluate(proposal.u, proposal.w)
        except ConvergenceError:
            self.failures += 1
            if self.failures > _MAX_FAILURES:
                raise
            return None
        self.failures = 0
        return trial

    def _take_if_no_worse(self, land: Landscape, trial: Point, proposal: Proposal) -> bool:
        point, moved = self.point, trial.u - self.point.u
        before, after = (relaxation.term(land, self.gamma, self.width, at) for at in (point, trial))
        saved, scale = point.cost - trial.cost + before - after, point.scale(self.gamma)
        fall = point.value - trial.value + saved
        if abs(fall) <= _NOISE * (abs(point.value) + scale):
            # Values cannot decide; the trapezoidal rule on the gradients can.
            fall = saved - land.U.inner(point.gradient + trial.gradient, moved) / 2
        if fall < -_ROUNDING * scale:
            return False
        overshot = land.inner(proposal.step, moved) < 0
        self.streak = 0 if overshot else self.streak + 1
        self.previous, self.point = point, trial
        self.earlier_fall, self.fall = self.fall, max(fall, 0.0)
        return True
