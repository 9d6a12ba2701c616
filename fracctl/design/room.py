"""The geometric limits on zones, and the repair that makes any shapes keep them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from scipy.spatial import KDTree
from shapely import Geometry, Polygon

from fracctl.design.polygons import ARC_SEGMENTS, areal, opened, pieces, without_pinholes
from fracctl.design.raster import Raster
from fracctl.runtime.arrays import Floats

# Outlines are polygons. With this margin the disc passes however a reader approximates its arcs.
_DISC_MARGIN = 1.004


@dataclass(frozen=True, eq=False)
class Room:
    """Zones lie in the raster's region, are at least `width` wide, and cover at most `max_area` together."""

    raster: Raster
    width: float
    max_area: float

    @property
    def allowed(self) -> Geometry:
        return self.raster.region

    @property
    def dim(self) -> int:
        return self.raster.dim

    @property
    def area_is_limited(self) -> bool:
        return self.max_area < self.allowed.area

    @property
    def has_space(self) -> bool:
        """For one zone."""
        return pieces(self.allowed)[0].area >= self.width if self.dim == 1 else not self.core.is_empty

    @property
    def smallest_area(self) -> float:
        """That of one zone."""
        return self.width if self.dim == 1 else np.pi * self.radius**2

    @property
    def radius(self) -> float:
        """Of the narrowest strip that the optimiser draws: enough for the disc, and for the raster."""
        return max(1.012 * self.width / 2, self.raster.h)

    @cached_property
    def core(self) -> Geometry:
        """Where the centre line of a strip may run."""
        return self.allowed.buffer(-self.radius, quad_segs=ARC_SEGMENTS)

    def depth(self, points: Floats) -> tuple[Floats, Floats]:
        """The distance of points from the allowed region's outline, negative outside, and its gradient."""
        distances, nearest = self._outline.query(points)
        sign = np.where(shapely.contains_xy(self.allowed, *points.T), 1.0, -1.0)
        away = (points - self._outline.data[nearest]) / np.maximum(distances, 1e-12)[:, None]
        return sign * distances, sign[:, None] * away

    @cached_property
    def _outline(self) -> KDTree:
        shapely.prepare(self.allowed)
        return KDTree(shapely.get_coordinates(self.allowed.boundary.segmentize(self.radius / 8)))

    def repaired(self, shapes: list[Geometry]) -> list[Polygon]:
        """Of each shape the largest part that can be built, if any. Earlier shapes keep what overlaps."""
        zones: list[Polygon] = []
        for shape in shapes:
            free = areal(areal(shape & self.allowed) - shapely.union_all([Polygon(), *zones]))
            if self.dim == 1:
                zone = next((part for part in pieces(free) if part.area >= self.width - 1e-12), Polygon())
            else:
                zone = opened(free, _DISC_MARGIN * self.width / 2)
            if not zone.is_empty:
                zones.append(zone)
        return [self._filled(zone, zones) for zone in zones]

    def _filled(self, zone: Polygon, zones: list[Polygon]) -> Polygon:
        """No zone fits in so small a hole, so it can be filled unless it is forbidden."""
        filled = without_pinholes(zone, self.width**2 / 16)
        if len(filled.interiors) == len(zone.interiors):
            return zone
        return filled if (filled - zone).difference(self.allowed).area < 1e-14 else zone

    def within_area(self, shrunk: Callable[[float], list[Geometry]]) -> list[Polygon]:
        """The repaired `shrunk(t)` for a small t in [0, 1] at which the area is kept, if there is one."""
        t, last = 0.0, None
        for _ in range(8):
            zones = self.repaired(shrunk(t))
            excess = sum(zone.area for zone in zones) / self.max_area - 1
            if excess <= 0 or not self.area_is_limited:
                return zones
            slope = (last[1] - excess) / (t - last[0]) if last else 0.3
            if t == 1 or slope <= 0:
                break
            t, last = min(t + (excess + 3e-4) / slope, 1.0), (t, excess)
        return []
