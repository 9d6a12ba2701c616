"""Far entries −c ∬ φ_i(x) φ_j(y) |x − y|^−λ, by Taylor's series of the kernel about the centres of mass."""

from itertools import pairwise
from typing import Any

import numpy as np

from fracctl.fractional.far.indices import MultiIndices, multi_indices
from fracctl.fractional.far.moments import moments, stars_of
from fracctl.fractional.far.supports import RADIUS, separation
from fracctl.fractional.power import power
from fracctl.fractional.tiles import in_lanes, tiled
from fracctl.fractional.triangulation import Triangulation
from fracctl.runtime.arrays import Floats, Indices
from fracctl.runtime.kernels import inline, kernel
from fracctl.runtime.lanes import (
    WIDTH,
    any_less,
    if_less,
    load,
    maximum,
    store,
    sum_of_products,
    zero_lanes,
    zeros_like,
)
from fracctl.runtime.parallel import global_max

# So many columns are expanded together, which shares the loads of the rows' moments and of the index tables.
_TOGETHER = 4
# The rows of a column's state: z / |z|² and 1 / |z|², the same with the factors of the present degree,
# (width / |z|)², and the sum of the series without its leading 1.
_STEP, _RATIO, _SUM = 4, 8, 9
# Single precision has the digits for this order, and the range for supports whose sizes differ by this ratio.
_SINGLE_ORDER, _SINGLE_RATIO = 15, 2**7
# What symmetry makes zero is rounding noise, whose products would be subnormal, and slow on some processors.
_NOISE = 1e-12
_NODE_BATCH = 2**10


class Expansion:
    """Writes blocks of the far entries among `nodes`, and zeros where two are near.

    `limits[n]` is the largest (width / distance)² for which the terms below degree n are enough, so the last
    one separates far from near. An entry and its mirror image are rounded alike.
    """

    def __init__(
        self,
        mesh: Triangulation,
        supports: Floats,
        nodes: Indices,
        exponent: float,
        factor: float,
        limits: Floats,
    ) -> None:
        stars, order = stars_of(mesh), len(limits) - 2
        self.table = supports
        self.limits = limits
        self._indices = indices = multi_indices(mesh.dim, order)
        radii, degrees = self.table[:, RADIUS], np.append(indices.exponents.sum(axis=1), 0)
        least, greatest = -global_max(mesh.comm, -radii[nodes]), global_max(mesh.comm, radii[nodes])
        dtype = np.float32 if order <= _SINGLE_ORDER and greatest < _SINGLE_RATIO * least else np.float64
        unit = 2.0 ** round(np.log2(2 * least))

        self._masses, self._moments = (
            np.empty((len(nodes), 1)),
            np.zeros((len(nodes), len(degrees)), dtype=dtype),
        )
        for first in range(0, len(nodes), _NODE_BATCH):
            batch = slice(first, first + _NODE_BATCH)
            values = moments(stars, nodes[batch], supports[nodes[batch]], indices)
            self._masses[batch] = values[:, :1]
            values *= unit ** -degrees[:-1] / self._masses[batch]
            for degree, (start, stop) in enumerate(pairwise(indices.degree_starts)):
                noise = _NOISE * (radii[nodes[batch], None] / unit) ** degree / indices.factorials[start:stop]
                values[:, start:stop] *= np.abs(values[:, start:stop]) > noise
            self._moments[batch, :-1] = values
        self._row_of = np.zeros(mesh.size, dtype=np.int64)
        self._row_of[nodes] = np.arange(len(nodes))
        self._reflection = ((-1.0) ** degrees[:, None]).astype(dtype)
        self._constants = indices.factorials.astype(dtype), limits, exponent, factor, unit
        coefficients = zero_lanes(len(degrees), _TOGETHER, dtype=dtype)
        coefficients[0] = 1
        self._work = coefficients, zero_lanes(_TOGETHER, _SUM + 1, dtype=dtype), zero_lanes(_TOGETHER)

    def fill(self, out: Floats, row_at: Indices, rows: Indices, column_at: Indices, columns: Indices) -> None:
        """Write the entry of the nodes rows[i] and columns[j] to out[row_at[i] + column_at[j]].

        It is fastest if consecutive nodes are close together.
        """
        row_tiles, column_tiles = tiled(rows), tiled(columns)
        row_data = in_lanes(self.table, row_tiles), *self._in_lanes(row_tiles), row_at
        masses, column_moments = self._in_lanes(column_tiles)
        column_moments *= self._reflection
        column_data = self.table, column_tiles, masses, column_moments, column_at
        _fill(out, row_data, column_data, self._indices, self._constants, self._work)

    def _in_lanes(self, tiles: Indices) -> tuple[Floats, Floats]:
        return in_lanes(self._masses, self._row_of[tiles]), in_lanes(self._moments, self._row_of[tiles])


@inline
def _start_degree(degree: int, limit: float, exponent: float, state: Floats) -> None:
    """Each lane stops at its own degree, so that an entry does not depend on its neighbours in the tile."""
    once, twice = -(2 * degree - 2 + exponent) / degree, -(degree - 2 + exponent) / degree
    for c in range(_TOGETHER):
        for k in range(4):
            step = (once if k < 3 else twice) * load(state, (c, k))
            store(state, (c, _STEP + k), if_less(limit, load(state, (c, _RATIO)), step, 0.0))


@inline
def _add_degree(
    degree: int,
    row: Floats,
    columns: Floats,
    first: int,
    indices: MultiIndices,
    factorials: Floats,
    work: Any,
) -> None:
    """Add a_α α! Σ_{β+γ=α} m_j^β m_i^γ over |α| = degree, where Σ a_α δ^α = |z + δ|^−λ / |z|^−λ."""
    lane, in_space = np.uint64(first), indices.exponents.shape[1] == 3
    for alpha in range(indices.degree_starts[degree], indices.degree_starts[degree + 1]):
        a, x = columns[indices.halves[alpha], lane:], load(row, indices.halves[alpha])
        m0, m1, m2, m3 = a[0] * x, a[1] * x, a[2] * x, a[3] * x
        for at in range(indices.split_starts[alpha], indices.split_starts[alpha + 1]):
            beta, gamma = indices.splits[at, 0], indices.splits[at, 1]
            a, x, b, y = columns[beta, lane:], load(row, gamma), columns[gamma, lane:], load(row, beta)
            m0, m1 = m0 + sum_of_products(a[0], x, b[0], y), m1 + sum_of_products(a[1], x, b[1], y)
            m2, m3 = m2 + sum_of_products(a[2], x, b[2], y), m3 + sum_of_products(a[3], x, b[3], y)
        lowered, factorial = indices.lowered[alpha], factorials[alpha]
        _add_term(0, factorial * m0, alpha, lowered, in_space, work[0], work[1])
        _add_term(1, factorial * m1, alpha, lowered, in_space, work[0], work[1])
        _add_term(2, factorial * m2, alpha, lowered, in_space, work[0], work[1])
        _add_term(3, factorial * m3, alpha, lowered, in_space, work[0], work[1])


@inline
def _add_term(
    c: int, moment: Any, alpha: int, lowered: Indices, in_space: bool, coefficients: Floats, state: Floats
) -> None:
    first = load(state, (c, _STEP)) * load(coefficients, (lowered[0, 0], c))
    first += load(state, (c, _STEP + 1)) * load(coefficients, (lowered[0, 1], c))
    second = load(coefficients, (lowered[1, 0], c)) + load(coefficients, (lowered[1, 1], c))
    if in_space:
        first += load(state, (c, _STEP + 2)) * load(coefficients, (lowered[0, 2], c))
        second += load(coefficients, (lowered[1, 2], c))
    coefficient = first + load(state, (c, _STEP + 3)) * second
    store(coefficients, (alpha, c), coefficient)
    store(state, (c, _SUM), load(state, (c, _SUM)) + coefficient * moment)


@kernel
def _fill(out: Floats, rows: Any, columns: Any, indices: MultiIndices, constants: Any, work: Any) -> None:
    supports, row_masses, row_moments, row_at = rows
    table, column_tiles, column_masses, column_moments, column_at = columns
    factorials, limits, exponent, factor, unit = constants
    _, state, entries = work
    for t in range(len(row_moments)):
        for j in range(0, len(column_at), _TOGETHER):
            tile, first = divmod(j, WIDTH)
            widest = zeros_like(state)
            for c in range(_TOGETHER):
                x, y, z, inverse, ratio = separation(
                    supports, t, table, column_tiles[tile, first + c], limits[-1]
                )
                masses = column_masses[tile, 0, first + c] * load(row_masses, (t, 0))
                store(
                    entries, c, if_less(ratio, 0.0, 0.0, factor * masses * power(inverse, exponent / 2, 0.0))
                )
                for k, part in enumerate((x, y, z)):
                    store(
                        state, (c, k), if_less(part * part * inverse, _NOISE**2, 0.0, unit * inverse * part)
                    )
                store(state, (c, 3), unit * unit * inverse)
                store(state, (c, _RATIO), ratio)
                store(state, (c, _SUM), zeros_like(state))
                widest = maximum(widest, load(state, (c, _RATIO)))
            degree = 1
            while any_less(limits[degree], widest):
                _start_degree(degree, limits[degree], exponent, state)
                _add_degree(degree, row_moments[t], column_moments[tile], first, indices, factorials, work)
                degree += 1
            for c in range(min(_TOGETHER, len(column_at) - j)):
                store(entries, c, load(entries, c) + load(entries, c) * load(state, (c, _SUM)))
                for lane in range(min(WIDTH, len(row_at) - t * WIDTH)):
                    out[np.uint64(row_at[np.uint64(t * WIDTH + lane)] + column_at[j + c])] = entries[c, lane]
