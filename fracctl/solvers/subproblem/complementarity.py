"""A model's optimality system in u, w and both multipliers, as a mixed complementarity problem."""

from collections.abc import Callable

import numpy as np

from fracctl.problem.feasible import Interval
from fracctl.problem.problem import Problem
from fracctl.runtime.arrays import Floats
from fracctl.runtime.parallel import global_max
from fracctl.solvers.subproblem.model import EnvelopeCost, Model

type Blocks = tuple[Floats, Floats, Floats, Floats]


class ComplementaritySystem:
    """With y = −μ/curvature, K the mass matrix over the lumped one, and ⟨·⟩ the mean over time:

        K(u − centre) + y¹ − y² = 0,           0 ≤ y¹ ⟂ w − u ≥ 0,
        (Hw + linear)/c − ⟨y¹ + y²⟩ = 0,       0 ≤ y² ⟂ w + u ≥ 0,

    where c is the curvature times T times the nodal weight. A vector is a flat array of u, y¹, y² and w on
    the owned nodes. Nodes that are held at zero have zeros for their unknowns and equations.

    The Newton matrix is diag(a) + diag(b) J, where J is the Jacobian of the equations and `a` and `b` are
    the derivatives of the Fischer–Burmeister function.
    """

    def __init__(self, problem: Problem, model: Model, *, lumped: bool) -> None:
        U = self._U = problem.U
        assert isinstance(problem.limits, Interval)
        self._lumped, self._limits = lumped, problem.limits
        self._mean = U.time_weights / U.T
        self.centre, self.cost = model.centre, EnvelopeCost(problem, model)
        self.free = self.cost.upper > 0
        # Here the majorant can push w below zero so hard that y would have to be enormous.
        self.pushed_down = (self.cost.linear > 0) | (self.cost.damping > 0)
        self.weight = model.curvature * U.T * U.node_weights
        self.amplitude = global_max(U.comm, np.abs(model.centre))
        # The equations for w are divided by the size of their terms, which the smoothing makes enormous.
        terms = self.weight + self.cost.diagonal + self.cost.linear / (self.amplitude or 1.0)
        self._row_scale = self.free / terms
        self.size = (3 * U.shape[0] + 1) * U.shape[1]
        self.a, self.b = np.zeros(self.size), np.ones(self.size)

    def split(self, x: Floats) -> Blocks:
        """Views of u, y¹, y² and w."""
        times, nodes = self._U.shape
        rows = x.reshape(3 * times + 1, nodes)
        return rows[:times], rows[times : 2 * times], rows[2 * times : -1], rows[-1]

    def join(self, u: Floats, y1: Floats, y2: Floats, w: Floats) -> Floats:
        return (np.vstack([u, y1, y2, w]) * self.free).ravel()

    def bounds(self) -> tuple[Floats, Floats]:
        """The box. w ≥ 0 follows from the rest, and is stated only at the nodes that are `pushed_down`."""
        lower, upper = np.full(self.size, -np.inf), np.full(self.size, np.inf)
        _, y1, y2, w = self.split(lower)
        y1[:] = y2[:] = w[self.pushed_down] = 0.0
        self.split(upper)[3][self.free] = self.cost.upper[self.free]
        return lower, upper

    def first_guess(self, u: Floats, w: Floats) -> Floats:
        """w, with the u and y that one projected step from u gives."""
        w = np.clip(w, 0.0, self.cost.upper)
        unconstrained = u - self._mass(u - self.centre)
        u = self._limits.clip(unconstrained, w)
        return self.join(u, np.maximum(unconstrained - u, 0.0), np.maximum(u - unconstrained, 0.0), w)

    def equations(self, x: Floats) -> Floats:
        u, y1, y2, w = self.split(x)
        return self._rows(self._mass(u - self.centre), self.cost.gradient(w), u, y1, y2, w)

    def newton_times(self, x: Floats) -> Floats:
        u, y1, y2, w = self.split(x)
        return self.a * x + self.b * self._rows(self._mass(u), self.cost.multiply(w), u, y1, y2, w)

    def newton_transpose_times(self, x: Floats) -> Floats:
        up, down = self._limits.up, self._limits.down
        u, y1, y2, w = self.split(self.b * x)
        w = self._row_scale * w
        pull = np.outer(self._mean, self.weight * w)
        mass = (
            u
            if self._lumped
            else self._U.apply_mass(u / self._U.time_weights[:, None] / self._U.node_weights)
        )
        envelope = self.cost.multiply(w) + (up * y1 + down * y2).sum(axis=0)
        return self.a * x + self.join(mass - y1 + y2, u - up * pull, -u - down * pull, envelope)

    def regularise(self, size: float) -> None:
        """Make the Newton matrix regular where w = 0, at which 2M constraints hold on M + 1 unknowns."""
        _, a1, a2, aw = self.split(self.a)
        for block in (a1, a2, self.split(self.b)[3]):
            np.maximum(block, size, out=block)
        if self.cost.separable:
            aw += size * (self.cost.diagonal == 0)

    def eliminate(self) -> tuple[Floats, Callable[[Floats, Callable[[Floats], Floats]], Floats]]:
        """Eliminate y¹, y² and u from the Newton matrix, node by node, with K taken as the identity.

        Returns:
            The d for which H + diag(d) is left, and a function that solves the Newton system for a
            right-hand side, given a solver for that matrix.
        """
        up, down = self._limits.up, self._limits.down
        (_, a1, a2, aw), (_, b1, b2, bw) = self.split(self.a), self.split(self.b)
        k1, k2 = b1 / a1, b2 / a2
        pivot, link = 1 + k1 + k2, up * k1 - down * k2
        row = bw * np.where(self.free, self._row_scale, 1.0)
        stiffness = (up * k1 + down * k2 + (up + down) ** 2 * k1 * k2) / pivot

        def solve(rhs: Floats, solve_for_w: Callable[[Floats], Floats]) -> Floats:
            ru, r1, r2, rw = self.split(rhs)
            r1, r2 = r1 / a1, r2 / a2
            u = (ru - r1 + r2) / pivot
            w = solve_for_w(rw / row + self.weight * (self._mean @ (up * r1 + down * r2 + link * u)))
            u += link / pivot * w
            return self.join(u, r1 - k1 * (up * w - u), r2 - k2 * (down * w + u), w)

        return aw / row + self.cost.damping + self.weight * (self._mean @ stiffness), solve

    def _mass(self, u: Floats) -> Floats:
        U = self._U
        return u if self._lumped else U.apply_mass(u) / U.time_weights[:, None] / U.node_weights

    def _rows(self, mass: Floats, cost: Floats, u: Floats, y1: Floats, y2: Floats, w: Floats) -> Floats:
        up, down = self._limits.up, self._limits.down
        envelope = self._row_scale * (cost - self.weight * (self._mean @ (up * y1 + down * y2)))
        return self.join(mass + y1 - y2, up * w - u, down * w + u, envelope)
