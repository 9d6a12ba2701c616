"""Conjugate gradients for the end of a descent, with the proximal step as their preconditioner.

Once the active set has nearly settled, the objective is nearly a quadratic on it. Its minimiser over the last
step and the direction before is then a better anchor than momentum gives, and costs no gradient either.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from fracctl.problem.feasible import Interval
from fracctl.runtime.arrays import Floats
from fracctl.runtime.parallel import global_any, summed_over_ranks
from fracctl.solvers import tuning
from fracctl.solvers.quasi_newton import continuation
from fracctl.solvers.quasi_newton.context import Context, Point
from fracctl.solvers.quasi_newton.curvature import Curvature
from fracctl.solvers.quasi_newton.descent import Descent
from fracctl.solvers.quasi_newton.step import ProximalStep
from fracctl.solvers.quasi_newton.working_set import WorkingSet

# Two directions whose Hessian has a smaller eigenvalue, with its diagonal scaled to 1, count as parallel.
_PARALLEL = 1e-8


@dataclass(frozen=True)
class Secant:
    """A difference of two points, and that of the objective's derivatives there.

    Attributes:
        by_u: Of the lumped gradient by u.
        by_w: Of the partial derivatives by w.
    """

    u: Floats
    w: Floats
    by_u: Floats
    by_w: Floats

    @classmethod
    def from_zero(cls, context: Context, point: Point, slope: Floats) -> Self:
        """The point itself, and the derivatives there."""
        by_u = context.problem.alpha * point.u
        by_u += context.force(point.u, point.gradient)
        return cls(point.u, point.w, by_u, point.regularity + np.where(np.isfinite(slope), slope, 0.0))

    def plus(self, factor: float, other: "Secant") -> "Secant":
        sums = {name: factor * part for name, part in vars(other).items()}
        for name, part in vars(self).items():
            sums[name] += part
        return Secant(**sums)

    def times(self, factor: float) -> "Secant":
        return Secant(**{name: factor * part for name, part in vars(self).items()})


@dataclass
class ConjugateGradients:
    """Takes over a descent's steps while that pays. The model stays as it is meanwhile.

    Attributes:
        threshold: They take over at this residual.
        anchor: Where the next step starts. It need not be feasible. None while the descent steps by itself.
        direction: What led to it from the anchor before.
        goal, idle: The residual that counts as progress, and the steps since there was any.
    """

    threshold: float = tuning.POLISH_RESIDUAL
    anchor: Secant | None = None
    direction: Secant | None = None
    goal: float = math.inf
    idle: int = 0

    @property
    def has_taken_over(self) -> bool:
        return self.anchor is not None

    def watch(self, context: Context, model: Curvature, descent: Descent, residual: float) -> None:
        """Take over, go on or give up, by the residual at the descent's point."""
        if self.has_taken_over:
            self.goal, self.idle = (residual / 2, 0) if residual < self.goal else (self.goal, self.idle + 1)
            if self.idle > tuning.CONJUGATE_PATIENCE or residual > tuning.POLISH_RESIDUAL:
                self._give_up()
        elif residual <= self.threshold and _suit(context, model):
            point, self.goal, self.idle = descent.point, residual / 2, 0
            self.anchor = Secant.from_zero(context, point, _slope(context, descent, point.w))
            descent.drop_momentum()

    def advance(self, context: Context, model: Curvature, descent: Descent) -> None:
        """Try one step, at the cost of one gradient. The descent goes on to it unless it is worse."""
        anchor, now = self.anchor, descent.point
        assert anchor is not None
        slope = _slope(context, descent, np.maximum(anchor.w, now.w / 2))
        working = context.working_set(np.isfinite(slope) & context.limits.allowed | (now.w > 0))
        start, u = working.restrict(anchor.u), working.restrict(now.u)
        force = working.restrict(anchor.by_u) - context.problem.alpha * start
        step = ProximalStep(context, model, working, anchor=start, force=force, slope=slope)
        proposal = step.solve(now, u, None)
        descent.newton = step.newton
        trial = descent.evaluate(context, working, proposal)
        if trial is None:
            self._give_up()
            return
        descent.take(context, working, trial, proposal.u - u)
        new_slope = _slope(context, descent, trial.w)
        if global_any(context.comm, np.isfinite(slope) != np.isfinite(new_slope)):  # a node has died
            self.anchor = self.direction = None
            return
        reached = Secant.from_zero(context, trial, new_slope)
        basis = [reached.plus(-1.0, anchor), *([self.direction] if self.direction else [])]
        factors = _minimiser(context, working, reached, basis)
        if factors is None:
            self._give_up()
            return
        direction = basis[0].times(1 + factors[0])
        self.direction = direction.plus(factors[1], self.direction) if self.direction else direction
        self.anchor = anchor.plus(1.0, self.direction)

    def _give_up(self) -> None:
        self.anchor = self.direction = None
        self.threshold = tuning.CONJUGATE_RETRY * self.goal


def _suit(context: Context, model: Curvature) -> bool:
    """Not for a vector control: the boundary of a ball is curved, which the secants do not show."""
    well_conditioned = tuning.CONJUGATE_CONDITION * context.problem.alpha >= model.L
    return well_conditioned and isinstance(context.limits, Interval)


def _slope(context: Context, descent: Descent, w: Floats) -> Floats:
    return continuation.slope(context, descent.gamma, 0.0, w, None)


def _minimiser(context: Context, working: WorkingSet, at: Secant, basis: list[Secant]) -> Floats | None:
    """The combination of the basis that leads from a feasible point to the least Lagrangian, if there is one.

    The objective itself would fall beyond the active constraints, and draw the anchor across them.
    """
    limits, restrict = working.limits, working.restrict
    u, w, by_u = restrict(at.u), restrict(at.w), restrict(at.by_u)
    pull = working.node_weights * (context.U.time_weights @ limits.dot(by_u, limits.normal(u, w)))
    reduced = limits.tangential(by_u, u, w), (restrict(at.by_w) + pull) * (w > 0) * (w < limits.upper)
    forces = [reduced, *((restrict(secant.by_u), restrict(secant.by_w)) for secant in basis)]
    steps = [(restrict(secant.u) * working.root**2, restrict(secant.w)) for secant in basis]
    products = summed_over_ranks(
        context.comm, [[np.vdot(by_u, du) + by_w @ dw for du, dw in steps] for by_u, by_w in forces]
    )
    hessian = (products[1:] + products[1:].T) / 2
    if np.linalg.eigvalsh(hessian - _PARALLEL * np.diag(hessian.diagonal()))[0] <= 0:
        return None
    return np.linalg.solve(hessian, -products[0])
