"""Where the entries of a sparse factor lie, in panels of four columns that share one list of rows.

A solve then loads an index and an unknown once for four entries, and not for each.
"""

import numpy as np
import scipy.sparse

from fracctl.linear import panel_kernels as kernels
from fracctl.linear.panel_kernels import WIDTH
from fracctl.linear.panel_solves import Factor, Work
from fracctl.runtime.arrays import Floats, Indices
from fracctl.runtime.lanes import aligned_zeros


class PanelPattern:
    """For eliminating all but the last `kept` unknowns of a matrix with a symmetric pattern, in their order.

    Attributes:
        padded: The matrix in the factor's order, with ones that fill the panels of fewer columns.
        starts, rows: Panel p has the rows from starts[p] to starts[p + 1] below its triangle.
    """

    def __init__(self, matrix: scipy.sparse.csr_array, kept: int) -> None:
        places = np.empty(matrix.shape[0] - kept, dtype=np.int64)
        self.panels = kernels.group_columns(*index_arrays(matrix), places)
        size = WIDTH * self.panels + kept
        self._kept, self._places = kept, np.append(places, np.arange(size - kept, size))
        entries, padding = matrix.tocoo(), np.setdiff1d(np.arange(size), self._places)
        rows, columns = (np.append(self._places[index], padding) for index in entries.coords)
        self.padded = scipy.sparse.csr_array(
            (np.append(entries.data, np.ones(len(padding))), (rows, columns)), shape=(size,) * 2
        )
        self.starts, self.rows, self._parents, depths = kernels.find_rows(
            *index_arrays(self.padded), self.panels
        )
        self._tops = (kept + WIDTH * depths).astype(np.uint32)

    def zeros(self) -> tuple[Floats, Floats]:
        """Room for a factor's `diagonal` and `below`."""
        return aligned_zeros(self.panels, WIDTH, WIDTH), aligned_zeros(len(self.rows), WIDTH)

    def factor(self, diagonal: Floats, below: Floats) -> Factor:
        slots = np.append(np.add.outer(self._tops, np.arange(WIDTH)), np.arange(self._kept)).astype(np.uint32)
        return Factor(
            self.starts, slots[self.rows], diagonal.ravel(), below.ravel(), self._parents, self._tops
        )

    def work(self, used: Indices) -> Work:
        """Right-hand sides and solutions are to have the entries of these unknowns. The others are zero."""
        size, height = self.padded.shape[0], int(self._tops.max(initial=self._kept)) + WIDTH
        b, halfway, x, known = (aligned_zeros(length) for length in (size, size, size, height))
        return Work(b, halfway, x, known, aligned_zeros(WIDTH * height), self._places[used].astype(np.uint32))


def index_arrays(matrix: scipy.sparse.csr_array) -> tuple[Indices, Indices]:
    """In one type, whatever SciPy chose, so that the kernels are compiled once."""
    return matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64)
