"""The Newton matrix of the full subproblem, and its solution by block elimination."""

from collections.abc import Callable

import numpy as np
from petsc4py import PETSc

from fracctl.problem.problem import Problem
from fracctl.runtime.arrays import Floats
from fracctl.solvers.subproblem.complementarity import ComplementaritySystem
from fracctl.solvers.subproblem.petsc import AsksItsMatrix, blaming_options, prefer_energy_norm, shell_matrix
from fracctl.solvers.subproblem.preconditioner import EnvelopePreconditioner

_REGULARISATION = (1e-10, 1e-2)


class NewtonMatrix:
    """The context of the Jacobian, which SNES/VI scales by b and then adds a to.

    Attributes:
        system: The one that is being solved.
        krylov: The iterations of the solves for w so far.
    """

    system: ComplementaritySystem

    def __init__(self, problem: Problem, prefix: str, relative_residual: Callable[[], float]) -> None:
        U = problem.U
        self.krylov = 0
        self._relative_residual = relative_residual
        self._preconditioner = EnvelopePreconditioner(problem, prefix)
        self._ksp = ksp = PETSc.KSP().create(U.comm)
        ksp.setOptionsPrefix(f"{prefix}envelope_")
        ksp.setType("cg")
        # With consistent mass the elimination is itself only a preconditioner.
        ksp.setTolerances(rtol=1e-6 if U.mass == "lumped" else 1e-2, atol=0.0)
        ksp.getPC().setType("python")
        ksp.getPC().setPythonContext(AsksItsMatrix())
        with blaming_options(prefix):
            ksp.setFromOptions()
        prefer_energy_norm(ksp)

    def release(self) -> None:
        """Free the PETSc objects, on all ranks together."""
        self._ksp.destroy()
        self._preconditioner.destroy()

    def diagonalScale(self, _: PETSc.Mat, left: PETSc.Vec, __: None) -> None:
        self.system.b = left.array_r.copy()

    def setDiagonal(self, matrix: PETSc.Mat, diagonal: PETSc.Vec, _: bool) -> None:
        self.system.a = diagonal.array_r.copy()
        self.system.regularise(float(np.clip(self._relative_residual(), *_REGULARISATION)))
        matrix.assemble()

    def mult(self, _: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        y.array[:] = self.system.newton_times(x.array_r)

    def multTranspose(self, _: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        y.array[:] = self.system.newton_transpose_times(x.array_r)

    def approximate_inverse(self) -> Callable[[Floats], Floats]:
        diagonal, solve = self.system.eliminate()
        context = _SchurComplement(self.system, diagonal, self._preconditioner)
        schur = shell_matrix(self._ksp.comm, len(diagonal), context)
        self._ksp.setOperators(schur, schur)
        schur.destroy()  # the KSP holds it now
        return lambda rhs: solve(rhs, self._solve_for_w)

    def _solve_for_w(self, values: Floats) -> Floats:
        """If this fails, the outer solver sees it in its own residual."""
        solution, rhs = self._ksp.getOperators()[0].createVecs()
        rhs.array[:] = values * self.system.free
        self._ksp.solve(rhs, solution)
        self.krylov += self._ksp.getIterationNumber()
        return solution.array_r.copy()


class _SchurComplement:
    """The context of what the elimination leaves for w: H + diag(`diagonal`)."""

    def __init__(
        self, system: ComplementaritySystem, diagonal: Floats, preconditioner: EnvelopePreconditioner
    ) -> None:
        self._cost, self._free = system.cost, system.free
        self._diagonal, self._preconditioner = diagonal, preconditioner

    def mult(self, _: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        y.array[:] = self._free * (self._cost.multiply(x.array_r) + self._diagonal * x.array_r)

    def getDiagonal(self, _: PETSc.Mat, diagonal: PETSc.Vec) -> None:
        diagonal.array[:] = self._cost.diagonal + self._diagonal

    def approximate_inverse(self) -> Callable[[Floats], Floats]:
        return self._preconditioner.inverse(self._cost.sparse_diagonal + self._diagonal, self._free)
