"""The outlines of tubes."""

import numpy as np
import shapely
from shapely import Geometry, Polygon

from fracctl.design.polygons import ARC_SEGMENTS
from fracctl.design.room import Room
from fracctl.runtime.arrays import Floats


def tube_outlines(zones: list[Floats], room: Room) -> list[Geometry]:
    """For each zone's pairs of beads (x, y, radius), the region that a disc sweeps between them.

    A zone's spine, its narrowest form, is first pushed clear of the part's edge and of the spines before it.
    No other zone cuts it, so the zone stays in one piece.
    """
    free, spines, tubes = room.core, [], []
    for pairs in zones:
        line = shapely.line_merge(shapely.multilinestrings(pairs[..., :2]))
        line = shapely.Point(pairs[0, 0, :2]) if line.is_empty else _pushed(line, free, room.radius)
        spines.append(line.buffer(room.radius, quad_segs=ARC_SEGMENTS))
        tubes.append(
            _swept(pairs[pairs[..., 2].max(axis=1) > 1.005 * room.radius]).simplify(1e-3 * room.radius)
        )
        free = free - line.buffer(2 * room.radius, quad_segs=ARC_SEGMENTS)
    taken = shapely.union_all(spines)
    return [spine | (tube - (taken - spine)) for spine, tube in zip(spines, tubes, strict=True)]


def _pushed(line: Geometry, region: Geometry, radius: float) -> Geometry:
    """A line with its points moved into a region. They are so close that it cuts no corner between them."""
    line = line.segmentize(radius / 8)
    points = shapely.get_coordinates(line)
    if not region.is_empty and (astray := ~shapely.contains_xy(region, *points.T)).any():
        points[astray] = shapely.get_coordinates(
            shapely.shortest_line(region, shapely.points(points[astray]))
        )[::2]
    return shapely.set_coordinates(line, points).simplify(1e-3 * radius)


def _swept(pairs: Floats) -> Geometry:
    """The union of the convex hulls of pairs of discs."""
    angles = np.linspace(0, 2 * np.pi, 4 * ARC_SEGMENTS, endpoint=False)
    circles = pairs[..., None, :2] + pairs[..., None, 2:] * np.column_stack([np.cos(angles), np.sin(angles)])
    hulls = shapely.convex_hull(shapely.linestrings(circles.reshape(len(pairs), 2 * len(angles), 2)))
    return shapely.union_all([Polygon(), *hulls])
