"""Any block of this rank's rows of the integral or the regional matrix, but for the diagonal."""

import numpy as np

from fracctl.fractional.accuracy import Accuracy
from fracctl.fractional.far.expansion import Expansion
from fracctl.fractional.near.field import near_field
from fracctl.fractional.near.partners import Csr, csr_arrays
from fracctl.fractional.potentials import Potentials
from fracctl.fractional.tiles import compact_order
from fracctl.fractional.triangulation import Triangulation
from fracctl.runtime.arrays import Floats, Indices
from fracctl.runtime.kernels import kernel


class Entries:
    """The diagonal is left to be found from `row_sums`, with the rows and columns of `fixed` nodes still in.

    That makes the error a graph Laplacian, which cannot hurt smooth functions more than rough ones.
    Blocks may hold only `nodes`.
    """

    def __init__(
        self, mesh: Triangulation, s: float, accuracy: Accuracy, nodes: Indices, *, kind: str, boundary: str
    ) -> None:
        potentials = Potentials(mesh.dim, s)
        scale = mesh.unit ** (mesh.dim - 2 * s)
        self.far = Expansion(
            mesh, nodes, potentials.kernel_exponent, potentials.entry_factor(mesh.unit), accuracy.limits
        )
        near = near_field(mesh, self.far.table, potentials, accuracy, kind=kind, boundary=boundary)
        self.row_sums, self.fixed, self.unresolved = scale * near.row_sums, near.fixed, near.unresolved
        near.entries.data *= scale
        self._near = csr_arrays(near.entries)
        self._points = mesh.points
        self._places = np.full(mesh.size, -1)

    def fill(self, out: Floats, row_at: Indices, rows: Indices, column_at: Indices, columns: Indices) -> None:
        """Write the entry of the nodes rows[i] and columns[j] to out[row_at[i] + column_at[j]]."""
        order = compact_order(self._points[rows])
        self.far.fill(out, row_at[order], rows[order], column_at, columns)
        self._places[columns] = column_at
        _add_sparse(out, self._near, rows, row_at, self._places)
        self._places[columns] = -1


@kernel
def _add_sparse(out: Floats, matrix: Csr, rows: Indices, row_at: Indices, places: Indices) -> None:
    starts, columns, values = matrix
    for n, row in enumerate(rows):
        for at in range(starts[row], starts[row + 1]):
            if places[columns[at]] >= 0:
                out[row_at[n] + places[columns[at]]] += values[at]
