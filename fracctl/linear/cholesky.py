"""A parallel Cholesky solver for very many solves with one matrix.

The triangular solves of MUMPS and SuperLU_DIST are several times as slow as serial ones. Here each rank
eliminates all its nodes but those that separate it from the others. The ranks meet in the dense Schur
complement on those separators, with one reduction in each solve.
"""

from mpi4py import MPI

import numpy as np
import scipy.linalg
import scipy.sparse
from petsc4py import PETSc

from fracctl.runtime.arrays import Floats, Indices
from fracctl.runtime.parallel import global_any, lasting


def use_serial_cholesky(pc: PETSc.PC) -> None:
    """Make `pc` PETSc's own factorisation, in nested-dissection order."""
    pc.setType("cholesky")
    pc.setFactorOrdering(nested_dissection())
    pc.setFactorPivot(zeropivot=0.0)  # the default is an absolute size, which small units fall below


def nested_dissection() -> str:
    """The name of the best ordering that this PETSc has."""
    return "metisnd" if PETSc.Sys.hasExternalPackage("metis") else "nd"


def separators(matrix: PETSc.Mat) -> Indices:
    """The global numbers, on all ranks and ascending, of the rows with an entry in a higher rank's column."""
    start, end = matrix.getOwnershipRange()
    pointers, columns, _ = matrix.getValuesCSR()
    rows = np.repeat(np.arange(start, end, dtype=PETSc.IntType), np.diff(pointers))
    return np.concatenate(lasting(matrix.comm.tompi4py()).allgather(np.unique(rows[columns >= end])))


class SplitCholesky:
    """The context of a PETSc preconditioner of type "python" that inverts a positive definite matrix."""

    def setUp(self, pc: PETSc.PC) -> None:
        from fracctl.linear.panel_factors import PanelCholesky  # loads Numba, which small problems do without

        matrix = pc.getOperators()[1]
        self._comm = lasting(matrix.comm.tompi4py())
        start, end = matrix.getOwnershipRange()
        everyones = separators(matrix)

        # This rank's block: the separators of lower ranks that its rows touch, then its own rows.
        columns = matrix.getValuesCSR()[1]
        foreign = np.unique(columns[columns < start])
        rows = np.concatenate([foreign, np.arange(start, end, dtype=PETSc.IntType)])
        index_set = PETSc.IS().createGeneral(rows, comm=PETSc.COMM_SELF)
        block = to_scipy(matrix.createSubMatrices(index_set)[0])

        last = np.flatnonzero(np.isin(rows, everyones))
        order = np.concatenate([dissected(block, np.setdiff1d(np.arange(len(rows)), last)), last])
        self._mine = np.searchsorted(everyones, rows[last])
        self._factor = PanelCholesky(
            block[order][:, order], kept=len(last), used=np.argsort(order)[len(foreign) :]
        )

        share = self._factor.schur
        share[: len(foreign), : len(foreign)] -= block[: len(foreign), : len(foreign)].toarray()
        schur = np.zeros((len(everyones), len(everyones)))
        schur[np.ix_(self._mine, self._mine)] = share
        self._comm.Allreduce(MPI.IN_PLACE, schur)
        self._share, self._on_separators = np.zeros((2, len(everyones)))
        self._inverse = np.zeros((len(last), len(everyones)))
        self._inverse[np.arange(len(last)), self._mine] = 1.0
        failed = not self._factor.is_definite
        try:
            self._inverse = scipy.linalg.cho_solve(
                scipy.linalg.cho_factor(schur, overwrite_a=True), self._inverse.T
            ).T
        except ValueError:  # it is not positive definite, or not finite
            failed = True
        reasons = PETSc.PC.FailedReason
        pc.setFailedReason(
            reasons.FACTOR_NUMERIC_ZEROPIVOT if global_any(self._comm, failed) else reasons.NOERROR
        )

    def apply(self, pc: PETSc.PC, b: PETSc.Vec, x: PETSc.Vec) -> None:
        self.begin(b.array_r)
        self.end(x.array_w)
        x.stateIncrease()  # or a rank without rows alone would trust the norm that PETSc has cached

    applyTranspose = apply

    def begin(self, b: Floats) -> None:
        """The first half of a solve, with the owned entries of its right-hand side."""
        self._factor.forward(b)
        self._solve_on_separators()

    def end(self, x: Floats) -> None:
        """The second half, which fills x."""
        self._factor.backward(x)

    def end_and_begin(self, x: Floats, given: Floats, *, carry: float, gain: float, coupling: Floats) -> None:
        """End the solve for b, and begin one for given + carry b + gain coupling x, in one pass.

        `coupling` is a diagonal matrix, as `placed` gives it.
        """
        self._factor.backward_and_forward(x, given, carry, gain, coupling)
        self._solve_on_separators()

    def placed(self, values: Floats) -> Floats:
        """Owned values in the factor's order."""
        return self._factor.placed(values)

    def _solve_on_separators(self) -> None:
        if len(self._on_separators):
            self._share[self._mine] = self._factor.kept
            self._comm.Allreduce(self._share, self._on_separators)
            np.dot(self._inverse, self._on_separators, out=self._factor.kept)


def dissected(block: scipy.sparse.csr_array, rows: Indices) -> Indices:
    """These rows in an order that keeps their factor sparse."""
    if len(rows) == 0:
        return rows
    return rows[_to_petsc(block[rows][:, rows]).getOrdering(nested_dissection())[0].getIndices()]


def to_scipy(matrix: PETSc.Mat) -> scipy.sparse.csr_array:
    return scipy.sparse.csr_array(matrix.getValuesCSR()[::-1], shape=matrix.getSize())


def _to_petsc(block: scipy.sparse.csr_array) -> PETSc.Mat:
    block = block.sorted_indices()
    csr = (block.indptr.astype(PETSc.IntType), block.indices.astype(PETSc.IntType), block.data)
    matrix = PETSc.Mat().createAIJ(block.shape, csr=csr, comm=PETSc.COMM_SELF)
    matrix.setOption(PETSc.Mat.Option.SPD, True)
    return matrix
