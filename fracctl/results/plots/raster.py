"""Triangles to pixels. A picture made so has the same size for any mesh, and serves for every time."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fracctl.runtime.arrays import Floats, Indices

_TRIANGLES_AT_ONCE = 20_000
# A slender part is stretched to this ratio of its sides.
_SLENDEREST = 8


@dataclass(frozen=True)
class Window:
    """A rectangle of pixels, counted in rows from its `low` corner."""

    low: Floats
    high: Floats
    rows: int
    columns: int

    @classmethod
    def around(cls, points: Floats, pixels: int) -> "Window":
        """With a narrow margin, and about `pixels` along the side of a square of the same area."""
        low, high = points.min(axis=0), points.max(axis=0)
        size = high - low
        drawn = np.array([1, np.clip(size[1] / size[0], 1 / _SLENDEREST, _SLENDEREST)])
        gap = 0.02 * np.sqrt(drawn.prod())
        margin = gap * size / drawn
        side = np.sqrt((drawn[1] + 2 * gap) / (drawn[0] + 2 * gap))
        return cls(low - margin, high + margin, round(pixels * side), round(pixels / side))

    @property
    def extent(self) -> tuple[float, float, float, float]:
        return self.low[0], self.high[0], self.low[1], self.high[1]

    @property
    def aspect(self) -> float:
        return self.rows / self.columns

    def blank(self) -> Floats:
        return np.full((self.rows, self.columns), np.nan)

    def samples(self, triangles: Floats) -> Iterator[tuple[Indices, Indices, Floats]]:
        """In batches, each pixel in each triangle (count, 3, 2): its number, the triangle's, its weights."""
        scale = [self.columns, self.rows] / (self.high - self.low)
        for first in range(0, len(triangles), _TRIANGLES_AT_ONCE):
            corners = (triangles[first : first + _TRIANGLES_AT_ONCE] - self.low) * scale - 0.5
            column, row, triangle, weights = _scan(corners)
            yield row * self.columns + column, first + triangle, weights

    def highest(self, triangles: Floats, values: Floats) -> Floats:
        """At each pixel the largest of the values, given at the corners, of the triangles over it."""
        image = self.blank()
        for pixel, triangle, weights in self.samples(triangles):
            np.fmax.at(image.reshape(-1), pixel, np.einsum("ij,ij->i", weights, values[triangle]))
        return image

    def nearest(self, triangles: Floats, heights: Floats, keep: Floats) -> Indices:
        """The highest triangle over each pixel, or −1. Only parts where `keep` is positive count."""
        top, numbers = np.full(self.rows * self.columns, -np.inf), np.full(self.rows * self.columns, -1)
        for pixel, triangle, weights in self.samples(triangles):
            height = np.einsum("ij,ij->i", weights, heights[triangle])
            kept = np.einsum("ij,ij->i", weights, keep[triangle]) > 0
            np.maximum.at(top, pixel[kept], height[kept])
            seen = kept & (height == top[pixel])
            numbers[pixel[seen]] = triangle[seen]
        return numbers.reshape(self.rows, self.columns)


def _scan(corners: Floats) -> tuple[Indices, Indices, Indices, Floats]:
    """The points with whole coordinates in each triangle, row by row."""
    x, y = corners[..., 0], corners[..., 1]
    x1, x2, y1, y2 = (np.roll(z, shift, axis=1) for z in (x, y) for shift in (-1, -2))
    area = ((x1 - x) * (y2 - y) - (x2 - x) * (y1 - y))[:, :1]
    solid = np.flatnonzero(np.abs(area) > 1e-9)
    slack = 1e-7  # so that no pixel falls between two neighbours
    which, row = _ranges(y[solid].min(axis=1) - slack, y[solid].max(axis=1) + slack)
    triangle = solid[which]
    # Along a row, each barycentric weight is offset + slope * column.
    slope = (y1 - y2)[triangle] / area[triangle]
    offset = (x2 - x1)[triangle] * (row[:, None] - y1[triangle]) / area[triangle] - slope * x1[triangle]
    zero = -(offset + slack) / np.where(slope == 0, 1, slope)
    left = np.maximum(np.where(slope > 0, zero, -np.inf).max(axis=1), x[triangle].min(axis=1) - slack)
    right = np.minimum(np.where(slope < 0, zero, np.inf).min(axis=1), x[triangle].max(axis=1) + slack)
    span, column = _ranges(left, right)
    weights = np.maximum(offset[span] + slope[span] * column[:, None], 0)
    return column, row[span], triangle[span], weights


def _ranges(low: Floats, high: Floats) -> tuple[Indices, Indices]:
    """All whole numbers between each pair of bounds: which pair, and the number."""
    first = np.ceil(low).astype(np.int64)
    counts = np.maximum(np.floor(high).astype(np.int64) - first + 1, 0)
    pair = np.repeat(np.arange(len(counts)), counts)
    return pair, np.arange(len(pair)) + (first - np.cumsum(counts) + counts)[pair]
