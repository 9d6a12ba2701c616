"""A preconditioner for βW + D on a set of nodes, where D ≥ 0 is diagonal and may vary by any factor.

W acts on a wave with −Δv = λv as λ^s, which lies below each of its tangents s t^{s−1} λ + (1 − s) t^s and
touches it at λ = t. With the stiffness matrix for λ and the mass matrix for 1, a tangent is a sparse matrix
to which D and the set of nodes are added exactly. The preconditioner is the sum of the inverses of a few
tangents that are spread over the spectrum, so that for every wave one of them is nearly right.
"""

import math
from collections.abc import Callable
from functools import cached_property

import dolfinx.fem.petsc
import numpy as np
import ufl
from petsc4py import PETSc

from fracctl.linear.cholesky import use_serial_cholesky
from fracctl.problem.problem import Problem
from fracctl.runtime.arrays import Floats, Mask
from fracctl.runtime.compiling import compile_form
from fracctl.runtime.parallel import global_max, global_sum

# Up to this estimate of the condition number, Jacobi's iterations cost less than sparse factorisations.
_JACOBI_CONDITION = 50.0
# Everywhere on the spectrum, the nearest tangent is within this factor of λ^s.
_GAP = 2.5


class EnvelopePreconditioner:
    """Jacobi where that is enough, and the sum over tangents where it is not."""

    def __init__(self, problem: Problem, prefix: str) -> None:
        self._problem, self._prefix = problem, f"{prefix}tangent_"
        self._solvers: list[PETSc.PC] = []

    def destroy(self) -> None:
        for solver in self._solvers:
            solver.destroy()

    def inverse(self, diagonal: Floats, nodes: Mask) -> Callable[[Floats], Floats]:
        """An approximate inverse of βW + diag(`diagonal`) on `nodes`. It gives zeros at the others."""
        problem = self._problem
        whole = np.where(
            nodes, diagonal + (problem.beta * problem.W.diagonal if problem.beta else 0.0), np.inf
        )
        if problem.beta == 0 or self._jacobi_condition(diagonal, whole, nodes) <= _JACOBI_CONDITION:
            return lambda residual: residual / whole
        self._factorise(diagonal, nodes)
        given, solved = self._stiffness.createVecs()

        def apply(residual: Floats) -> Floats:
            given.array[:] = residual * nodes
            total = np.zeros_like(residual)
            for solver in self._solvers:
                solver.apply(given, solved)
                total += solved.array_r
            return total * nodes

        return apply

    def _jacobi_condition(self, diagonal: Floats, whole: Floats, nodes: Mask) -> float:
        """The mean, over the nodes, of the diagonal over what the longest wave feels there."""
        problem, comm = self._problem, self._problem.U.comm
        longest = problem.W.has_mass + problem.W.factor * self._lowest_eigenvalue**problem.s
        ratios = whole / (diagonal + problem.beta * longest * problem.U.node_weights)
        return global_sum(comm, ratios[nodes]) / max(global_sum(comm, nodes), 1.0)

    def _factorise(self, diagonal: Floats, nodes: Mask) -> None:
        problem, s = self._problem, self._problem.s
        self._solvers = self._solvers or [self._new_solver() for _ in self._touching_points]
        mask, shift = self._stiffness.createVecs()
        mask.array[:] = nodes
        for t, solver in zip(self._touching_points, self._solvers, strict=True):
            height = problem.W.factor * t**s
            mass = problem.beta * (problem.W.has_mass + (1 - s) * height) * problem.U.node_weights
            shift.array[:] = mass + diagonal * nodes
            matrix = solver.getOperators()[1]
            self._stiffness.copy(matrix, PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
            matrix.scale(problem.beta * s * height / t)
            matrix.diagonalScale(mask, mask)
            matrix.setDiagonal(shift, PETSc.InsertMode.ADD_VALUES)
            if solver.getType() == "gamg":  # its coarse spaces belong to the old set of nodes
                solver.reset()
                solver.setOperators(matrix, matrix)
            solver.setUp()

    def _new_solver(self) -> PETSc.PC:
        U = self._problem.U
        solver = PETSc.PC().create(U.comm)
        solver.setOptionsPrefix(self._prefix)
        matrix = self._stiffness.duplicate(copy=True)
        matrix.setOption(PETSc.Mat.Option.SPD, True)
        solver.setOperators(matrix, matrix)
        if U.dim == 3 or (U.comm.size > 1 and not PETSc.Sys.hasExternalPackage("mumps")):
            solver.setType("gamg")
        elif U.comm.size == 1:
            use_serial_cholesky(solver)
        else:
            solver.setType("cholesky")
            solver.setFactorSolverType("mumps")
        solver.setFromOptions()
        return solver

    @cached_property
    def _stiffness(self) -> PETSc.Mat:
        V = self._problem.U.V
        form = ufl.inner(ufl.grad(ufl.TrialFunction(V)), ufl.grad(ufl.TestFunction(V))) * ufl.dx
        matrix = dolfinx.fem.petsc.assemble_matrix(compile_form(form))
        matrix.assemble()
        return matrix

    @cached_property
    def _lowest_eigenvalue(self) -> float:
        """That of the Laplacian on the bounding box, which is at most the domain's."""
        U = self._problem.U
        sides = [global_max(U.comm, axis) + global_max(U.comm, -axis) for axis in U.points.T]
        return sum((math.pi / side) ** 2 for side in sorted(sides)[-U.dim :])

    @cached_property
    def _touching_points(self) -> Floats:
        """The fewest t, equidistant in their logarithms, whose tangents are close enough everywhere."""
        U, s, lowest = self._problem.U, self._problem.s, self._lowest_eigenvalue
        span = max(
            2 * global_max(U.comm, self._stiffness.getDiagonal().array_r / U.node_weights) / lowest, 2.0
        )
        count = 1
        while True:
            ratio = span ** (1 / count)
            # The tangent with this offset is equally far from λ^s at both ends of its interval.
            offset = s * (ratio - ratio**s) / ((1 - s) * (ratio**s - 1))
            if s * offset ** (s - 1) + (1 - s) * offset**s <= _GAP:
                return lowest * offset * ratio ** np.arange(count)
            count += 1
