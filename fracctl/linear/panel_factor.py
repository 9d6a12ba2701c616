"""A sparse Cholesky factor in panels of four columns, for very many triangular solves.

The columns of a panel share one list of rows, so a solve loads an index and an unknown once for four
entries, and not for each. That makes it over twice as fast as PETSc's own.
"""

import numpy as np
import scipy.sparse

from fracctl.linear import panel_kernels as kernels
from fracctl.linear.panel_kernels import WIDTH
from fracctl.runtime.arrays import Floats, Indices


class PanelFactor:
    """Eliminates all but the last `kept` unknowns of a positive definite matrix, in the order given.

    Attributes:
        places: The position of each unknown in the factor, which pads the panels that have fewer columns.
        schur: The dense matrix that the elimination leaves for those.
        is_definite: Whether all pivots were positive.
    """

    def __init__(self, matrix: scipy.sparse.csr_array, kept: int) -> None:
        count = matrix.shape[0] - kept
        places = np.empty(count, dtype=np.int64)
        panels = kernels.group_columns(*_pattern(matrix), places)
        size = WIDTH * panels + kept
        self.places: Indices = np.append(places, np.arange(WIDTH * panels, size)).astype(np.uint32)

        entries, padding = matrix.tocoo(), np.setdiff1d(np.arange(size), self.places)
        rows, columns = (np.append(self.places[index], padding) for index in entries.coords)
        padded = scipy.sparse.csr_array(
            (np.append(entries.data, np.ones(len(padding))), (rows, columns)), shape=(size,) * 2
        )
        starts, panel_rows = kernels.find_rows(*_pattern(padded), panels)
        self._factor = (
            starts,
            panel_rows,
            np.zeros((panels, WIDTH, WIDTH)),
            np.zeros((len(panel_rows), WIDTH)),
        )
        self._work = np.zeros(size)
        self._kept = self._work[WIDTH * panels :]
        self.schur = padded[WIDTH * panels :, WIDTH * panels :].toarray()
        self.is_definite = kernels.factorise(*_pattern(padded), padded.data, *self._factor, self.schur)

    def forward(self, places: Indices, given: Floats) -> Floats:
        """Eliminate in the right-hand side with these entries. Its part for `schur` is returned as a view."""
        kernels.forward(*self._factor, self._work, places, given)
        return self._kept

    def backward(self, places: Indices, out: Floats) -> None:
        """Give the solution's entries at these places, once that view holds those of the kept unknowns."""
        kernels.backward(*self._factor, self._work, places, out)


def _pattern(matrix: scipy.sparse.csr_array) -> tuple[Indices, Indices]:
    """In one type, whatever SciPy chose, so that the kernels are compiled once."""
    return matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64)
