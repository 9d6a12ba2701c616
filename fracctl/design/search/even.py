"""What a designer would draw without an optimiser: the even layout, and frames."""

from itertools import pairwise

import numpy as np
import shapely
from shapely import Polygon

from fracctl.design.polygons import ARC_SEGMENTS, largest_piece
from fracctl.design.room import Room
from fracctl.design.search.demand import k_means
from fracctl.runtime.arrays import Floats

_STARTS = 4


def even_layout(room: Room, count: int, area: float) -> list[Polygon]:
    """Equal discs in the cells of a centroidal Voronoi tessellation of what is allowed, cut to these.

    They have this area together, as far as they can. A hole in the part may leave one narrower than a zone.
    """
    centres = _centres(room, count)
    diagram = shapely.voronoi_polygons(shapely.multipoints(centres), extend_to=room.allowed, ordered=True)
    cells = [cell & room.allowed for cell in diagram.geoms] if len(centres) > 1 else [room.allowed]

    def within(radius: float) -> list[Polygon]:
        if room.dim == 1:
            discs = shapely.box(centres[:, 0] - radius, 0, centres[:, 0] + radius, 1)
        else:
            discs = shapely.buffer(shapely.points(centres), radius, quad_segs=ARC_SEGMENTS)
        parts = (largest_piece(cell & disc) for cell, disc in zip(cells, discs, strict=True))
        return [part for part in parts if not part.is_empty]

    low, high = 0.0, float(np.hypot(*np.ptp(np.reshape(room.allowed.bounds, (2, 2)), axis=0)))
    if area >= room.allowed.area * (1 - 1e-9):
        return within(high)
    for _ in range(22):
        middle = (low + high) / 2
        low, high = (middle, high) if sum(part.area for part in within(middle)) < area else (low, middle)
    return within(low)


def frames(room: Room, count: int) -> list[Polygon]:
    """Bands along the outer edge that cover everything, the narrowest outside, where most heat is lost."""
    filled = Polygon(largest_piece(room.allowed).exterior)
    deepest = shapely.maximum_inscribed_circle(filled, 1e-3).length
    depths = [max(1.1 * room.width * band, deepest * (band / count) ** 2) for band in range(count)]
    insides = [filled.buffer(-depth, quad_segs=ARC_SEGMENTS) for depth in depths]
    return room.repaired([outer - inner for outer, inner in pairwise([*insides, Polygon()])])


def _centres(room: Room, count: int) -> Floats:
    """The best of a few runs of Lloyd's method."""
    raster, random = room.raster, np.random.default_rng(count)
    runs = [k_means(raster.centres, raster.areas, count, random, steps=40) for _ in range(_STARTS)]
    centres, _ = min(
        runs, key=lambda run: raster.areas @ ((raster.centres - run[0][run[1]]) ** 2).sum(axis=1)
    )
    return np.unique(centres if room.dim == 2 else centres * [1, 0] + [0, 0.5], axis=0)
