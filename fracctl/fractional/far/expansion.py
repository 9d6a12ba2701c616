"""Far entries −c ∬ φ_i(x) φ_j(y) |x − y|^−λ, by Taylor's series of the kernel about the centres of mass."""

from typing import Any

import numpy as np

from fracctl.arrays import Floats, Indices
from fracctl.fractional.compiler import inline, kernel
from fracctl.fractional.far.indices import MultiIndices, multi_indices
from fracctl.fractional.far.moments import moments, stars_of
from fracctl.fractional.far.supports import separation, support_table
from fracctl.fractional.lanes import WIDTH, any_less, if_less, load, splat, store
from fracctl.fractional.power import power
from fracctl.fractional.tiles import in_lanes, tiled
from fracctl.fractional.triangulation import Triangulation

# The moments of so many columns are held at a time.
_COLUMN_BATCH = 32 * WIDTH


class Expansion:
    """Writes blocks of far entries, and zeros where nodes are near.

    `limits[n]` is the largest (width / distance)² for which the terms below degree n are enough, so the last
    one separates far from near.
    """

    def __init__(self, mesh: Triangulation, exponent: float, factor: float, limits: Floats) -> None:
        self.stars = stars_of(mesh)
        self.table = support_table(self.stars)
        self.limits = limits
        self._indices = multi_indices(mesh.dim, len(limits) - 2)
        self._exponent = exponent
        self._factor = factor

    def fill(self, out: Floats, rows: Indices, row_at: Indices, columns: Indices, column_at: Indices) -> None:
        """Write the entry of rows[i] and columns[j] to out[row_at[i] + column_at[j]].

        It is fastest if runs of WIDTH rows, and of WIDTH columns, are compact.
        """
        if len(rows) == 0:
            return
        supports, row_moments = self._describe(rows)
        row_moments *= self._factor
        reflection = (-1.0) ** self._indices.exponents.sum(axis=1)
        for start in range(0, len(columns), _COLUMN_BATCH):
            batch = slice(start, start + _COLUMN_BATCH)
            by_column = self._describe(columns[batch])[1].transpose(0, 2, 1).reshape(-1, len(reflection))
            _fill(
                out,
                (supports, row_moments, tiled(row_at)),
                (self.table[columns[batch]], np.ascontiguousarray(by_column * reflection), column_at[batch]),
                self._indices,
                self.limits,
                self._exponent,
            )

    def _describe(self, nodes: Indices) -> tuple[Floats, Floats]:
        tiles = tiled(nodes)
        supports = in_lanes(self.table, tiles)
        return supports, moments(self.stars, tiles, supports, self._indices)


@inline
def _series(
    ratio: Any,
    slopes: Floats,
    row: Floats,
    column: Floats,
    work: Floats,
    indices: MultiIndices,
    limits: Floats,
    exponent: float,
) -> Any:
    """Σ_α a_α α! Σ_{β+γ=α} m_i^β m_j^γ, where a_α are the Taylor coefficients of |z + δ|^−λ / |z|^−λ."""
    lowered, splits = indices.lowered, indices.splits
    count, dim = lowered.shape
    total = column[0] * load(row, 0)
    for k in range(dim):
        store(work, dim - k, -exponent * load(slopes, k))
    for degree in range(2, len(limits) - 1):
        if not any_less(limits[degree], ratio):
            break
        first_weight = -(2 * degree - 2 + exponent) / degree
        second_weight = -(degree - 2 + exponent) / degree * load(slopes, 3)
        term = splat(0.0)
        for alpha in range(indices.degree_starts[degree], indices.degree_starts[degree + 1]):
            first = second = splat(0.0)
            for k in range(dim):
                lower = lowered[alpha, k]
                if lower < count:
                    first += load(slopes, k) * load(work, lower)
                    second += load(work, lowered[lower, k])
            coefficient = first_weight * first + second_weight * second
            store(work, alpha, coefficient)
            even = odd = splat(0.0)
            at, stop = indices.split_starts[alpha], indices.split_starts[alpha + 1]
            while at + 1 < stop:
                even += column[splits[at, 0]] * load(row, splits[at, 1])
                odd += column[splits[at + 1, 0]] * load(row, splits[at + 1, 1])
                at += 2
            if at < stop:
                even += column[splits[at, 0]] * load(row, splits[at, 1])
            term += indices.factorials[alpha] * coefficient * (even + odd)
        # Each lane stops at its own degree, so that an entry does not depend on its tile.
        total += if_less(limits[degree], ratio, term, 0.0)
    return total


@kernel
def _fill(
    out: Floats, rows: Any, columns: Any, indices: MultiIndices, limits: Floats, exponent: float
) -> None:
    supports, row_moments, row_at = rows
    table, column_moments, column_at = columns
    work, slopes, entries = np.zeros((len(indices.lowered) + 1, WIDTH)), np.empty((4, WIDTH)), np.empty(WIDTH)
    work[0] = 1.0
    for start in range(0, len(table), WIDTH):
        for t in range(len(supports)):
            row = row_moments[t]
            for j in range(start, min(start + WIDTH, len(table))):
                x, y, z, inverse, ratio = separation(supports, t, table, j, limits[-1])
                store(slopes, 0, x * inverse)
                store(slopes, 1, y * inverse)
                store(slopes, 2, z * inverse)
                store(slopes, 3, inverse)
                series = _series(ratio, slopes, row, column_moments[j], work, indices, limits, exponent)
                store(entries, 0, if_less(ratio, 0.0, 0.0, series * power(inverse, exponent / 2, 0.0)))
                for lane in range(WIDTH):
                    out[np.uint64(row_at[t, lane] + column_at[j])] = entries[lane]
