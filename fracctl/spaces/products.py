"""Products of arrays of nodal values: with a PETSc matrix, and with each other."""

import numpy as np
from petsc4py import PETSc

from fracctl.runtime.arrays import Floats

# Beyond so many entries, fresh memory for a product costs more than einsum's slower loop.
_LARGE = 2**20


class Multiplier:
    """Products of a square matrix with the owned values of one time. A `diagonal` one needs no PETSc."""

    def __init__(self, matrix: PETSc.Mat, *, diagonal: bool = False) -> None:
        self._matrix = matrix
        self._diagonal = matrix.getDiagonal().array_r.copy() if diagonal else None
        self._values = np.zeros((2, matrix.getLocalSize()[0]))
        self._x, self._y = (PETSc.Vec().createWithArray(row, comm=matrix.comm) for row in self._values)

    def __call__(self, values: Floats, out: Floats | None = None) -> Floats:
        if self._diagonal is not None:
            return np.multiply(self._diagonal, values, out=out)
        self._values[0] = values
        self._matrix.mult(self._x, self._y)
        return np.positive(self._values[1], out=out)


def multiply(matrix: PETSc.Mat, values: Floats) -> Floats:
    """A square matrix, applied along the last axis of the owned values."""
    times, products = Multiplier(matrix), np.empty(np.shape(values))
    for index in np.ndindex(products.shape[:-1]):
        times(values[index], out=products[index])
    return products


def weighted_sums(u: Floats, v: Floats, weights: Floats) -> Floats:
    """Σ u v weights, along the last axis."""
    return np.einsum("...i,...i,i->...", u, v, weights) if np.size(u) > _LARGE else (u * v) @ weights
