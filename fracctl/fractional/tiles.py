"""Tiles: groups of WIDTH nearby nodes, which fill the lanes of a kernel."""

import numpy as np

from fracctl.fractional.lanes import WIDTH, zero_lanes
from fracctl.runtime.arrays import Floats, Indices
from fracctl.runtime.kernels import allocating_kernel, kernel


@allocating_kernel
def compact_order(points: Floats) -> Indices:
    """A permutation in which every run of WIDTH points is compact, by halving along the longest side."""
    order = np.arange(len(points))
    pending = [(0, len(points))]
    while pending:
        start, stop = pending.pop()
        if stop - start <= WIDTH:
            continue
        longest, axis = 0.0, 0
        for k in range(points.shape[1]):
            low, high = np.inf, -np.inf
            for i in order[start:stop]:
                low, high = min(low, points[i, k]), max(high, points[i, k])
            if high - low > longest:
                longest, axis = high - low, k
        part = order[start:stop].copy()
        keys = np.empty(len(part))
        for n, i in enumerate(part):
            keys[n] = points[i, axis]
        for n, m in enumerate(np.argsort(keys, kind="mergesort")):
            order[start + n] = part[m]
        middle = start + WIDTH * ((stop - start + WIDTH - 1) // WIDTH // 2)
        pending.append((start, middle))
        pending.append((middle, stop))
    return order


def tiled(values: Indices) -> Indices:
    """Values as (tiles, WIDTH), the last one repeated to fill the last tile."""
    return values.take(np.arange(len(values) + -len(values) % WIDTH), mode="clip").reshape(-1, WIDTH)


def in_lanes(table: Floats, tiles: Indices) -> Floats:
    """The rows of a table for tiles of nodes, as (tiles, columns, WIDTH)."""
    result = zero_lanes(len(tiles), table.shape[1], dtype=table.dtype.type)
    _gather(np.ascontiguousarray(table), tiles.astype(np.uint64), result)
    return result


@kernel
def _gather(table: Floats, tiles: Indices, result: Floats) -> None:
    for t in range(len(tiles)):
        for column in range(table.shape[1]):
            for lane in range(WIDTH):
                result[t, column, lane] = table[tiles[t, lane], column]
