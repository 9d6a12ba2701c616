"""A sparse Cholesky factor in panels of four columns, for very many triangular solves.

The columns of a panel share one list of rows, so a solve loads an index and an unknown once for four
entries, and not for each. That makes it several times as fast as PETSc's own.
"""

import numpy as np
import scipy.sparse

from fracctl.linear import panel_kernels as kernels
from fracctl.linear.panel_kernels import WIDTH
from fracctl.linear.panel_solves import BACKWARD, BOTH, FORWARD, Factor, Work, tour
from fracctl.runtime.arrays import Floats, Indices
from fracctl.runtime.lanes import aligned_zeros

_UNUSED = np.zeros(0)


class PanelFactor:
    """Eliminates all but the last `kept` unknowns of a positive definite matrix, in the order given.

    Right-hand sides and solutions have the entries of the unknowns in `used`, and the others are zero.

    Attributes:
        schur: The dense matrix that the elimination leaves for the kept unknowns.
        kept: After a forward half, the right-hand side for `schur`. A backward half needs its solution there.
        is_definite: Whether all pivots were positive.
    """

    def __init__(self, matrix: scipy.sparse.csr_array, kept: int, used: Indices) -> None:
        count = matrix.shape[0] - kept
        places = np.empty(count, dtype=np.int64)
        panels = kernels.group_columns(*_pattern(matrix), places)
        size = WIDTH * panels + kept
        places = np.append(places, np.arange(WIDTH * panels, size))  # panels with fewer columns are padded

        entries, padding = matrix.tocoo(), np.setdiff1d(np.arange(size), places)
        rows, columns = (np.append(places[index], padding) for index in entries.coords)
        padded = scipy.sparse.csr_array(
            (np.append(entries.data, np.ones(len(padding))), (rows, columns)), shape=(size,) * 2
        )
        starts, slots, parents, depths = kernels.find_rows(*_pattern(padded), panels)
        factor = starts, slots, aligned_zeros(panels, WIDTH, WIDTH), aligned_zeros(len(slots), WIDTH)
        self.schur = padded[WIDTH * panels :, WIDTH * panels :].toarray()
        self.is_definite = kernels.factorise(*_pattern(padded), padded.data, *factor, self.schur)

        tops = (kept + WIDTH * depths).astype(np.uint32)
        slots[:] = np.append(np.add.outer(tops, np.arange(WIDTH)), np.arange(kept)).astype(np.uint32)[slots]
        height = int(tops.max(initial=kept)) + WIDTH
        self._factor = Factor(*factor, parents, tops)
        b, halfway, x, known = (aligned_zeros(length) for length in (size, size, size, height))
        self._work = Work(b, halfway, x, known, aligned_zeros(height, WIDTH), places[used].astype(np.uint32))
        self.kept = known[:kept]

    def forward(self, b: Floats) -> None:
        """The first half of a solve."""
        # The kernel would be compiled again for an array that is read-only.
        tour(self._factor, self._work, _UNUSED, np.require(b, requirements="W"), _UNUSED, 0.0, 0.0, FORWARD)

    def backward(self, x: Floats) -> None:
        """The second half, which fills x."""
        tour(self._factor, self._work, x, _UNUSED, _UNUSED, 0.0, 0.0, BACKWARD)

    def backward_and_forward(
        self, x: Floats, given: Floats, carry: float, gain: float, coupling: Floats
    ) -> None:
        """End the solve for b, and begin one for given + carry b + gain `placed`(coupling) x."""
        tour(self._factor, self._work, x, given, coupling, carry, gain, BOTH)

    def placed(self, values: Floats) -> Floats:
        """A vector in the factor's own order."""
        placed = np.zeros_like(self._work.b)
        placed[self._work.places] = values
        return placed


def _pattern(matrix: scipy.sparse.csr_array) -> tuple[Indices, Indices]:
    """In one type, whatever SciPy chose, so that the kernels are compiled once."""
    return matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64)
