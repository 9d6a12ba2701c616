"""The nodes at which a step may change the control. For p < 1 they are the support, often a small part."""

from dataclasses import replace

import numpy as np

from fracctl.problem.problem import Problem
from fracctl.runtime.arrays import Floats, Indices
from fracctl.runtime.parallel import global_sum
from fracctl.spaces.products import weighted_sums


class WorkingSet:
    """Some of the owned nodes, or all. An array is *restricted* if its last axis holds only these.

    Attributes:
        limits: The feasible set at these nodes.
        root: The square roots of the weights of the lumped product, which broadcast against a control.
    """

    def __init__(self, problem: Problem, nodes: Indices | None = None) -> None:
        U = self._U = problem.U
        self.nodes = nodes
        self.limits = replace(problem.limits, upper=self.restrict(problem.limits.upper))
        self.node_weights = self.restrict(U.node_weights)
        self.root = self.limits.spread(np.outer(np.sqrt(U.time_weights), np.sqrt(self.node_weights)))

    def restrict(self, values: np.ndarray) -> np.ndarray:
        """The values at these nodes. If that is all nodes, it is the same array."""
        return values if self.nodes is None else values.take(self.nodes, axis=-1)

    def positions(self, nodes: Indices) -> Indices:
        """Where some of these nodes are in a restricted array."""
        return nodes if self.nodes is None else np.searchsorted(self.nodes, nodes)

    def extend(self, values: np.ndarray) -> np.ndarray:
        """A restricted array on all owned nodes, with zeros at the others."""
        if self.nodes is None:
            return values
        extended = np.zeros((*values.shape[:-1], self._U.shape[-1]), dtype=values.dtype)
        extended[..., self.nodes] = values
        return extended

    def inner(self, u: Floats, v: Floats) -> float:
        """The lumped L²(I×Ω) product of two restricted controls. Collective."""
        by_time = weighted_sums(u, v, self.node_weights).reshape(len(u), -1).sum(axis=1)
        return global_sum(self._U.comm, self._U.time_weights @ by_time)
