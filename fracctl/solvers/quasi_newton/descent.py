"""The local method: proximal quasi-Newton steps with momentum, none of which may raise the objective."""

import math
from dataclasses import dataclass

import numpy as np

from fracctl.runtime.arrays import Floats
from fracctl.runtime.errors import ConvergenceError
from fracctl.solvers import tuning
from fracctl.solvers.quasi_newton import continuation
from fracctl.solvers.quasi_newton.context import Context, Point
from fracctl.solvers.quasi_newton.curvature import Curvature
from fracctl.solvers.quasi_newton.flip import Flip
from fracctl.solvers.quasi_newton.step import Proposal, ProximalStep
from fracctl.solvers.quasi_newton.working_set import WorkingSet

# Differences of f below this share of it may be rounding, or the error of a state solve.
_NOISE = 1e-8
_ROUNDING = 1e-13
_MAX_FAILURES = 30


@dataclass
class Descent:
    """A descent from one start, for one γ.

    Attributes:
        width: While it is positive the sparsity term is relaxed below this value of w. It falls to 0.
        bias: On γ, while the width is positive. It fades as the width falls.
        previous: The iterate before `point`, unless the momentum has just been dropped.
        momentum_steps: The steps since the momentum was last dropped.
        steps: The steps tried with the present width.
        decrease, earlier_decrease: How much the last two accepted steps gained.
        failures: How often in a row f could not be evaluated.
        newton: The SNES steps of the last step.
    """

    point: Point
    gamma: float
    width: float = 0.0
    bias: continuation.Bias | None = None
    previous: Point | None = None
    momentum_steps: int = 0
    steps: int = 0
    decrease: float = math.inf
    earlier_decrease: float = math.inf
    failures: int = 0
    newton: int = 0

    @property
    def rate(self) -> float:
        """The recent gain of a step. One short step does not count fully: the momentum may have been lost."""
        return max(self.decrease, min(self.earlier_decrease / 2, 4 * self.decrease))

    def advance(self, context: Context, model: Curvature, flip: Flip | None = None) -> bool:
        """Try one step, at the cost of one gradient, and say whether it was taken."""
        now, before, L = self.point, self.previous or self.point, model.L
        theta = self.momentum_steps / (self.momentum_steps + 3)
        ahead = np.maximum(_extrapolated(now.w, before.w, theta), now.w / 2)
        if flip:
            ahead[flip.nodes] = flip.w
        slope = continuation.slope(context, self.gamma, self.width, ahead, self.bias)
        working = context.working_set(np.isfinite(slope) & context.limits.allowed | (now.w + before.w > 0))
        u = working.restrict(now.u)
        anchor = _extrapolated(u, working.restrict(before.u), theta)
        # This is the gradient at the anchor if f is quadratic.
        gradient = _extrapolated(working.restrict(now.gradient), working.restrict(before.gradient), theta)
        force = context.force(anchor, gradient)
        step = ProximalStep(context, model, working, anchor=anchor, force=force, slope=slope)
        proposal = step.solve(now, u, flip)
        self.newton, self.steps = step.newton, self.steps + 1
        is_long = self.steps > tuning.LONG_DESCENT
        trial, taken = self.evaluate(context, working, proposal), False
        if trial is not None:
            if flip and flip.forced:
                self.point, taken = trial, True
            elif taken := self.take(context, working, trial, moved := proposal.u - u):
                overshot = working.inner(proposal.step, moved) < 0
                self.momentum_steps, self.previous = (0, None) if overshot else (self.momentum_steps + 1, now)
            step.update_model(
                proposal,
                context.lumped(working.restrict(trial.gradient) - gradient),
                lambda: context.lumped(_change(trial.gradient, now.gradient, before.gradient, theta)),
                taken=taken,
                exact=not theta,
                margin=tuning.LONG_MARGIN if is_long else tuning.L_MARGIN,
            )
        backtracking = is_long and not flip and model.L > L
        if not (taken or backtracking):
            if trial is None or not (self.momentum_steps or flip):  # otherwise these may be to blame
                model.L = max(model.L, L * (2 if trial else 4))
            self.drop_momentum()
        if self.width and self.steps >= tuning.STEPS_PER_WIDTH:
            self._sharpen(context, model)
        return taken

    def drop_momentum(self) -> None:
        self.momentum_steps, self.previous = 0, None

    def evaluate(self, context: Context, working: WorkingSet, proposal: Proposal) -> Point | None:
        """The proposed point, or None if f cannot be had there."""
        try:
            trial = context.evaluate(working.extend(proposal.u), proposal.w, proposal.regularity)
        except ConvergenceError:
            self.failures += 1
            if self.failures > _MAX_FAILURES:
                raise
            return None
        self.failures = 0
        return trial

    def take(self, context: Context, working: WorkingSet, trial: Point, moved: Floats) -> bool:
        """Go on to the trial point, to which u has `moved`, unless it is worse."""
        point = self.point
        before, after = (
            continuation.term(context, self.gamma, self.width, at, self.bias) for at in (point, trial)
        )
        saved, scale = point.cost - trial.cost + before - after, point.scale(self.gamma)
        decrease = point.value - trial.value + saved
        if abs(decrease) <= _NOISE * (abs(point.value) + scale):
            # Values cannot decide; the trapezoidal rule on the gradients can.
            gradients = working.restrict(point.gradient) + working.restrict(trial.gradient)
            decrease = saved - working.inner(context.lumped(gradients), moved) / 2
        if decrease < -_ROUNDING * scale:
            return False
        self.point = trial
        self.earlier_decrease, self.decrease = self.decrease, max(decrease, 0.0)
        return True

    def _sharpen(self, context: Context, model: Curvature) -> None:
        width = continuation.narrower(context, model, self.gamma, self.width, self.point.w)
        if self.bias:  # the layout needs one width without it, to find its true edges
            self.bias, width = self.bias.weaker(), width or self.width
        self.width, self.steps, self.decrease, self.earlier_decrease = width, 0, math.inf, math.inf


def _extrapolated(now: Floats, before: Floats, theta: float) -> Floats:
    """now + θ (now − before), with one new array."""
    if not theta:
        return now
    ahead = now - before
    ahead *= theta
    ahead += now
    return ahead


def _change(new: Floats, now: Floats, before: Floats, theta: float) -> Floats:
    """From the extrapolated values to the new ones, with one new array."""
    ahead = _extrapolated(now, before, theta)
    return np.subtract(new, ahead, out=ahead if theta else None)
