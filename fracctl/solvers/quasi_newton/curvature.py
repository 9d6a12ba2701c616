"""A model of f″ that learns from every step: a multiple of the identity, raised along a few directions.

The Hessian of a state equation is compact, so a few directions carry most of it. It does not depend on
the support or on γ, so what one descent has learnt serves all later ones.
"""

from dataclasses import dataclass

import numpy as np

from fracctl.runtime.arrays import Floats
from fracctl.solvers.quasi_newton.landscape import Landscape

# The directions kept: as many as fit in this many numbers, within these bounds.
_ENTRIES = 7e7
_FEWEST, _MOST = 12, 24
# Directions that act on the present face are kept first; others count by this share.
_ELSEWHERE = 0.01
# A step adds a direction if the model lacks this share of its curvature. Finer corrections, and endless
# ones, would amplify rounding errors until the search took another turn.
_NEWS = 0.1
_ENOUGH_LESSONS = 70


@dataclass
class Curvature:
    """The model max(L, Σ z zᵀ) in the lumped product, where the z are the `directions`.

    Attributes:
        L: It moves by factors of two only. A value that followed each step would amplify rounding errors,
            and the result would depend on the ranks.
        local: The curvature of f at a single node, on average.
        lessons: How many directions were added, of the number that a search may use.
    """

    L: float
    local: float
    directions: Floats
    lessons: int = 0

    def __post_init__(self) -> None:
        self._store: Floats | None = None
        self._gram: Floats | None = None

    def go_on_learning(self) -> None:
        """For the last descent, whose end does not depend on its path."""
        self.lessons = min(self.lessons, _ENOUGH_LESSONS - 1)

    def products(self, land: Landscape, v: Floats) -> Floats:
        """(z, v) for each direction."""
        return land.comm.allreduce(_rows(self.directions) @ (land.weights * v).ravel())

    def combine(self, coefficients: Floats) -> Floats:
        """Σ coefficient · z."""
        return (coefficients @ _rows(self.directions)).reshape(self.directions.shape[1:])

    def gram(self, land: Landscape) -> Floats:
        if self._gram is None:
            count = len(self.directions)
            self._gram = np.reshape([self.products(land, z) for z in self.directions], (count, count))
        return self._gram

    def excess(self, land: Landscape) -> Floats:
        """The matrix C for which the model is L + (CZ)ᵀ(CZ), where Z has the directions as its rows."""
        values, vectors = np.linalg.eigh(self.gram(land))
        above = values > 1.001 * self.L
        return (vectors[:, above] * np.sqrt(1 - self.L / values[above])).T

    def rescale(self, land: Landscape, needed: float, *, at_most: float) -> None:
        """Move L towards the value that the last step `needed`: up by `at_most` times, or down by half."""
        if needed > 1.3 * self.L:
            self.L *= min(2 ** np.ceil(np.log2(needed / self.L) - 0.3), at_most)
        elif needed < self.L / 8 and land.problem.alpha / 4 < self.L:
            self.L /= 2

    def learn(self, land: Landscape, step: Floats, change: Floats, on_face: Floats | None) -> None:
        """Take in that the gradient of f changed by `change` along `step`.

        This is the symmetric rank-one update, which stays below the Hessian of a convex quadratic f.
        `on_face` is the directions' Gram matrix on the present face, if it is known.
        """
        along, bending = self.products(land, step), land.inner(step, change)
        missing = bending - along @ along
        if missing < -_NEWS * (along @ along) < 0:
            self._soften(along, max(bending, 0.0))
        elif missing > _NEWS * bending > 0 and self.lessons < _ENOUGH_LESSONS:
            direction = (change - self.combine(along)) / np.sqrt(missing)
            # A tiny denominator is the mark of an f that is not quadratic, not of a large curvature.
            plausible = 4 * max(np.trace(self.gram(land)), land.inner(change, change) / bending)
            if (square := land.inner(direction, direction)) <= plausible:
                self.lessons += 1
                self._make_room(land, on_face)
                self._append(land, direction, square)

    def _soften(self, along: Floats, bending: float) -> None:
        """Lower the model along a step on which f has turned out flatter."""
        unit = along / np.linalg.norm(along)
        self._mix(np.eye(len(unit)) - (1 - np.sqrt(bending / (along @ along))) * np.outer(unit, unit))

    def _make_room(self, land: Landscape, on_face: Floats | None) -> None:
        capacity = _capacity(land)
        if len(self.directions) == capacity:
            worth = self.gram(land) * _ELSEWHERE + (0 if on_face is None else on_face)
            self._mix(np.linalg.eigh(worth).eigenvectors[:, capacity // 4 :].T)

    def _mix(self, matrix: Floats) -> None:
        shape = self.directions.shape[1:]
        self._store = np.empty((_MOST, *shape))  # pages that are never written take no memory
        np.matmul(matrix, _rows(self.directions), out=_rows(self._store[: len(matrix)]))
        self.directions = self._store[: len(matrix)]
        self._gram = None if self._gram is None else matrix @ self._gram @ matrix.T

    def _append(self, land: Landscape, direction: Floats, square: float) -> None:
        """Write behind the present directions, which an earlier `State` may still refer to."""
        count, gram, border = len(self.directions), self.gram(land), self.products(land, direction)
        if self._store is None:
            self._store = np.empty((_MOST, *direction.shape))
            self._store[:count] = self.directions
        self._store[count] = direction
        self.directions = self._store[: count + 1]
        self._gram = np.block([[gram, border[:, None]], [border, square]])


def _capacity(land: Landscape) -> int:
    return int(np.clip(_ENTRIES / land.size, _FEWEST, _MOST))


def _rows(directions: Floats) -> Floats:
    count, times, nodes = directions.shape
    return directions.reshape(count, times * nodes)
