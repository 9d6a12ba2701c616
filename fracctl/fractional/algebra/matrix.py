"""The matrices that users get: subclasses of petsc4py's type.

A PETSc shell can have no `axpy`, so its subclass adds one. That of the dense format keeps a record of the
operations, from which the preconditioner is built.
"""

from typing import Any, Self

import numpy as np
from dolfinx.fem import FunctionSpace
from petsc4py import PETSc

from fracctl.fractional.algebra.combination import Combination, Operator, Term, as_sparse, zero_rows
from fracctl.fractional.algebra.shell import make_shell
from fracctl.runtime.arrays import Floats, Indices, Mask
from fracctl.runtime.errors import InputError
from fracctl.runtime.parallel import lasting

type Rows = PETSc.IS | Indices


class FractionalMatrix(PETSc.Mat):
    """petsc4py's binary operators copy in C, which would lose the attributes, and then work in place."""

    @property
    def _parts(self) -> Combination:
        return self.getAttr("combination")

    def _described(self, parts: Combination, format: str, warnings: list[str]) -> Self:
        index_map = parts.V.dofmap.index_map
        numbers = np.concatenate([np.arange(*index_map.local_range), index_map.ghosts]).astype(PETSc.IntType)
        local_to_global = PETSc.LGMap().create(numbers, comm=self.comm)
        self.setLGMap(local_to_global, local_to_global)
        for name, value in {"combination": parts, "format": format, "warnings": warnings}.items():
            self.setAttr(name, value)
        return self

    def duplicate(self, copy: Any = False) -> Self:
        matrix = super().duplicate(copy)
        parts = matrix.getAttr("combination") or self._parts.copy()
        if copy != PETSc.Mat.DuplicateOption.COPY_VALUES:
            parts.zero_entries()
        return matrix._described(parts, self.getAttr("format"), list(self.getAttr("warnings")))

    def copy(self, result: PETSc.Mat | None = None, structure: Any = None) -> PETSc.Mat:
        if not result:
            return self.duplicate(copy=True)
        if result != self:
            result.zeroEntries()
            result.axpy(1.0, self if isinstance(result, FractionalMatrix) else as_sparse(self))
        return result

    def aypx(self, alpha: float, X: PETSc.Mat, structure: Any = None) -> None:
        other = X.copy() if self == X else X
        self.scale(alpha)
        self.axpy(1.0, other)

    def zeroRows(self, rows: Rows, diag: float = 1.0, x: Any = None, b: Any = None) -> None:
        zero_rows(self, rows, diag, x, b, columns=False)

    def zeroRowsColumns(self, rows: Rows, diag: float = 1.0, x: Any = None, b: Any = None) -> None:
        zero_rows(self, rows, diag, x, b, columns=True)

    def zeroRowsLocal(self, rows: Rows, diag: float = 1.0, x: Any = None, b: Any = None) -> None:
        self.zeroRows(self._global(rows), diag, x, b)

    def zeroRowsColumnsLocal(self, rows: Rows, diag: float = 1.0, x: Any = None, b: Any = None) -> None:
        self.zeroRowsColumns(self._global(rows), diag, x, b)

    def _global(self, rows: Rows) -> Indices:
        numbers = rows.getIndices() if isinstance(rows, PETSc.IS) else np.atleast_1d(rows)
        return self.getLGMap()[0].apply(numbers.astype(PETSc.IntType))

    def _check_layout(self, other: PETSc.Mat) -> None:
        if not all(lasting(self._parts.V.mesh.comm).allgather(other.getSizes() == self.getSizes())):
            raise InputError(
                f"a matrix of size {other.getSize()} cannot be added to a fractional Laplacian of size "
                f"{self.getSize()}: both must belong to the same function space"
            )

    def __pos__(self) -> PETSc.Mat:
        return self.copy()

    def __neg__(self) -> PETSc.Mat:
        return self * -1.0

    def __add__(self, other: Any) -> PETSc.Mat:
        return self.copy().__iadd__(other)

    def __sub__(self, other: Any) -> PETSc.Mat:
        return self.copy().__isub__(other)

    def __rsub__(self, other: Any) -> PETSc.Mat:
        return (-self).__iadd__(other)

    def __mul__(self, other: Any) -> Any:
        if isinstance(other, PETSc.Vec | PETSc.Mat):
            return super().__mul__(other)
        return self.copy().__imul__(other)

    def __rmul__(self, other: Any) -> Any:
        return NotImplemented if isinstance(other, PETSc.Vec | PETSc.Mat) else self * other

    def __truediv__(self, other: Any) -> PETSc.Mat:
        return self.copy().__itruediv__(other)

    __radd__ = __add__


class ShellMatrix(FractionalMatrix):
    """The hierarchical and the matrix-free format."""

    def axpy(self, alpha: float, X: PETSc.Mat, structure: Any = None) -> None:
        self._check_layout(X)
        self._parts.axpy(alpha, (X.getType() == "python" and X.getAttr("combination")) or X)
        self.assemble()  # which forgets the symmetry, and tells solvers that the matrix has changed


class DenseMatrix(FractionalMatrix):
    def axpy(self, alpha: float, X: PETSc.Mat, structure: Any = None) -> None:
        self._check_layout(X)
        self._parts.axpy(alpha, X.getAttr("combination") or X)
        stored = X if X.getType() != "python" else X.convert("dense", PETSc.Mat())
        super().axpy(alpha, stored)

    def scale(self, alpha: float) -> None:
        super().scale(alpha)
        self._parts.scale(alpha)

    def shift(self, alpha: float) -> None:
        super().shift(alpha)
        self._parts.add_diagonal(alpha)

    def diagonalScale(self, L: PETSc.Vec | None = None, R: PETSc.Vec | None = None) -> None:
        super().diagonalScale(L, R)
        self._parts.diagonal_scale(L, R)

    def setDiagonal(self, diag: PETSc.Vec, addv: Any = None) -> None:
        before = self.getDiagonal()
        super().setDiagonal(diag, addv)
        self._parts.add_diagonal((self.getDiagonal() - before).array_r)

    def zeroEntries(self) -> None:
        super().zeroEntries()
        self._parts.zero_entries()


def as_matrix(
    V: FunctionSpace,
    entries: Operator | Floats,
    fixed: Mask,
    *,
    s: float,
    kind: str,
    boundary: str,
    format: str,
    warnings: list[str],
    diagonal: float,
) -> FractionalMatrix:
    """Wrap an operator, or this rank's rows as a C array (all nodes, owned nodes), without copying them."""
    comm, index_map = lasting(V.mesh.comm), V.dofmap.index_map
    sizes, starts = (len(fixed), index_map.size_global), np.arange(len(fixed) + 1, dtype=PETSc.IntType)
    columns = starts[:-1] + index_map.local_range[0]
    sparse = PETSc.Mat().createAIJ((sizes, sizes), csr=(starts, columns, diagonal * fixed), comm=comm)
    operator, kept = None if isinstance(entries, np.ndarray) else entries, (~fixed).astype(float)
    parts = Combination(V, [Term(s, kind, boundary, operator, kept, kept)], sparse)
    if isinstance(entries, np.ndarray):
        entries[columns[fixed], starts[:-1][fixed]] = diagonal
        matrix = DenseMatrix().createDense((sizes, sizes), array=entries.reshape(-1), comm=comm)
        matrix.assemble()
    else:
        matrix = make_shell(ShellMatrix(), parts)
    matrix.setOption(PETSc.Mat.Option.SYMMETRIC, True)
    return matrix._described(parts, format, warnings)
