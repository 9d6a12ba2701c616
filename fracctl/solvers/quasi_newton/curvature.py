"""A limited-memory SR1 model of f″: a multiple of the identity, raised along a few directions.

The Hessian of a state equation is compact, so a few directions carry most of it. It does not depend on
the support or on γ, so the updates of one descent serve all later ones.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fracctl.runtime.arrays import Floats, Mask
from fracctl.runtime.parallel import summed_over_ranks
from fracctl.solvers import tuning
from fracctl.solvers.quasi_newton.context import Context
from fracctl.solvers.quasi_newton.masked_gram import MaskedGram
from fracctl.solvers.quasi_newton.working_set import WorkingSet


@dataclass
class Curvature:
    """The model max(L, Σ z zᵀ) in the lumped product, eigenvalue by eigenvalue.

    Attributes:
        L: It moves by factors of two only. A value that followed each step would amplify rounding errors,
            and the result would depend on the ranks.
        norm: A lower bound on the norm of f″, which no direction may pass by much.
        least, review: L is not halved below the first. At the second, f″ is probed again.
        local: The curvature of f at a single node, on average.
        directions: The z, times the roots of the lumped weights, so that their products are Euclidean.
        updates: How many directions were added, of the number that a search may use.
    """

    L: float
    norm: float
    least: float
    review: float
    local: float
    directions: Floats
    updates: int = 0

    def __post_init__(self) -> None:
        self._store: Floats | None = None
        self._gram: Floats | None = None
        self._masked_gram = MaskedGram()
        # The directions at the nodes of one working set, with room for more.
        self._copy: tuple[WorkingSet, Floats] | None = None

    def allow_update(self) -> None:
        """For the last descent, whose end does not depend on its path."""
        self.updates = min(self.updates, tuning.MAX_UPDATES - 1)

    def restricted(self, working: WorkingSet) -> Floats:
        """The directions at the nodes of a working set."""
        if working.nodes is None:
            return self.directions
        count = len(self.directions)
        if self._copy is None or self._copy[0] is not working:
            self._copy = None  # frees its memory first
            self._copy = working, _new_store((*self.directions.shape[1:-1], len(working.nodes)))
            self.directions.take(working.nodes, axis=-1, out=self._copy[1][:count], mode="clip")
        return self._copy[1][:count]

    def products(self, context: Context, working: WorkingSet, v: Floats) -> Floats:
        """(z, v) for each direction, where v is restricted."""
        return summed_over_ranks(context.comm, _rows(self.restricted(working)) @ (working.root * v).ravel())

    def combine(self, working: WorkingSet, coefficients: Floats) -> Floats:
        """Σ coefficient · z, restricted."""
        combination = _combination(coefficients, self.restricted(working))
        combination /= working.root
        return combination

    def gram(self, context: Context) -> Floats:
        if self._gram is None:
            rows = _rows(self.directions)
            self._gram = summed_over_ranks(context.comm, rows @ rows.T)
        return self._gram

    def masked_gram(self, working: WorkingSet, mask: Mask) -> Floats:
        """This rank's part of the Gram matrix over the entries in a restricted `mask`."""
        rows, restricted = _rows(self.directions), _rows(self.restricted(working))
        return self._masked_gram.at(rows, working.extend(mask).ravel(), restricted, mask.ravel())

    def excess(self, context: Context) -> Floats:
        """The matrix C for which the model is L + (CZ)ᵀ(CZ), where Z has the directions as its rows."""
        values, vectors = np.linalg.eigh(self.gram(context))
        above = values > 1.001 * self.L
        return (vectors[:, above] * np.sqrt(1 - self.L / values[above])).T

    def rescale(self, needed: float, unmodelled: float, *, at_most: float, margin: float) -> None:
        """Adapt L to the last step.

        Args:
            needed: The L with which the model would have had f's curvature along it.
            unmodelled: The part of that curvature which the directions lack.
            at_most: The largest factor by which L may rise.
            margin: L falls while it is this many times `unmodelled`.
        """
        if needed > 1.3 * self.L:
            self.L *= min(2 ** math.ceil(math.log2(needed / self.L) - 0.3), at_most)
            return
        for _ in range(2):
            if unmodelled < self.L / margin and self.least < self.L:
                self.L /= 2

    def update(
        self,
        context: Context,
        along: Floats,
        curvature: float,
        change: Callable[[], Floats],
        reduced: Floats,
        *,
        exact: bool,
    ) -> None:
        """The symmetric rank-one update, which stays below the Hessian of a convex quadratic f.

        Args:
            context: The run's.
            along: The products of the step with the directions.
            curvature: Its product with the change of f's lumped gradient.
            change: Gives that change on all nodes, in a new array.
            reduced: The directions' Gram matrix on the present active set.
            exact: Whether the change is one between two gradients of f, with none extrapolated.
        """
        modelled = along @ along
        missing = curvature - modelled
        if missing < -tuning.UPDATE_THRESHOLD * modelled < 0:
            unit = along / math.sqrt(modelled)
            shrinkage = 1 - math.sqrt(max(curvature, 0.0) / modelled)
            self._mix(np.eye(len(unit)) - shrinkage * np.outer(unit, unit))
        elif missing > tuning.UPDATE_THRESHOLD * curvature > 0 and self.updates < tuning.MAX_UPDATES:
            direction = change()
            direction *= context.everywhere.root
            square_of_change = np.vdot(direction, direction)
            direction -= _combination(along, self.directions)
            direction /= math.sqrt(missing)
            squares = summed_over_ranks(context.comm, [square_of_change, np.vdot(direction, direction)])
            if exact:
                self.norm = max(self.norm, float(squares[0] / curvature))
            # A tiny denominator is the mark of an f that is not quadratic, not of a large curvature.
            if squares[1] <= 4 * self.norm:
                self.updates += 1
                self._make_room(context, reduced)
                self._append(context, direction, squares[1])

    def _make_room(self, context: Context, reduced: Floats) -> None:
        capacity = next(count for size, count in tuning.DIRECTIONS if context.size <= size)
        if len(self.directions) == capacity:
            importance = tuning.INACTIVE_WEIGHT * self.gram(context) + reduced
            self._mix(np.linalg.eigh(importance).eigenvectors[:, capacity // 4 :].T)

    def _mix(self, matrix: Floats) -> None:
        """Replace the directions by combinations of them, in a new store: a `State` may hold the old one."""
        if self._copy:
            working = self._copy[0]
            self._copy = working, _mixed(matrix, self.restricted(working))
        self._masked_gram.mix(matrix)
        self._store = _mixed(matrix, self.directions)
        self.directions = self._store[: len(matrix)]
        self._gram = None if self._gram is None else matrix @ self._gram @ matrix.T

    def _append(self, context: Context, direction: Floats, square: float) -> None:
        count, gram = len(self.directions), self.gram(context)
        border = summed_over_ranks(context.comm, _rows(self.directions) @ direction.ravel())
        if self._store is None:
            self._store = _new_store(direction.shape)
            self._store[:count] = self.directions
        self._store[count] = direction
        self.directions = self._store[: count + 1]
        self._gram = np.block([[gram, border[:, None]], [border, square]])
        if self._copy:
            self._copy[1][count] = self._copy[0].restrict(direction)


def _new_store(shape: tuple[int, ...]) -> Floats:
    return np.empty((max(count for _, count in tuning.DIRECTIONS), *shape))  # unwritten pages take no memory


def _mixed(matrix: Floats, directions: Floats) -> Floats:
    store = _new_store(directions.shape[1:])
    np.matmul(matrix, _rows(directions), out=_rows(store[: len(matrix)]))
    return store


def _rows(directions: Floats) -> Floats:
    return directions.reshape(len(directions), math.prod(directions.shape[1:]))


def _combination(coefficients: Floats, directions: Floats) -> Floats:
    return (coefficients @ _rows(directions)).reshape(directions.shape[1:])
