"""A parallel Cholesky solver for very many solves with one matrix.

PETSc's own triangular solves are several times as fast as those of MUMPS and SuperLU_DIST, but serial. Here
each rank factors its own part with them, the nodes that separate it from the others last. The ranks meet in
the dense Schur complement on those separators, with one reduction in each solve.
"""

from mpi4py import MPI

import numpy as np
import scipy.linalg
import scipy.sparse
from petsc4py import PETSc

from fracctl.runtime.arrays import Floats, Indices
from fracctl.runtime.parallel import failing_together, lasting


def use_serial_cholesky(pc: PETSc.PC, ordering: str | None = None) -> None:
    """Make `pc` PETSc's own factorisation, by default in nested-dissection order."""
    pc.setType("cholesky")
    pc.setFactorOrdering(ordering or nested_dissection())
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
        matrix = pc.getOperators()[1]
        self._comm = lasting(matrix.comm.tompi4py())
        start, end = matrix.getOwnershipRange()
        everyones = separators(matrix)

        # This rank's block: the separators of lower ranks that its rows touch, then its own rows.
        columns = matrix.getValuesCSR()[1]
        foreign = np.unique(columns[columns < start])
        rows = np.concatenate([foreign, np.arange(start, end, dtype=PETSc.IntType)])
        index_set = PETSc.IS().createGeneral(rows, comm=PETSc.COMM_SELF)
        block = _to_scipy(matrix.createSubMatrices(index_set)[0])

        last = np.flatnonzero(np.isin(rows, everyones))
        order = np.concatenate([_dissected(block, np.setdiff1d(np.arange(len(rows)), last)), last])
        self._places = np.argsort(order)[len(foreign) :]
        self._tail = slice(len(rows) - len(last), None)
        self._mine = np.searchsorted(everyones, rows[last])
        with failing_together(self._comm):
            corner = self._factorise(block[order][:, order]) if len(rows) else np.zeros((0, 0))

        share = corner @ corner.T
        share[: len(foreign), : len(foreign)] -= block[: len(foreign), : len(foreign)].toarray()
        schur = np.zeros((len(everyones), len(everyones)))
        schur[np.ix_(self._mine, self._mine)] = share
        self._comm.Allreduce(MPI.IN_PLACE, schur)
        spread = np.zeros((len(everyones), len(last)))
        spread[self._mine] = corner
        self._to_separators = scipy.linalg.cho_solve(scipy.linalg.cho_factor(schur, overwrite_a=True), spread)
        self._from_separators = np.ascontiguousarray(corner.T)

    def _factorise(self, block: scipy.sparse.csr_array) -> Floats:
        """Factor the block as L Lᵀ, and return the corner of L that belongs to the separators."""
        self._pc = PETSc.PC().create(PETSc.COMM_SELF)
        self._pc.setOperators(_to_petsc(block))
        use_serial_cholesky(self._pc, "natural")
        self._pc.setUp()
        self._factor = self._pc.getFactorMatrix()
        self._work = np.zeros((3, block.shape[0]))
        self._vectors = [PETSc.Vec().createWithArray(row, comm=PETSc.COMM_SELF) for row in self._work]
        unit, image = self._work[0, self._tail], self._work[1, self._tail]
        identity = np.eye(len(unit))
        inverse = np.empty_like(identity)
        for column in range(len(unit)):
            unit[:] = identity[column]
            self._factor.solveForward(*self._vectors[:2])
            inverse[:, column] = image
        unit[:] = 0
        return scipy.linalg.solve_triangular(inverse, identity, lower=True)

    def apply(self, pc: PETSc.PC, b: PETSc.Vec, x: PETSc.Vec) -> None:
        if len(self._places) == 0:
            x.stateIncrease()  # or this rank alone would trust the norm that PETSc has cached
            self._comm.Allreduce(MPI.IN_PLACE, np.zeros(len(self._to_separators)))
            return
        given, half, solution = self._work
        given[self._places] = b.array_r
        self._factor.solveForward(*self._vectors[:2])
        on_separators = self._to_separators @ half[self._tail]
        self._comm.Allreduce(MPI.IN_PLACE, on_separators)
        half[self._tail] = self._from_separators @ on_separators[self._mine]
        self._factor.solveBackward(*self._vectors[1:])
        x.array_w[:] = solution[self._places]

    applyTranspose = apply


def _dissected(block: scipy.sparse.csr_array, rows: Indices) -> Indices:
    """These rows in an order that keeps their factor sparse."""
    if len(rows) == 0:
        return rows
    return rows[_to_petsc(block[rows][:, rows]).getOrdering(nested_dissection())[0].getIndices()]


def _to_scipy(matrix: PETSc.Mat) -> scipy.sparse.csr_array:
    return scipy.sparse.csr_array(matrix.getValuesCSR()[::-1], shape=matrix.getSize())


def _to_petsc(block: scipy.sparse.csr_array) -> PETSc.Mat:
    block = block.sorted_indices()
    csr = (block.indptr.astype(PETSc.IntType), block.indices.astype(PETSc.IntType), block.data)
    matrix = PETSc.Mat().createAIJ(block.shape, csr=csr, comm=PETSc.COMM_SELF)
    matrix.setOption(PETSc.Mat.Option.SPD, True)
    return matrix
