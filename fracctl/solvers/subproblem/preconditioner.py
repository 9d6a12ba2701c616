"""A preconditioner for βW + D on a set of nodes, where D ≥ 0 is diagonal and may vary by any factor."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from fracctl.fractional.algebra.tangents import SumOfTangents, Symbol, fit_tangents
from fracctl.fractional.laplace_beltrami import LaplaceBeltrami
from fracctl.problem.problem import Problem
from fracctl.runtime.arrays import Floats, Mask
from fracctl.runtime.parallel import global_max, global_sum

# Up to this estimate of the condition number, Jacobi's iterations cost less than sparse factorisations.
# In 2D those cost n^1.5 and an iteration n, so beyond so many nodes the condition number may grow as n does.
_JACOBI_CONDITION, _CHEAP_FACTORISATION = 50.0, 20_000
# What the tangents may leave of the condition number. Each is factorised for a few iterations only.
_TANGENT_CONDITION = 2.5


class EnvelopePreconditioner:
    """Jacobi where that is enough, and the sum over tangents where it is not."""

    def __init__(self, problem: Problem, prefix: str) -> None:
        self._problem, self._prefix = problem, f"{prefix}tangent_"
        self._tangents: SumOfTangents | None = None

    def destroy(self) -> None:
        if self._tangents is not None:
            self._tangents.destroy()

    def inverse(self, diagonal: Floats, nodes: Mask) -> Callable[[Floats], Floats]:
        """An approximate inverse of βW + diag(`diagonal`) on `nodes`. It gives zeros at the others."""
        problem = self._problem
        whole = np.where(
            nodes, diagonal + (problem.beta * problem.W.diagonal if problem.beta else 0.0), np.inf
        )
        if problem.beta == 0 or self._jacobi_condition(diagonal, whole, nodes) <= self._jacobi_limit:
            return lambda residual: residual / whole
        return self._factorise(diagonal, nodes).apply

    @property
    def _jacobi_limit(self) -> float:
        U = self._problem.U
        growth = U.V.dofmap.index_map.size_global / _CHEAP_FACTORISATION if U.dim == 2 else 1.0
        return _JACOBI_CONDITION * max(growth, 1.0)

    def _jacobi_condition(self, diagonal: Floats, whole: Floats, nodes: Mask) -> float:
        """The mean, over the nodes, of the diagonal over what the longest wave feels there."""
        problem, comm = self._problem, self._problem.U.comm
        longest = problem.W.has_mass + problem.W.factor * self._lowest_eigenvalue**problem.W.fractional.s
        ratios = whole / (diagonal + problem.beta * longest * problem.U.node_weights)
        return global_sum(comm, ratios[nodes]) / max(global_sum(comm, nodes), 1.0)

    def _factorise(self, diagonal: Floats, nodes: Mask) -> SumOfTangents:
        problem, W = self._problem, self._problem.W
        mass = problem.beta * W.has_mass
        if self._tangents is None:
            laplace, symbol = LaplaceBeltrami(problem.U.V), Symbol(W.fractional.s, problem.beta * W.factor)
            fit = fit_tangents(
                [symbol, Symbol(0.0, mass)], laplace.longest_wave, laplace.highest, _TANGENT_CONDITION
            )
            self._tangents = SumOfTangents(laplace, [symbol], *fit, options_prefix=self._prefix)
        self._tangents.factorise([nodes.astype(float)], (diagonal + mass * problem.U.node_weights) * nodes)
        return self._tangents

    @cached_property
    def _lowest_eigenvalue(self) -> float:
        """That of the Laplacian on the bounding box, which is at most the domain's."""
        U = self._problem.U
        sides = [global_max(U.comm, axis) + global_max(U.comm, -axis) for axis in U.points.T]
        return sum((math.pi / side) ** 2 for side in sorted(sides)[-U.dim :])
