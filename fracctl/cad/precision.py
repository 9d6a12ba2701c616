"""Taking the rounding of a file's numbers, of which IGES may keep nine digits, out of what should be flat."""

import numpy as np

from fracctl.runtime.arrays import Floats

# As a share of the part's size.
_NOISE = 1e-6


def is_planar(points: Floats) -> bool:
    """Whether the points lie in one plane but for rounding."""
    return bool(np.abs(_heights(points)[0]).max() < _NOISE * np.ptp(points, axis=0).max())


def flattened(points: Floats) -> Floats:
    """Planar points, moved into their plane."""
    extent = np.ptp(points, axis=0)
    if extent.min() < 2 * _NOISE * extent.max():
        return np.where(extent == extent.min(), np.median(points, axis=0), points)
    heights, normal = _heights(points)
    return points - np.outer(heights, normal)


def with_flat_sides(points: Floats) -> Floats:
    """Those next to a side of the bounding box get one level, so that zmin and its like find their faces."""
    points, extent = points.copy(), np.ptp(points, axis=0)
    for levels, reach in zip(points.T, np.minimum(_NOISE * extent.max(), 1e-4 * extent), strict=True):
        for end in (levels.min(), levels.max()):
            near = np.abs(levels - end) <= reach
            levels[near] = np.median(levels[near])
    return points


def _heights(points: Floats) -> tuple[Floats, Floats]:
    centred = points - points.mean(axis=0)
    normal = np.linalg.svd(centred, full_matrices=False).Vh[-1]
    return centred @ normal, normal
