"""A sparse Cholesky factor in panels of four columns, for very many triangular solves.

The columns of a panel share one list of rows, so a solve loads an index and an unknown once for four
entries, and not for each. That makes it several times as fast as PETSc's own.
"""

import numpy as np
import scipy.sparse

from fracctl.linear import panel_kernels as kernels
from fracctl.linear.panel_kernels import WIDTH
from fracctl.linear.panel_solves import Factor, Work, gather, scatter, tour
from fracctl.runtime.arrays import Floats, Indices
from fracctl.runtime.lanes import aligned_zeros


class PanelFactor:
    """Eliminates all but the last `kept` unknowns of a positive definite matrix, in the order given.

    Attributes:
        places: The position of each unknown in the factor, which pads the panels that have fewer columns.
        size: The number of positions.
        schur: The dense matrix that the elimination leaves for those.
        is_definite: Whether all pivots were positive.
    """

    def __init__(self, matrix: scipy.sparse.csr_array, kept: int) -> None:
        count = matrix.shape[0] - kept
        places = np.empty(count, dtype=np.int64)
        panels = kernels.group_columns(*_pattern(matrix), places)
        self.size = size = WIDTH * panels + kept
        self.places: Indices = np.append(places, np.arange(WIDTH * panels, size)).astype(np.uint32)

        entries, padding = matrix.tocoo(), np.setdiff1d(np.arange(size), self.places)
        rows, columns = (np.append(self.places[index], padding) for index in entries.coords)
        padded = scipy.sparse.csr_array(
            (np.append(entries.data, np.ones(len(padding))), (rows, columns)), shape=(size,) * 2
        )
        starts, slots, parents, depths = kernels.find_rows(*_pattern(padded), panels)
        factor = starts, slots, aligned_zeros(panels, WIDTH, WIDTH), aligned_zeros(len(slots), WIDTH)
        self._kept = slice(WIDTH * panels, size)
        self.schur = padded[self._kept, self._kept].toarray()
        self.is_definite = kernels.factorise(*_pattern(padded), padded.data, *factor, self.schur)

        tops = (kept + WIDTH * depths).astype(np.uint32)
        slots[:] = np.append(np.add.outer(tops, np.arange(WIDTH)), np.arange(kept)).astype(np.uint32)[slots]
        height = int(tops.max(initial=kept)) + WIDTH
        self._factor = Factor(*factor, parents, tops)
        self._work = Work(
            *(aligned_zeros(n) for n in (size, size, size, height)), aligned_zeros(height, WIDTH)
        )
        self._kept_solution = self._work.known[:kept]

    def forward(self, places: Indices, given: Floats) -> Floats:
        """Eliminate in the right-hand side with these entries. Its part for `schur` is returned as a view."""
        scatter(given, places, 0.0, self._work.b)
        tour(self._factor, self._work, False, True, 0.0, self._work.x)
        return self._reduced()

    def backward(self, places: Indices, out: Floats) -> None:
        """Give the solution's entries at these places, once that view holds those of the kept unknowns."""
        tour(self._factor, self._work, True, False, 0.0, self._work.x)
        self._give(places, out)

    def backward_and_forward(
        self, places: Indices, out: Floats, given: Floats, carry: float, gain: float, coupling: Floats
    ) -> Floats:
        """Both at once, where the next right-hand side is given + carry b + gain coupling x.

        Here b and x are the last right-hand side and its solution, and `coupling` has all the positions.
        """
        work = self._work
        scatter(given, places, carry, work.b)
        tour(self._factor, work, True, True, gain, coupling)
        self._give(places, out)
        work.b[self._kept] += gain * coupling[self._kept] * self._kept_solution
        return self._reduced()

    def _give(self, places: Indices, out: Floats) -> None:
        self._work.x[self._kept] = self._kept_solution
        gather(self._work.x, places, out)

    def _reduced(self) -> Floats:
        eliminated = self._work.eliminated[: len(self._kept_solution)]
        np.subtract(self._work.b[self._kept], eliminated.sum(axis=1), out=self._kept_solution)
        eliminated[:] = 0.0
        return self._kept_solution


def _pattern(matrix: scipy.sparse.csr_array) -> tuple[Indices, Indices]:
    """In one type, whatever SciPy chose, so that the kernels are compiled once."""
    return matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64)
