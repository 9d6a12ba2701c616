"""The narrowest form of zones on a raster: a strip along each one's ridge, which it must keep."""

import numpy as np
import scipy.ndimage
from scipy.spatial import KDTree

from fracctl.design.room import Room
from fracctl.runtime.arrays import Floats, Indices

# A ridge is where the distance from the outline rises by less than this towards every neighbour.
_FLAT = 0.45


def ridge_strips(room: Room, labels: Indices, count: int) -> tuple[Indices, Indices, Floats]:
    """Pairs of a zone and a pixel near its ridge, and how deep inside the zone the pixel must lie, in pixels.

    `labels` has each pixel's zone. Only a zone's largest piece counts, since the others will be dropped.
    """
    raster, zones, pixels, depths = room.raster, [], [], []
    steps = np.hypot(*np.mgrid[-1:2, -1:2])
    for zone in range(count):
        parts = scipy.ndimage.label(
            np.pad((raster.image(labels) == zone) & (raster.index >= 0), 1), np.ones((3, 3))
        )[0]
        if not parts.any():
            continue
        distance = scipy.ndimage.distance_transform_edt(parts == 1 + np.bincount(parts.ravel())[1:].argmax())
        highest = scipy.ndimage.grey_dilation(distance, structure=-_FLAT * steps)
        ridge = ((distance >= highest) & (distance > 0.4 * room.radius / raster.h))[1:-1, 1:-1]
        points = raster.centres[raster.index[ridge & (raster.index >= 0)]]
        if len(points):
            depth, inward = room.depth(points)
            points = points + np.maximum(room.radius - depth, 0.0)[:, None] * inward
            reach = room.radius + raster.h / 4
            inside = (
                reach - KDTree(points).query(raster.centres, distance_upper_bound=reach + raster.h / 2)[0]
            ) / raster.h
            near = np.flatnonzero(np.isfinite(inside))
            zones += [zone] * len(near)
            pixels += list(near)
            depths += list(np.minimum(inside[near], 0.5))
    return np.array(zones, dtype=int), np.array(pixels, dtype=int), np.array(depths)
