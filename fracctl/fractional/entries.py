"""Any block of this rank's rows of the integral or the regional matrix, but for the diagonal."""

import numpy as np

from fracctl.fractional.accuracy import Accuracy
from fracctl.fractional.far.expansion import Expansion
from fracctl.fractional.far.moments import stars_of
from fracctl.fractional.far.supports import support_table
from fracctl.fractional.near.field import near_field
from fracctl.fractional.near.partners import Csr, csr_arrays
from fracctl.fractional.potentials import Potentials
from fracctl.fractional.triangulation import Triangulation
from fracctl.runtime.arrays import Floats, Indices
from fracctl.runtime.kernels import kernel

FAR_TASK = "assembling the fractional Laplacian's far entries"


class Entries:
    """The diagonal is left to be found from the sums of the rows, with the columns of `fixed` nodes still in.

    That makes the error a graph Laplacian, which cannot hurt smooth functions more than rough ones.
    Blocks may hold only `nodes`. These are among the partition's `columns`, whose stars are complete.
    """

    def __init__(
        self,
        mesh: Triangulation,
        columns: Indices,
        nodes: Indices,
        potentials: Potentials,
        accuracy: Accuracy,
        *,
        kind: str,
        boundary: str,
    ) -> None:
        supports = support_table(stars_of(mesh))
        near = near_field(mesh, columns, supports, potentials, accuracy, kind=kind, boundary=boundary)
        scale = mesh.unit ** (mesh.dim - 2 * potentials.s)
        near.entries.data *= scale
        self.fixed, self.unresolved = near.fixed, near.unresolved
        self._summed, self._targets, self._owned = near.summed, scale * near.targets, mesh.owned
        self._near = csr_arrays(near.entries)
        self._places = np.full(mesh.size, -1)
        factor = potentials.entry_factor(mesh.unit)
        self._far = Expansion(mesh, supports, nodes, potentials.kernel_exponent, factor, accuracy.limits)

    def diagonal(self, sums: Floats) -> Floats:
        """From the sums of the other entries in the owned rows."""
        return ~self.fixed[self._owned] * (self._targets[self._owned] - self._summed[self._owned] * sums)

    def fill(self, out: Floats, row_at: Indices, rows: Indices, column_at: Indices, columns: Indices) -> None:
        """Write the entry of the nodes rows[i] and columns[j] to out[row_at[i] + column_at[j]], which is 0.

        The far entries of fixed nodes are left out where no sum needs them.
        """
        fixed, summed = self.fixed, self._summed
        blocks = [
            (~fixed[rows], ~fixed[columns]),
            (summed[rows], fixed[columns]),
            (fixed[rows], summed[columns]),
        ]
        for i, j in blocks:
            if i.any() and j.any():
                self._far.fill(out, row_at[i], rows[i], column_at[j], columns[j])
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
