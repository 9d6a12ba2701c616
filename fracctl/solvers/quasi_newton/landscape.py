"""The problem as the method sees it: points, and the lumped metric in which it takes its steps."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fracctl.problem.problem import Problem
from fracctl.problem.sparsity import Sparsity, zero_fraction
from fracctl.runtime.arrays import Floats
from fracctl.runtime.parallel import global_any, global_max, global_sum
from fracctl.solvers.progress import Run


@dataclass(frozen=True)
class Point:
    """A feasible point with all that is known of it. Nothing here depends on γ.

    Attributes:
        value, gradient: Of f.
        tension: βWw.
        cost: α/2 ‖u‖² + β/2 ‖w‖²_W.
        extent: ∫|w|^p.
    """

    u: Floats
    w: Floats
    value: float
    gradient: Floats
    tension: Floats
    cost: float
    extent: float

    def objective(self, gamma: float) -> float:
        return self.value + self.cost + gamma * self.extent

    def scale(self, gamma: float) -> float:
        """The size against which changes of the objective are judged; f's constant has no part in it."""
        return self.cost + gamma * self.extent


class Landscape:
    """What stays the same during a run. All methods are collective."""

    def __init__(self, run: Run) -> None:
        self.run, self.problem, self.U, self.comm = run, run.problem, run.problem.U, run.problem.U.comm
        self.limits = run.problem.limits
        self.allowed = self.limits.upper > 0
        self.weights = np.outer(self.U.time_weights, self.U.node_weights)
        self.size = self.U.shape[0] * self.U.V.dofmap.index_map.size_global
        self.extent = Sparsity(self.U, 1.0, self.problem.p, self.problem.quadrature)
        self._priced = self.problem

    def at_gamma(self, gamma: float) -> Problem:
        """The problem with this γ."""
        if self._priced.gamma != gamma:
            self._priced = self.problem.replace(gamma=gamma)
        return self._priced

    def evaluate(self, u: Floats, w: Floats) -> Point:
        """Raises `ConvergenceError` where f or its gradient cannot be had."""
        value, gradient = self.run.f.value(u), self.run.f.gradient(u)
        tension = self.tension(w)
        cost = (self.problem.alpha * self.U.inner(u, u) + global_sum(self.comm, w @ tension)) / 2
        return Point(u, w, value, gradient, tension, cost, self.extent.value(w))

    def tension(self, w: Floats) -> Floats:
        """βWw."""
        return self.problem.beta * self.problem.W.apply(w) if self.problem.beta else np.zeros_like(w)

    def zero(self) -> Point:
        return self.evaluate(self.U.zeros(), np.zeros(self.U.shape[1]))

    def is_zero(self, point: Point) -> bool:
        return not global_any(self.comm, point.w)

    def inner(self, u: Floats, v: Floats) -> float:
        """The lumped L²(I×Ω) product."""
        return global_sum(self.comm, self.U.time_weights @ np.einsum("ji,ji,i->j", u, v, self.U.node_weights))

    def lumped(self, gradient: Floats) -> Floats:
        """A gradient in the problem's product as one in the lumped product."""
        return gradient if self.U.mass == "lumped" else self.U.apply_mass(gradient) / self.weights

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
        return beta * self.problem.W.diagonal / self.U.node_weights if beta else np.zeros(self.U.shape[1])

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
