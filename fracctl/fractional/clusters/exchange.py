"""Sums over the ranks of rows of a table, of which each rank gives some and wants some."""

from mpi4py import MPI

from petsc4py import PETSc

from fracctl.runtime.arrays import Floats, Indices


class Exchange:
    """Each row is summed on its owner, so that a rank talks only to those that it shares rows with.

    The ranks own consecutive rows, and this one `owned` of them.
    """

    def __init__(self, comm: MPI.Intracomm, owned: int, given: Indices, wanted: Indices, width: int) -> None:
        self._table = PETSc.Vec().createMPI((width * owned, None), bsize=width, comm=comm)
        self._width = width
        (self._given, self._give), (self._wanted, self._take) = (
            self._link(rows.astype(PETSc.IntType)) for rows in (given, wanted)
        )

    def _link(self, rows: Indices) -> tuple[PETSc.Vec, PETSc.Scatter]:
        local = PETSc.Vec().createSeq(self._width * len(rows), bsize=self._width, comm=PETSc.COMM_SELF)
        blocks = PETSc.IS().createBlock(self._width, rows, comm=PETSc.COMM_SELF)
        return local, PETSc.Scatter().create(self._table, blocks, local, None)

    def __call__(self, values: Floats) -> Floats:
        """From the values (given, width), the sums (wanted, width). They last until the next call."""
        self._given.array_w[:] = values.ravel()
        self._table.zeroEntries()
        self._give.scatter(
            self._given, self._table, addv=PETSc.InsertMode.ADD, mode=PETSc.ScatterMode.REVERSE
        )
        self._take.scatter(self._table, self._wanted)
        return self._wanted.array.reshape(-1, self._width)
