"""The problem as the method sees it: points, and the lumped metric in which it takes its steps."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fracctl.problem.problem import Problem
from fracctl.problem.sparsity import Sparsity, zero_fraction
from fracctl.runtime.arrays import Floats, Mask
from fracctl.runtime.parallel import global_any, global_max, global_sum
from fracctl.solvers.progress import Run
from fracctl.solvers.quasi_newton.working_set import WorkingSet

# A working set has its own copy of the model's directions. That pays, and fits, up to this share of the
# nodes; and the copy is kept while it has at most this many times the nodes that are needed.
_LARGEST_SHARE = 0.6
_SURPLUS = 1.3


@dataclass(frozen=True)
class Point:
    """A feasible point with all that is known of it. Nothing here depends on γ.

    Attributes:
        value, gradient: Of f.
        regularity: βWw, the derivative of the regularity term.
        cost: α/2 ‖u‖² + β/2 ‖w‖²_W.
        penalty: ∫|w|^p.
        work: −(gradient, u). At a stationary point with γ = 0 it is twice the cost, unless w is at its bound.
    """

    u: Floats
    w: Floats
    value: float
    gradient: Floats
    regularity: Floats
    cost: float
    penalty: float
    work: float

    @cached_property
    def residuals(self) -> dict[float, float]:
        """Where `natural_residual` keeps its results, by γ."""
        return {}

    def objective(self, gamma: float) -> float:
        return self.value + self.cost + gamma * self.penalty

    def scale(self, gamma: float) -> float:
        """The size against which changes of the objective are judged; f's constant has no part in it."""
        return self.cost + gamma * self.penalty or abs(self.work)


class Context:
    """What stays the same during a run. Methods are collective unless they say otherwise.

    Attributes:
        nodes, size: The numbers of nodes, and of unknowns of u, on all ranks.
        penalty: ∫|w|^p.
        f_is_convex, is_convex: Whether f, and the whole problem, are known to be.
        everywhere: The working set of all nodes.
    """

    def __init__(self, run: Run) -> None:
        self.run, self.problem, self.U, self.comm = run, run.problem, run.problem.U, run.problem.U.comm
        self.limits = run.problem.limits
        self.nodes = self.U.V.dofmap.index_map.size_global
        self.size = int(np.prod(self.U.shape[:-1])) * self.nodes
        self.penalty = Sparsity(self.U, 1.0, self.problem.p, self.problem.quadrature)
        self.f_is_convex = bool(getattr(self.problem.f, "convex", False))
        self.is_convex = self.f_is_convex and self.problem.p == 1
        self.everywhere = self._working = WorkingSet(self.problem)
        self._at_gamma = self.problem

    def at_gamma(self, gamma: float) -> Problem:
        """The problem with this γ."""
        if self._at_gamma.gamma != gamma:
            self._at_gamma = self.problem.replace(gamma=gamma)
        return self._at_gamma

    def working_set(self, needed: Mask) -> WorkingSet:
        """A set that holds the `needed` nodes. Each rank chooses for itself; only rounding depends on it."""
        count = np.count_nonzero(needed)
        # A consistent mass couples the nodes, and the full subproblem has its unknowns at all of them.
        separable = self.U.mass == "lumped" and self.run.settings.subproblem == "condensed"
        if not separable or count > _LARGEST_SHARE * len(needed):
            return self.everywhere
        if (held := self._working.nodes) is not None:
            both = needed.copy()
            both[held] = True
            total = np.count_nonzero(both)
            if total <= _SURPLUS * count:
                if total == len(held):
                    return self._working
                needed = both
        self._working = WorkingSet(self.problem, np.flatnonzero(needed))
        return self._working

    def evaluate(self, u: Floats, w: Floats, regularity: Floats | None = None) -> Point:
        """Raises `ConvergenceError` where f or its gradient cannot be had."""
        value, gradient = self.run.f.value(u), self.run.f.gradient(u)
        regularity = self.regularity(w) if regularity is None else regularity
        cost = (self.problem.alpha * self.U.inner(u, u) + global_sum(self.comm, w @ regularity)) / 2
        work = 0.0 if self.problem.alpha else -self.U.inner(gradient, u)
        return Point(u, w, value, gradient, regularity, cost, self.penalty.value(w), work)

    def refreshed(self, point: Point) -> Point:
        """The point with βWw computed afresh."""
        regularity = self.regularity(point.w)
        cost = point.cost + global_sum(self.comm, point.w @ (regularity - point.regularity)) / 2
        return replace(point, regularity=regularity, cost=cost)

    def regularity(self, w: Floats) -> Floats:
        """βWw."""
        return self.problem.beta * self.problem.W.apply(w) if self.problem.beta else np.zeros_like(w)

    def zero(self) -> Point:
        return self.evaluate(self.U.zeros(), np.zeros(self.U.shape[-1]))

    def is_zero(self, point: Point) -> bool:
        return not global_any(self.comm, point.w)

    def lumped(self, gradient: Floats) -> Floats:
        """A gradient in the problem's product as one in the lumped product."""
        return gradient if self.U.mass == "lumped" else self.U.apply_mass(gradient) / self.everywhere.root**2

    def force(self, u: Floats, gradient: Floats) -> Floats:
        """The lumped gradient of f and of what α/2 ‖u‖² differs by from its lumped form, which is concave."""
        if self.U.mass == "lumped":
            return gradient
        return self.lumped(gradient + self.problem.alpha * u) - self.problem.alpha * u

    def coverage(self, w: Floats) -> float:
        return 1 - zero_fraction(self.U, w)

    def amplitude(self, w: Floats) -> float:
        """The mean of w weighted by itself, to which a thin fringe adds little; 0 if w is."""
        mass = self.U.node_weights * w
        return global_sum(self.comm, mass @ w) / (global_sum(self.comm, mass) or 1.0)

    @cached_property
    def stiffness(self) -> Floats:
        """β W_ii / m_i: what it costs to move one node of w alone."""
        beta = self.problem.beta
        return beta * self.problem.W.diagonal / self.U.node_weights if beta else np.zeros(self.U.shape[-1])

    @cached_property
    def position(self) -> Floats:
        """The owned nodes' coordinates, scaled into the unit cube: the same in any unit of length."""
        points = self.U.points
        shifted = points + [global_max(self.comm, -axis) for axis in points.T]
        return shifted / global_max(self.comm, shifted)

    @cached_property
    def noise(self) -> Floats:
        """Irregular numbers in [−1, 1], which break ties and symmetries before rounding errors can."""
        return np.cos(1 + 1e6 * ((self.position + np.sqrt([2, 3, 5])) ** 2 @ np.sqrt([0.07, 0.11, 0.13])))
