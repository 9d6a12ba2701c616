"""A grid of pixels over what is allowed. It does not depend on the mesh, nor on how that is distributed."""

import numpy as np
import scipy.ndimage
import shapely
from shapely import Geometry

from fracctl.design.polygons import overlaps
from fracctl.runtime.arrays import Floats


class Raster:
    """The pixels of side `h` that meet a region. A field on it has one value for each, on its last axis.

    Attributes:
        x, y: The centres of the whole grid's columns and rows.
        index: Of the shape (y, x): each pixel's number, or −1 if it misses the region.
        areas, centres: Of each pixel's part in the region.
    """

    def __init__(self, region: Geometry, h: float, dim: int) -> None:
        self.region, self.h, self.dim = region, h, dim
        left, bottom, right, top = region.bounds
        self.x = _centres(left, right, h)
        self.y = _centres(bottom, top, h) if dim == 2 else np.array([0.5])
        x, y = (grid.ravel() for grid in np.meshgrid(self.x, self.y))
        height = h if dim == 2 else 1.0
        boxes = shapely.box(x - h / 2, y - height / 2, x + h / 2, y + height / 2)
        areas, centres = overlaps(region, boxes)
        self.kept = np.flatnonzero(areas > 1e-6 * h * height)
        self.areas, self.centres, self.tiles = areas[self.kept], centres[self.kept], boxes[self.kept]
        cut = self.areas < (1 - 1e-9) * h * height
        self.tiles[cut] = shapely.intersection(self.tiles[cut], region)
        self.size = len(self.kept)
        self.index = np.full((len(self.y), len(self.x)), -1)
        self.index.flat[self.kept] = np.arange(self.size)
        nearest = scipy.ndimage.distance_transform_edt(
            self.index < 0, return_distances=False, return_indices=True
        )
        self._nearest = self.index[tuple(nearest)]
        self._boxes = boxes[self.kept]

    def shares(self, shapes: list[Geometry]) -> Floats:
        """The exact share of each pixel that each of these parts of the region covers."""
        return np.array([overlaps(shape, self._boxes)[0] for shape in shapes]) / self.areas

    def image(self, field: np.ndarray) -> np.ndarray:
        """A field on the whole grid, which outside the region has the value of the nearest pixel."""
        return field[..., self._nearest]

    def smoothed(self, field: Floats, length: float) -> Floats:
        """A field's local mean, by a Gaussian with this standard deviation."""
        weights = np.where(self.index >= 0, self.areas[self.index], 0.0)
        total, weight = (
            scipy.ndimage.gaussian_filter(image, length / self.h, mode="constant").ravel()[self.kept]
            for image in (weights * self.image(field), weights)
        )
        return total / weight


def smooth_step(distance: Floats) -> tuple[Floats, Floats]:
    """The share of a pixel behind an outline at this signed distance in pixels, and its derivative.

    It is the exact share, smoothed once more over a pixel, so that no position is preferred to another.
    """
    slope = np.maximum(1 - np.abs(distance), 0.0)
    return np.where(distance > 0, 1 - slope**2 / 2, slope**2 / 2), slope


def _centres(low: float, high: float, h: float) -> Floats:
    count = int(np.ceil((high - low) / h - 1e-6))
    return (low + high) / 2 + h * (np.arange(count) - (count - 1) / 2)
