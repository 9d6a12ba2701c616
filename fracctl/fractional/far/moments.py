"""The moments ∫ φ_i (x − c)^α / α! of the basis functions, in closed form.

On a simplex, ∫ λ_a (t·x)^n / n! = |T| d! h_n(t·x_a, t·x_0, …, t·x_d) / (n + d + 1)!, where h_n is the
complete homogeneous polynomial. Its generating function is a product of a geometric series for each argument.
"""

from typing import Any, NamedTuple

import numpy as np

from fracctl.fractional.far.indices import MultiIndices
from fracctl.fractional.tiles import in_lanes, tiled
from fracctl.fractional.triangulation import Triangulation
from fracctl.runtime.arrays import Floats, Indices
from fracctl.runtime.kernels import inline, kernel
from fracctl.runtime.lanes import WIDTH, load, splat, store, zero_lanes


class Stars(NamedTuple):
    """The cells around each node, in a form that kernels take."""

    points: Floats
    cells: Indices
    measures: Floats
    starts: Indices
    members: Indices


def stars_of(mesh: Triangulation) -> Stars:
    starts, members = (array.astype(np.int64) for array in (mesh.stars.indptr, mesh.stars.indices))
    return Stars(mesh.points, mesh.cells, mesh.measures, starts, members)


@inline
def _load_cell(
    stars: Stars, tile: Indices, centres: Floats, number: int, corners: Floats, measures: Floats
) -> bool:
    """Put each node's cell of this number in its lane; say whether any node has so many."""
    dim = stars.cells.shape[1] - 1
    found = False
    for lane in range(WIDTH):
        node = tile[lane]
        at = stars.starts[node] + number
        measures[lane] = 0.0
        if at < stars.starts[node + 1]:
            found = True
            cell = stars.members[at]
            measures[lane] = stars.measures[cell]
            for corner in range(dim + 2):
                point = stars.cells[cell, corner] if corner <= dim else node
                for k in range(dim):
                    corners[corner, k, lane] = stars.points[point, k] - centres[k, lane]
    return found


def moments(stars: Stars, nodes: Indices, centres: Floats, indices: MultiIndices) -> Floats:
    """The moments (nodes, multi-indices), each about its own row of `centres`."""
    count, dim = indices.exponents.shape
    result = np.empty((len(nodes), count))
    work = zero_lanes(count + 1), zero_lanes(count), zero_lanes(dim + 2, dim), zero_lanes()
    _moments(stars, tiled(nodes), in_lanes(centres, tiled(np.arange(len(nodes)))), indices, result, work)
    return result


@kernel
def _moments(
    stars: Stars, tiles: Indices, centres: Floats, indices: MultiIndices, result: Floats, work: Any
) -> None:
    count, dim = indices.exponents.shape
    series, sums, corners, measures = work
    for t in range(len(tiles)):
        number = 0
        while _load_cell(stars, tiles[t], centres[t], number, corners, measures):
            number += 1
            for alpha in range(count):
                store(series, alpha, splat(0.0))
            store(series, 0, load(measures, 0))
            for corner in range(dim + 2):
                for alpha in range(1, count):
                    total = load(series, alpha)
                    for k in range(dim):
                        total += load(corners, (corner, k)) * load(series, indices.lowered[alpha, 0, k])
                    store(series, alpha, total)
            for alpha in range(count):
                store(sums, alpha, load(sums, alpha) + load(series, alpha))
        factor = 1.0
        for degree in range(len(indices.degree_starts) - 1):
            factor /= degree + dim + 1
            for alpha in range(indices.degree_starts[degree], indices.degree_starts[degree + 1]):
                for lane in range(min(WIDTH, len(result) - t * WIDTH)):
                    result[t * WIDTH + lane, alpha] = factor * sums[alpha, lane]
                store(sums, alpha, splat(0.0))
