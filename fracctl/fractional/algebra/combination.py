"""What operations on a matrix have made of it: Σ_k L_k A_k R_k + S, with diagonal L_k and R_k and a sparse S.

The fractional Laplacians A_k are never changed, so that copies share them.
"""

from typing import NamedTuple, Protocol

import numpy as np
from dolfinx.fem import FunctionSpace
from petsc4py import PETSc

from fracctl.runtime.arrays import Floats, Indices, Mask


class Operator(Protocol):
    """A symmetric matrix that is applied, not stored. Arrays hold the values at the owned nodes."""

    diagonal: Floats

    def apply(self, x: Floats) -> Floats: ...


class Term(NamedTuple):
    """`operator` is None in the dense format, which holds the entries itself."""

    s: float
    kind: str
    boundary: str
    operator: Operator | None
    left: Floats
    right: Floats


class Combination:
    """Methods are collective, and have the names and meanings of PETSc's."""

    def __init__(self, V: FunctionSpace, terms: list[Term], sparse: PETSc.Mat) -> None:
        self.V, self.terms, self.sparse = V, terms, sparse

    def copy(self) -> "Combination":
        return Combination(self.V, self.terms, self.sparse.copy())

    def zero_entries(self) -> None:
        self.terms = []
        self.sparse.zeroEntries()

    def scale(self, factor: float) -> None:
        self.terms = [term._replace(left=factor * term.left) for term in self.terms]
        self.sparse.scale(factor)

    def diagonal_scale(self, left: PETSc.Vec | None, right: PETSc.Vec | None) -> None:
        rows, columns = (vector.array_r if vector else 1.0 for vector in (left, right))
        self.terms = [term._replace(left=rows * term.left, right=columns * term.right) for term in self.terms]
        self.sparse.diagonalScale(left or None, right or None)

    def add_diagonal(self, values: Floats | float) -> None:
        vector = self.sparse.createVecLeft()
        vector.array_w[:] = values
        self.sparse.setDiagonal(vector, PETSc.InsertMode.ADD_VALUES)

    def axpy(self, factor: float, other: "Combination | PETSc.Mat") -> None:
        if isinstance(other, Combination):
            self.terms = self.terms + [term._replace(left=factor * term.left) for term in other.terms]
            self.sparse.axpy(factor, other.sparse)
        else:
            self.sparse.axpy(factor, other if other.getType().endswith("aij") else as_sparse(other))


def as_sparse(matrix: PETSc.Mat) -> PETSc.Mat:
    return matrix.convert("aij", PETSc.Mat())


def chosen_rows(matrix: PETSc.Mat, rows: PETSc.IS | Indices) -> Mask:
    """Which of this rank's rows any rank has named, by their global numbers."""
    numbers = np.atleast_1d(rows.getIndices() if isinstance(rows, PETSc.IS) else rows).astype(PETSc.IntType)
    marks = matrix.createVecLeft()
    marks.setValues(numbers, np.ones(len(numbers)))
    marks.assemble()
    return marks.array_r > 0


def zero_rows(
    matrix: PETSc.Mat,
    rows: PETSc.IS | Indices,
    diagonal: float,
    solution: PETSc.Vec | None,
    load: PETSc.Vec | None,
    *,
    columns: bool,
) -> None:
    """PETSc's `zeroRows` or `zeroRowsColumns`, from a matrix's products and diagonal scalings."""
    chosen, (vector, image) = chosen_rows(matrix, rows), matrix.createVecs()
    if solution and load:
        vector.array_w[:] = solution.array_r * chosen * columns
        matrix.mult(vector, image)
        load.array[:] = np.where(chosen, diagonal * solution.array_r, load.array_r - image.array_r)
    vector.array_w[:] = ~chosen
    matrix.diagonalScale(vector, vector if columns else None)
    vector.array_w[:] = diagonal * chosen
    matrix.setDiagonal(vector, PETSc.InsertMode.ADD_VALUES)
