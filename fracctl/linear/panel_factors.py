"""Sparse factors in panels, for very many solves on one rank. They take at most half the time of PETSc's."""

import numpy as np
import scipy.sparse
import scipy.sparse.linalg

from fracctl.linear.panel_kernels import WIDTH, factorise
from fracctl.linear.panel_pattern import PanelPattern, index_arrays
from fracctl.linear.panel_solves import BOTH, Factor, backward, forward, tour
from fracctl.runtime.arrays import Floats, Indices


class PanelCholesky:
    """Eliminates all but the last `kept` unknowns of a positive definite matrix, in the order given.

    Right-hand sides and solutions have the entries of the unknowns in `used`, and the others are zero.

    Attributes:
        schur: The dense matrix that the elimination leaves for the kept unknowns.
        kept: After a forward half, the right-hand side for `schur`. A backward half needs its solution there.
        is_definite: Whether all pivots were positive.
    """

    def __init__(self, matrix: scipy.sparse.csr_array, kept: int, used: Indices) -> None:
        pattern = PanelPattern(matrix, kept)
        padded, values, rest = pattern.padded, pattern.zeros(), slice(WIDTH * pattern.panels, None)
        self.schur = padded[rest, rest].toarray()
        self.is_definite = factorise(
            *index_arrays(padded), padded.data, pattern.starts, pattern.rows, *values, self.schur
        )
        self._factor, self._work = pattern.factor(*values), pattern.work(used)
        self.kept = self._work.known[:kept]

    def forward(self, b: Floats) -> None:
        """The first half of a solve."""
        forward(self._factor, self._work, b)

    def backward(self, x: Floats) -> None:
        """The second half, which fills x."""
        backward(self._factor, self._work, x)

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


class PanelLU:
    """The factors of a matrix with a symmetric pattern, in this `order` of its unknowns and without pivoting.

    Raises:
        ArithmeticError: A pivot is zero.
    """

    def __init__(self, matrix: scipy.sparse.csr_array, order: Indices) -> None:
        pattern = PanelPattern(matrix[order][:, order], kept=0)
        try:
            lu = scipy.sparse.linalg.splu(
                pattern.padded.tocsc(), "NATURAL", diag_pivot_thresh=0.0, options={"SymmetricMode": True}
            )
        except RuntimeError as error:
            raise ArithmeticError("the matrix is singular") from error
        if (np.diff([lu.perm_r, lu.perm_c]) != 1).any():
            raise ArithmeticError("the matrix needs pivoting")
        self._factors = [_in_panels(pattern, scipy.sparse.csr_array(lower)) for lower in (lu.L, lu.U.T)]
        self._work = pattern.work(np.argsort(order))

    def solve(self, b: Floats, x: Floats, *, transposed: bool) -> None:
        """Fill x with the solution."""
        forward(self._factors[transposed], self._work, b)
        backward(self._factors[not transposed], self._work, x)


def _in_panels(pattern: PanelPattern, lower: scipy.sparse.csr_array) -> Factor:
    diagonal, below = pattern.zeros()
    own = np.arange(WIDTH * pattern.panels).reshape(-1, WIDTH)

    def entries(rows: Indices, columns: Indices) -> Floats:
        rows, columns = np.broadcast_arrays(rows, columns)
        return lower[rows.ravel(), columns.ravel()].reshape(rows.shape) if rows.size else np.zeros(rows.shape)

    diagonal[:] = np.tril(np.linalg.inv(entries(own[:, :, None], own[:, None])))
    below[:] = entries(pattern.rows[:, None], np.repeat(own, np.diff(pattern.starts[:-1]), axis=0))
    return pattern.factor(diagonal, below)
