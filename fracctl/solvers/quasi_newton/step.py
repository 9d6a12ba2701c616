"""One proximal quasi-Newton step, as a short sequence of the ordinary subproblems.

The model's low-rank term ½ |CZ d|² is the largest of z·CZ d − ½ |z|². For a fixed z it only shifts the
gradient, which leaves the ordinary subproblem. The few numbers z are found by Newton's method, from a first
guess that is usually good enough.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fracctl.problem.sparsity import Majorant
from fracctl.runtime.arrays import Floats
from fracctl.solvers import tuning
from fracctl.solvers.quasi_newton.active_set import ActiveSet
from fracctl.solvers.quasi_newton.context import Context, Point
from fracctl.solvers.quasi_newton.curvature import Curvature
from fracctl.solvers.quasi_newton.flip import Flip
from fracctl.solvers.quasi_newton.working_set import WorkingSet
from fracctl.solvers.subproblem.model import Model

_MAX_NEWTON = 10
_MAX_SHORTENINGS = 5
# Relative to u. The gradient's change along a shorter step is mostly rounding.
_TINY_STEP = 1e-11


class _Start(NamedTuple):
    u: Floats  # restricted
    w: Floats
    regularity: Floats


@dataclass(frozen=True)
class Proposal:
    """The subproblem's solution for one z.

    Attributes:
        centre, u, step: Restricted controls. u is the clipped centre, and `step` leads to it from the anchor.
        regularity: βWw.
        square: ‖step‖².
        along, image: Z step and CZ step.
    """

    centre: Floats
    u: Floats
    w: Floats
    regularity: Floats
    step: Floats
    square: float
    along: Floats
    image: Floats
    z: Floats

    @property
    def ascent(self) -> Floats:
        """The gradient of the dual function."""
        return self.image - self.z


class ProximalStep:
    """Minimises the model of f around `anchor`, where its lumped gradient is `force`, plus the costs.

    Both are restricted to the working set. `slope` is the linear majorant of the sparsity term; inf holds a
    node at zero.

    Attributes:
        newton: The SNES steps taken so far.
    """

    def __init__(
        self,
        context: Context,
        model: Curvature,
        working: WorkingSet,
        *,
        anchor: Floats,
        force: Floats,
        slope: Floats,
    ) -> None:
        self._context, self._model, self._working = context, model, working
        self._anchor, self._slope = anchor, slope
        self._excess = model.excess(context)
        self._curvature = context.problem.alpha + model.L
        self._centre = model.L * anchor  # for z = 0
        self._centre -= force
        self._centre /= self._curvature
        self.newton = 0
        self._reduced_gram = np.zeros((len(model.directions),) * 2)

    def solve(self, point: Point, u: Floats, flip: Flip | None) -> Proposal:
        """The minimiser, near enough. `point` is the last iterate, and u its control, restricted."""
        start = self._flipped(u, point.w, flip) if flip else _Start(u, point.w, point.regularity)
        proposal = self._propose(self._first_guess(start), start)
        for _ in range(_MAX_NEWTON):
            if self._is_accurate(proposal):
                break
            active = self._active_set(proposal, proposal.centre)
            proposal = self._search_line(proposal, self._newton(active, proposal.ascent))
        return proposal

    def update_model(
        self,
        proposal: Proposal,
        change: Floats,
        whole_change: Callable[[], Floats],
        *,
        taken: bool,
        exact: bool,
        margin: float,
    ) -> None:
        """Correct the model by the `change` of f's lumped gradient from the anchor to the proposal."""
        model, L = self._model, self._model.L
        if proposal.square <= _TINY_STEP**2 * self._working.inner(proposal.u, proposal.u):
            return
        curvature = self._working.inner(proposal.step, change)
        needed = float(curvature - proposal.image @ proposal.image) / proposal.square
        unmodelled = float(curvature - proposal.along @ proposal.along) / proposal.square
        if abs(needed - L) > 1e-6 * L:  # a model that is exact, as for tracking, stays as it is
            model.rescale(needed, unmodelled, at_most=4 if taken else 64, margin=margin)
            model.update(
                self._context, proposal.along, curvature, whole_change, self._reduced_gram, exact=exact
            )

    def _flipped(self, u: Floats, w: Floats, flip: Flip) -> _Start:
        """Flipping single nodes meets f's local curvature, not L: the proximal term must not resist it."""
        columns, u, w = self._working.positions(flip.nodes), u.copy(), w.copy()
        relief = (self._model.L - self._model.local) / self._curvature
        self._centre[..., columns] += relief * (flip.u - u[..., columns])
        u[..., columns], w[flip.nodes] = flip.u, flip.w
        return _Start(u, w, self._context.regularity(w))

    def _first_guess(self, start: _Start) -> Floats:
        """The z that is right if the active constraints stay as they are at the start."""
        if not len(self._excess):
            return np.zeros(0)
        active = self._active_set(start, self._centre)
        force = self._centre - start.u
        force *= self._curvature
        envelope_force = -(start.regularity + np.where(np.isfinite(self._slope), self._slope, 0.0))
        step = active.tangential_response(force)
        step += start.u
        step -= self._anchor
        along = self._model.products(self._context, self._working, step)
        along += active.envelope_response(force, self._working.restrict(envelope_force))
        return self._newton(active, self._excess @ along)

    def _active_set(self, at: _Start | Proposal, centre: Floats) -> ActiveSet:
        working = self._working
        active = ActiveSet(
            self._context,
            working,
            self._model,
            self._curvature,
            u=at.u,
            w=working.restrict(at.w),
            centre=centre,
            regularity=working.restrict(at.regularity),
        )
        self._reduced_gram = self._curvature * active.gram
        return active

    def _newton(self, active: ActiveSet, ascent: Floats) -> Floats:
        return np.linalg.solve(np.eye(len(ascent)) + self._excess @ active.gram @ self._excess.T, ascent)

    def _search_line(self, start: Proposal, direction: Floats) -> Proposal:
        length, rise = 1.0, start.ascent @ direction
        for _ in range(_MAX_SHORTENINGS):
            proposal = self._propose(start.z + length * direction, start)
            rise_there = proposal.ascent @ direction
            if rise_there > -rise / 2 or self._is_accurate(proposal):
                break
            length *= max(0.1, float(rise / (rise - rise_there)))
        return proposal

    def _propose(self, z: Floats, start: _Start | Proposal) -> Proposal:
        context, model, working = self._context, self._model, self._working
        centre = self._centre
        if len(z):
            centre = model.combine(working, z @ self._excess / -self._curvature)
            centre += self._centre
        subproblem = Model(
            centre=centre,
            curvature=self._curvature,
            majorant=Majorant(linear=self._slope),
            nodes=working.nodes,
            Hw=start.regularity,
        )
        solution = context.run.subproblem.solve_lumped(subproblem, start.w, rtol=tuning.SUBPROBLEM_RTOL)
        self.newton += solution.newton
        u, w, step = solution.u, solution.w, solution.u - self._anchor
        regularity = context.regularity(w) if solution.Hw is None else solution.Hw
        along = model.products(context, working, step)
        square = working.inner(step, step)
        return Proposal(centre, u, w, regularity, step, square, along, self._excess @ along, z)

    def _is_accurate(self, proposal: Proposal) -> bool:
        size = proposal.z @ proposal.z + self._curvature * proposal.square
        return bool(proposal.ascent @ proposal.ascent <= tuning.DUALITY_GAP * size)
