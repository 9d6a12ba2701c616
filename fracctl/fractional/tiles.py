"""Tiles: groups of WIDTH nearby nodes, which fill the lanes of a kernel."""

import numpy as np

from fracctl.runtime.arrays import Floats, Indices
from fracctl.runtime.kernels import kernel
from fracctl.runtime.lanes import WIDTH, zero_lanes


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
