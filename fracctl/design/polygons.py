"""Plane shapes. A piece [a, b] of a line is the rectangle [a, b] × [0, 1], whose area is its length."""

from typing import Any

import contourpy
import numpy as np
import shapely
from shapely import Geometry, Polygon

from fracctl.runtime.arrays import Floats

# Segments in a quarter circle, whose chords then stay within 0.12 % of the radius.
ARC_SEGMENTS = 16
# A corner of 84° or more may stay sharp, as long as the corners make at most this share of a zone.
_MITRE_LIMIT, _CORNER_SHARE = 1.5, 0.02


def pieces(shape: Geometry) -> list[Polygon]:
    """The connected parts that have an area, the largest first."""
    parts = shapely.get_parts(shapely.get_parts(shape))
    return sorted((part for part in parts if part.area > 0), key=lambda part: -round(part.area, 9))


def largest_piece(shape: Geometry) -> Polygon:
    return next(iter(pieces(shape)), Polygon())


def areal(shape: Geometry) -> Geometry:
    """The shape without the stray lines and points that an intersection leaves."""
    return shape if isinstance(shape, Polygon) else shapely.MultiPolygon(pieces(shape))


def opened(shape: Geometry, radius: float) -> Polygon:
    """The largest part of a shape that a disc can travel in and reach, with its corners if they are small."""
    core = largest_piece(shape.buffer(-radius, quad_segs=ARC_SEGMENTS))
    if core.is_empty:
        return core
    # A little more than the radius, or the arcs' chords would shave the outline everywhere.
    reached = largest_piece(core.buffer(1.02 * radius, quad_segs=ARC_SEGMENTS) & shape)
    if shape.area - reached.area < 1e-9 * shape.area:
        return largest_piece(shape)
    cornered = largest_piece(core.buffer(1.02 * radius, join_style="mitre", mitre_limit=_MITRE_LIMIT) & shape)
    return cornered if reached.area < cornered.area <= (1 + _CORNER_SHARE) * reached.area else reached


def without_pinholes(shape: Polygon, area: float) -> Polygon:
    """The shape with its holes of less than this area filled."""
    return Polygon(shape.exterior, [ring for ring in shape.interiors if Polygon(ring).area >= area])


def where_positive(x: Floats, y: Floats, values: Floats) -> Geometry:
    """The region in which values of the shape (y, x) on a grid are positive, interpolated linearly."""
    filled: Any = contourpy.contour_generator(x, y, values, fill_type="OuterOffset").filled(0.0, np.inf)
    rings = [np.split(points, starts[1:-1]) for points, starts in zip(*filled, strict=True)]
    return areal(shapely.make_valid(shapely.MultiPolygon([(ring[0], ring[1:]) for ring in rings])))


def canonical(shape: Geometry, tolerance: float) -> Geometry:
    """The shape without collinear points, in a form that does not depend on how it was put together."""
    return areal(shape).normalize().simplify(tolerance).normalize()


def overlaps(shape: Geometry, tiles: np.ndarray) -> tuple[Floats, Floats]:
    """The area of each tile's overlap with a shape, and its centroid (the tile's own where there is none)."""
    shapely.prepare(shape)
    inside = shapely.contains_properly(shape, tiles)
    cut = np.flatnonzero(~inside)
    cut = cut[shapely.intersects(shape, tiles[cut])]
    parts = tiles.copy()
    # A cut takes as long as the shape has points, so each group of nearby tiles gets its own piece of it.
    bounds = shapely.bounds(tiles[cut])
    places = (bounds[:, :2] - shape.bounds[:2]) // (
        0.15 * np.ptp(np.reshape(shape.bounds, (2, 2)), axis=0).max()
    )
    groups = places @ [1, 1000]
    for group in np.unique(groups):
        members, around = cut[groups == group], bounds[groups == group]
        piece = shape & shapely.box(*around[:, :2].min(axis=0), *around[:, 2:].max(axis=0))
        parts[members] = shapely.intersection(tiles[members], areal(piece))
    areas = np.zeros(len(tiles))
    areas[inside], areas[cut] = shapely.area(tiles[inside]), shapely.area(parts[cut])
    return areas, shapely.get_coordinates(shapely.centroid(np.where(areas > 0, parts, tiles)))
