"""The model with u eliminated: a convex, once differentiable, piecewise quadratic function of w."""

import numpy as np

from fracctl.problem.problem import Problem
from fracctl.runtime.arrays import Floats, Mask
from fracctl.runtime.parallel import global_any, global_sum
from fracctl.solvers.subproblem.model import EnvelopeCost, Model

_SUFFICIENT_DECREASE = 1e-4
_HALVINGS = 40


class CondensedEnergy:
    """E(w) = ½ Σ_i c_i Σ_j τ_j (a_ji − w_i)₊² + ½ wᵀHw + linear·w, at a point `w` that moves.

    Here a is the reach of the model's centre, and c its curvature times the nodal weight.

    Attributes:
        nodes: The owned nodes at which the centre is given.
        gradient: Of E at `w`.
        clipping: The first term's second derivative at `w`, so that the Hessian is H + diag(clipping).
    """

    def __init__(self, problem: Problem, model: Model, w: Floats) -> None:
        self.cost = EnvelopeCost(problem, model)
        self._comm, self._tau = problem.U.comm, problem.U.time_weights
        self.nodes = slice(None) if model.nodes is None else model.nodes
        self._reach = problem.limits.reach(model.centre)
        self._weight = model.curvature * problem.U.node_weights
        self.upper = self.cost.upper
        if problem.beta == 0:  # nothing is gained above the reach, and the Hessian may vanish there
            self.upper = np.minimum(self.upper, self._extended(self._reach.max(axis=0)))
        self.largest_diagonal = self._weight * problem.U.T + self.cost.diagonal
        self.pull_at_zero = self._weight * self._extended(self._tau @ self._reach) * (self.upper > 0)
        self.w = np.clip(w, 0.0, self.upper)
        if model.Hw is None or global_any(self._comm, self.w != w):
            self.Hw = self.cost.apply(self.w)
        else:
            self.Hw = model.Hw
        self._linearise()
        # Newton's method would send these far below zero, and their neighbours with them.
        vanishing = (self.w > 0) & (self.gradient >= self.largest_diagonal * self.w)
        if global_any(self._comm, vanishing):
            self.move_to(np.where(vanishing, 0.0, self.w))

    def newton_times(self, v: Floats) -> Floats:
        """The Hessian times v."""
        return self.cost.multiply(v) + (self.clipping + self.cost.damping) * v

    def relaxed(self, nodes: Mask) -> Floats:
        """`w` after a projected Jacobi step at these nodes."""
        w = self.w.copy()
        w[nodes] -= self.gradient[nodes] / (self.clipping + self.cost.diagonal)[nodes]
        return np.clip(w, 0.0, self.upper)

    def move_to(self, w: Floats) -> None:
        """Take w as the current point."""
        self._move(w, self.cost.multiply(w - self.w))

    def descend(self, direction: Floats) -> None:
        """Move along a Newton direction, projected on the bounds, as far as E falls enough."""
        for halvings in range(_HALVINGS):
            w = self._bend(direction / 2**halvings)
            step = w - self.w
            slope = global_sum(self._comm, self.gradient @ step)
            if slope >= 0:
                continue
            product = self.cost.multiply(step)
            if self._above_tangent(step, product) <= -(1 - _SUFFICIENT_DECREASE) * slope:
                self._move(w, product)
                return

    def _move(self, w: Floats, product: Floats) -> None:
        # Updated, not recomputed: an operator that is applied inexactly then errs relative to the step.
        self.w, self.Hw = w, self.Hw + product
        self._linearise()

    def _linearise(self) -> None:
        pull, slope = self._pull_and_slope(self._reach - self.w[self.nodes])
        self._pull, self.clipping = self._weight * self._extended(pull), self._weight * self._extended(slope)
        self.gradient = self.cost.linear + self.Hw - self._pull

    def _pull_and_slope(self, excess: Floats) -> tuple[Floats, Floats]:
        """Σ_j τ_j (excess_ji)₊, and its derivative. `excess` is overwritten."""
        clipped = excess >= 0
        pull = self._tau @ np.maximum(excess, 0.0, out=excess)
        np.copyto(excess, clipped)
        return pull, self._tau @ excess

    def _extended(self, values: Floats) -> Floats:
        extended = np.zeros(len(self._weight))
        extended[self.nodes] = values
        return extended

    def _bend(self, step: Floats) -> Floats:
        """w + step, corrected at each node for the kinks on the way, which the Newton system does not see.

        The correction solves the node's own equation with the others held. It costs no product with H,
        and makes one step exact when H is diagonal.
        """
        diagonal = self.cost.diagonal
        level = self._pull - self.clipping * step - diagonal * (self.w + step)
        w = np.clip(self.w + step, 0.0, self.upper)
        nodes, reach, last_slope = np.arange(len(w))[self.nodes], self._reach, self.clipping[self.nodes]
        for _ in range(len(self._tau) + 2):  # Newton's method on a convex function crosses a kink each time
            pull, slope = (self._weight[nodes] * total for total in self._pull_and_slope(reach - w[nodes]))
            crossed = np.flatnonzero((np.abs(slope - last_slope) > 1e-10 * last_slope) & (step[nodes] != 0))
            if not crossed.size:
                break
            nodes, reach, last_slope = nodes[crossed], reach.take(crossed, axis=1), slope[crossed]
            change = (pull[crossed] - diagonal[nodes] * w[nodes] - level[nodes]) / (
                last_slope + diagonal[nodes]
            )
            w[nodes] = np.clip(w[nodes] + change, 0.0, self.upper[nodes])
        return w

    def _above_tangent(self, step: Floats, product: Floats) -> float:
        """E(w + step) − E(w) − E′(w) step, as a sum of terms that do not cancel.

        A term is curved where w < a. If the step d spends the length c there, the term's share is c (d − c/2)
        for d > 0, and c²/2 for d < 0.
        """
        d = step[self.nodes]
        crossed = self._reach - self.w[self.nodes]
        np.clip(crossed, np.minimum(d, 0.0), np.maximum(d, 0.0), out=crossed)
        crossed -= np.minimum(d, 0.0)
        first = self._tau @ crossed
        second = self._tau @ np.square(crossed, out=crossed)
        remainder = np.where(d > 0, d * first - second / 2, second / 2)
        return global_sum(self._comm, self._weight[self.nodes] @ remainder + 0.5 * step @ product)
