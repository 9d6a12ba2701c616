"""One proximal quasi-Newton step, as a short sequence of the ordinary subproblems.

The model's low-rank term ½ |CZ d|² is the largest of z·CZ d − ½ |z|². For a fixed z it only shifts the
gradient, which leaves the ordinary subproblem. The few numbers z are found by Newton's method, from a first
guess that is usually good enough.
"""

from dataclasses import dataclass

import numpy as np

from fracctl.problem.sparsity import Majorant
from fracctl.runtime.arrays import Floats
from fracctl.solvers.quasi_newton.curvature import Curvature
from fracctl.solvers.quasi_newton.face import Face
from fracctl.solvers.quasi_newton.landscape import Landscape, Point
from fracctl.solvers.subproblem.model import Model

# Any share below 1 makes the step lower the model.
_DUALITY_GAP = 0.3
_SUBPROBLEM_RTOL = 0.03
_MAX_NEWTON = 10
_MAX_SHORTENINGS = 5
# Relative to u. The gradient's change along a shorter step is mostly rounding.
_TINY_STEP = 1e-11


@dataclass(frozen=True)
class Proposal:
    """The subproblem's solution for one z: `step` leads to it from the anchor, and `image` is CZ step."""

    u: Floats
    w: Floats
    step: Floats
    square: float
    image: Floats
    z: Floats

    @property
    def ascent(self) -> Floats:
        """The gradient of the dual function."""
        return self.image - self.z


class ProximalStep:
    """Minimises the model of f around `anchor`, where its lumped gradient is `force`, plus the costs.

    `slope` is the linear majorant of the sparsity term; inf holds a node at zero.

    Attributes:
        newton: The SNES steps taken so far.
    """

    def __init__(
        self, land: Landscape, model: Curvature, anchor: Floats, force: Floats, slope: Floats
    ) -> None:
        self._land, self._model, self._anchor, self._force, self._slope = land, model, anchor, force, slope
        self._excess = model.excess(land)
        self._curvature = land.problem.alpha + model.L
        self.newton = 0
        self._on_face: Floats | None = None

    def solve(self, point: Point) -> Proposal:
        """The minimiser, near enough; `point` is the last iterate."""
        proposal = self._propose(self._first_guess(point), point.w)
        for _ in range(_MAX_NEWTON):
            if self._is_accurate(proposal):
                break
            face = self._face(proposal.u, proposal.w, self._land.tension(proposal.w))
            proposal = self._search_line(proposal, self._newton(face, proposal.ascent))
        return proposal

    def teach(self, proposal: Proposal, change: Floats, taken: bool) -> None:
        """Correct the model by the `change` of f's lumped gradient from the anchor to the proposal."""
        land, model, L = self._land, self._model, self._model.L
        if proposal.square <= _TINY_STEP**2 * land.inner(proposal.u, proposal.u):
            return
        needed = (land.inner(proposal.step, change) - proposal.image @ proposal.image) / proposal.square
        model.rescale(land, float(needed), at_most=4 if taken else 64)
        if abs(needed - L) > 1e-6 * L:  # a model that is exact, as for tracking, stays as it is
            model.learn(land, proposal.step, change, self._on_face)

    def _first_guess(self, point: Point) -> Floats:
        """The z that is right if the active constraints stay as they are at `point`."""
        land, model = self._land, self._model
        if not len(self._excess):
            return np.zeros(0)
        face, back = self._face(point.u, point.w, point.tension), point.u - self._anchor
        force = -(self._force + land.problem.alpha * point.u + model.L * back)
        envelope_force = -(point.tension + np.where(np.isfinite(self._slope), self._slope, 0.0))
        moved = model.products(land, back + face.free_response(force))
        return self._newton(face, self._excess @ (moved + face.envelope_response(force, envelope_force)))

    def _face(self, u: Floats, w: Floats, tension: Floats) -> Face:
        face = Face(self._land, self._model.directions, self._curvature, u, w, tension)
        self._on_face = self._curvature * face.gram
        return face

    def _newton(self, face: Face, ascent: Floats) -> Floats:
        return np.linalg.solve(np.eye(len(ascent)) + self._excess @ face.gram @ self._excess.T, ascent)

    def _search_line(self, start: Proposal, direction: Floats) -> Proposal:
        length, rise = 1.0, start.ascent @ direction
        for _ in range(_MAX_SHORTENINGS):
            proposal = self._propose(start.z + length * direction, start.w)
            rise_there = proposal.ascent @ direction
            if rise_there > -rise / 2 or self._is_accurate(proposal):
                break
            length *= max(0.1, float(rise / (rise - rise_there)))
        return proposal

    def _propose(self, z: Floats, w: Floats) -> Proposal:
        land, model = self._land, self._model
        force = self._force + model.combine(z @ self._excess) if len(z) else self._force
        subproblem = Model.proximal(land.problem, self._anchor, force, model.L, Majorant(linear=self._slope))
        solution = land.run.subproblem.solve_lumped(subproblem, w, rtol=_SUBPROBLEM_RTOL)
        self.newton += solution.newton
        step = solution.u - self._anchor
        image = self._excess @ model.products(land, step) if len(z) else z
        return Proposal(solution.u, solution.w, step, land.inner(step, step), image, z)

    def _is_accurate(self, proposal: Proposal) -> bool:
        size = proposal.z @ proposal.z + self._curvature * proposal.square
        return bool(proposal.ascent @ proposal.ascent <= _DUALITY_GAP * size)
