"""Far entries −c ∬ φ_i(x) φ_j(y) |x − y|^−λ, by Taylor's series of the kernel about the centres of mass."""

from typing import Any

import numpy as np

from fracctl.arrays import Floats, Indices
from fracctl.fractional.compiler import inline, kernel
from fracctl.fractional.far.indices import MultiIndices, multi_indices
from fracctl.fractional.far.moments import moments, stars_of
from fracctl.fractional.far.supports import separation, support_table
from fracctl.fractional.lanes import WIDTH, any_less, if_less, load, splat, store, zero_lanes
from fracctl.fractional.power import power
from fracctl.fractional.tiles import in_lanes, tiled
from fracctl.fractional.triangulation import Triangulation

# So many columns are expanded together, which shares the loads of the rows' moments and of the index tables.
_TOGETHER = 4
# The rows of a column's state: z / |z|², 1 / |z|², (width / |z|)², and the sum of the series.
_INVERSE, _RATIO, _SUM = 3, 4, 5


class Expansion:
    """Writes blocks of the far entries among `nodes`, and zeros where two are near.

    `limits[n]` is the largest (width / distance)² for which the terms below degree n are enough, so the last
    one separates far from near.
    """

    def __init__(
        self, mesh: Triangulation, nodes: Indices, exponent: float, factor: float, limits: Floats
    ) -> None:
        stars = stars_of(mesh)
        self.table = support_table(stars)
        self.limits = limits
        self._indices = multi_indices(mesh.dim, len(limits) - 2)
        self._moments = moments(stars, nodes, self.table[nodes], self._indices)
        self._row_of = np.zeros(mesh.size, dtype=np.int64)
        self._row_of[nodes] = np.arange(len(nodes))
        self._exponent = exponent
        self._factor = factor
        self._work = (
            zero_lanes(len(self._indices.lowered) + 1, _TOGETHER),
            zero_lanes(_TOGETHER, _SUM + 1),
            zero_lanes(),
        )
        self._work[0][0] = 1
        self._reflection = (-1.0) ** self._indices.exponents.sum(axis=1, keepdims=True)

    def fill(self, out: Floats, row_at: Indices, rows: Indices, column_at: Indices, columns: Indices) -> None:
        """Write the entry of the nodes rows[i] and columns[j] to out[row_at[i] + column_at[j]].

        It is fastest if consecutive nodes are close together.
        """
        row_tiles, column_tiles = tiled(rows), tiled(columns)
        supports = in_lanes(self.table, row_tiles)
        row_moments = in_lanes(self._moments, self._row_of[row_tiles])
        column_moments = in_lanes(self._moments, self._row_of[column_tiles])
        row_moments *= self._factor
        column_moments *= self._reflection
        row_data, column_data = (
            (supports, row_moments, row_at),
            (self.table, column_tiles, column_moments, column_at),
        )
        _fill(out, row_data, column_data, self._indices, self.limits, self._exponent, self._work)


@inline
def _add_degree(
    degree: int,
    row: Floats,
    columns: Floats,
    first: int,
    indices: MultiIndices,
    limit: float,
    exponent: float,
    work: Any,
) -> None:
    """Add a_α α! Σ_{β+γ=α} m_j^β m_i^γ over |α| = degree, where Σ a_α δ^α = |z + δ|^−λ / |z|^−λ."""
    coefficients, state, _ = work
    once, twice = -(2 * degree - 2 + exponent) / degree, -(degree - 2 + exponent) / degree
    lane = np.uint64(first)
    for alpha in range(indices.degree_starts[degree], indices.degree_starts[degree + 1]):
        m0 = m1 = m2 = m3 = splat(0.0)
        for at in range(indices.split_starts[alpha], indices.split_starts[alpha + 1]):
            column, moment = columns[indices.splits[at, 0], lane:], load(row, indices.splits[at, 1])
            m0, m1 = m0 + column[0] * moment, m1 + column[1] * moment
            m2, m3 = m2 + column[2] * moment, m3 + column[3] * moment
        lowered, factorial = indices.lowered[alpha], indices.factorials[alpha]
        _add_term(0, factorial * m0, alpha, lowered, once, twice, limit, coefficients, state)
        _add_term(1, factorial * m1, alpha, lowered, once, twice, limit, coefficients, state)
        _add_term(2, factorial * m2, alpha, lowered, once, twice, limit, coefficients, state)
        _add_term(3, factorial * m3, alpha, lowered, once, twice, limit, coefficients, state)


@inline
def _add_term(
    c: int,
    moment: Any,
    alpha: int,
    lowered: Indices,
    once: float,
    twice: float,
    limit: float,
    coefficients: Floats,
    state: Floats,
) -> None:
    first = load(state, (c, 0)) * load(coefficients, (lowered[0, 0], c))
    second = load(coefficients, (lowered[1, 0], c))
    for k in range(1, 3):
        first += load(state, (c, k)) * load(coefficients, (lowered[0, k], c))
        second += load(coefficients, (lowered[1, k], c))
    coefficient = once * first + twice * load(state, (c, _INVERSE)) * second
    store(coefficients, (alpha, c), coefficient)
    # Each lane stops at its own degree, so that an entry does not depend on its neighbours in the tile.
    total = load(state, (c, _SUM))
    store(state, (c, _SUM), if_less(limit, load(state, (c, _RATIO)), total + coefficient * moment, total))


@kernel
def _fill(
    out: Floats, rows: Any, columns: Any, indices: MultiIndices, limits: Floats, exponent: float, work: Any
) -> None:
    supports, row_moments, row_at = rows
    table, column_tiles, column_moments, column_at = columns
    _, state, entries = work
    for t in range(len(row_moments)):
        for j in range(0, len(column_at), _TOGETHER):
            tile, first = divmod(j, WIDTH)
            widest = splat(0.0)
            for c in range(_TOGETHER):
                x, y, z, inverse, ratio = separation(
                    supports, t, table, column_tiles[tile, first + c], limits[-1]
                )
                leading = column_moments[tile, 0, first + c] * load(row_moments, (t, 0))
                for k, value in enumerate((x * inverse, y * inverse, z * inverse, inverse, ratio, leading)):
                    store(state, (c, k), value)
                widest = if_less(widest, ratio, ratio, widest)
            degree = 1
            while any_less(limits[degree], widest):
                _add_degree(
                    degree,
                    row_moments[t],
                    column_moments[tile],
                    first,
                    indices,
                    limits[degree],
                    exponent,
                    work,
                )
                degree += 1
            for c in range(min(_TOGETHER, len(column_at) - j)):
                entry = load(state, (c, _SUM)) * power(load(state, (c, _INVERSE)), exponent / 2, 0.0)
                store(entries, 0, if_less(load(state, (c, _RATIO)), 0.0, 0.0, entry))
                for lane in range(min(WIDTH, len(row_at) - t * WIDTH)):
                    out[np.uint64(row_at[np.uint64(t * WIDTH + lane)] + column_at[j + c])] = entries[lane]
