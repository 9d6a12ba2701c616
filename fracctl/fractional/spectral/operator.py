"""M (M⁻¹K)^s = Σ_k K (a_k K + b_k M)⁻¹ M for the stiffness and mass matrices K and M.

Constants in the kernel of K are taken out before and after the sum, which would amplify rounding errors.
"""

from collections.abc import Iterator

from mpi4py import MPI

import numpy as np
import scipy.sparse
from petsc4py import PETSc

from fracctl.fractional.laplace_beltrami import LaplaceBeltrami, Rows, to_petsc
from fracctl.fractional.spectral.rational import resolvent_coefficients
from fracctl.fractional.spectral.spectrum import (
    OPTIONS_PREFIX,
    Constants,
    floating_components,
    lowest_eigenvalue,
)
from fracctl.linear.policy import check_converged, positive_definite_solver
from fracctl.runtime.arrays import Floats, Mask

_COLUMN_BATCH = 64


class Resolvents:
    """The terms of the sum. `stiffness` and `mass` are this rank's rows, with zeros for `fixed` nodes."""

    def __init__(self, laplace: LaplaceBeltrami, fixed: Mask, s: float, rtol: float) -> None:
        self.laplace, self.s = laplace, s
        self.stiffness, self.mass = (laplace.restricted(m, ~fixed) for m in (laplace.stiffness, laplace.mass))
        self._definite = [laplace.with_dirichlet_nodes(m, ~fixed) for m in (laplace.stiffness, laplace.mass)]
        labels, total = floating_components(laplace.V, fixed)
        self.constants = Constants.of(laplace, labels, total)
        lowest = lowest_eigenvalue(laplace, fixed, labels)
        self._coefficients = resolvent_coefficients(s, lowest, laplace.highest, rtol / 2)

    def whole(self, rows: Rows) -> Rows:
        return scipy.sparse.vstack(self.laplace.comm.allgather(rows), format="csr")

    def solvers(self, *, serial: bool) -> Iterator[PETSc.KSP]:
        """One for each term. If `serial`, each rank has its own, of the whole matrix."""
        comm = MPI.COMM_SELF if serial else self.laplace.comm
        stiffness, mass = map(self.whole, self._definite) if serial else self._definite
        for a, b in zip(*self._coefficients, strict=True):
            matrix = to_petsc(comm, a * stiffness + b * mass)
            matrix.setOption(PETSc.Mat.Option.SPD, True)
            yield positive_definite_solver(
                matrix, matrix, dim=self.laplace.dim, options_prefix=OPTIONS_PREFIX
            )


def spectral_columns(resolvents: Resolvents) -> Floats:
    """This rank's rows in the layout of a dense matrix. It solves for them alone, a factor at a time."""
    stiffness, constants = resolvents.whole(resolvents.stiffness), resolvents.constants.gathered()
    matrix = np.zeros(resolvents.mass.shape[::-1])
    for solver in resolvents.solvers(serial=True):
        for start in range(0, matrix.shape[1], _COLUMN_BATCH):
            batch = slice(start, start + _COLUMN_BATCH)
            loads = constants.balanced(resolvents.mass[batch].toarray().T)
            given = PETSc.Mat().createDense(loads.shape, array=loads.ravel(order="F"), comm=MPI.COMM_SELF)
            solved = given.duplicate()
            solver.matSolve(given, solved)
            check_converged(solver, "a resolvent of the Laplacian")
            matrix[:, batch] += constants.balanced(stiffness @ solved.getDenseArray())
        solver.destroy()
    return matrix


class SpectralOperator:
    """The matrix-free form. Its diagonal is M_ii^(1−s) K_ii^s, an upper bound by Jensen's inequality."""

    def __init__(self, resolvents: Resolvents) -> None:
        laplace, s = resolvents.laplace, resolvents.s
        self._stiffness = to_petsc(laplace.comm, resolvents.stiffness)
        self._mass = to_petsc(laplace.comm, resolvents.mass)
        self._constants = resolvents.constants
        self._solvers = list(resolvents.solvers(serial=False))
        for solver in self._solvers:
            solver.setUp()
        self._vectors = [self._mass.createVecRight() for _ in range(3)]
        self.diagonal = (
            laplace.diagonal(resolvents.mass) ** (1 - s) * laplace.diagonal(resolvents.stiffness) ** s
        )

    def apply(self, x: Floats) -> Floats:
        work, load, total = self._vectors
        work.array_w[:] = x
        self._mass.mult(work, load)
        load.array[:] = self._constants.balanced(load.array_r)
        total.zeroEntries()
        for solver in self._solvers:
            solver.solve(load, work)
            check_converged(solver, "a resolvent of the Laplacian")
            total.axpy(1.0, work)
        self._stiffness.mult(total, work)
        return self._constants.balanced(work.array_r)
