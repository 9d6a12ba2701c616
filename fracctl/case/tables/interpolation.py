"""Linear interpolation on a grid or between scattered points. Outside their range it gives NaN."""

import math
from collections.abc import Callable

import numpy as np
from scipy.interpolate import LinearNDInterpolator, RegularGridInterpolator
from scipy.spatial import Delaunay, QhullError

from fracctl.runtime.arrays import Floats
from fracctl.runtime.errors import InputError
from fracctl.runtime.size_limits import MAX_SCATTERED_POINTS

# Takes points of shape (n, axes).
type Interpolant = Callable[[Floats], Floats]

# By this share of its range a table may fall short, as it does when it was written with six digits.
_ROUNDING = 1e-5


class Linear:
    """Through `values` at distinct `points`, sorted by rows. With `timed`, the first axis is the time."""

    def __init__(self, points: Floats, values: Floats, *, timed: bool) -> None:
        self.low, self.high = points.min(axis=0), points.max(axis=0)
        extent = self.high - self.low
        self._varies = extent > 0
        # Lengths share one scale, so that a triangulation sees the true distances.
        self._scale = np.full(len(extent), extent[timed:].max(initial=0.0) or 1.0)
        self._scale[:timed] = extent[0] or 1.0
        size = np.where(self._varies, extent, extent[timed:].max(initial=0.0))
        self._slack = _ROUNDING * size + 1e-12 * np.abs(points).max(axis=0)
        self._inside = _interpolant(self._scaled(points), values, timed=timed and bool(self._varies[0]))

    def __call__(self, points: Floats) -> Floats:
        values = self._inside(self._scaled(points.clip(self.low, self.high)))
        return np.where(self.beyond(points).any(axis=1), np.nan, values)

    def beyond(self, points: Floats) -> Floats:
        """Which coordinates are outside the range."""
        return (points < self.low - self._slack) | (points > self.high + self._slack)

    def _scaled(self, points: Floats) -> Floats:
        return ((points - self.low) / self._scale)[:, self._varies]


def _interpolant(points: Floats, values: Floats, *, timed: bool) -> Interpolant:
    if timed and _grid_lines(points) is None:
        times, starts = np.unique(points[:, 0], return_index=True)
        if np.diff(starts, append=len(points)).min() >= points.shape[1]:
            return _Frames(times, np.split(points[:, 1:], starts[1:]), np.split(values, starts[1:]))
    return _map(points, values, {})


def _map(points: Floats, values: Floats, triangulations: dict[bytes, Delaunay]) -> Interpolant:
    if (lines := _grid_lines(points)) is not None:
        return _Grid(lines, values)
    key = points.tobytes()
    if key not in triangulations:
        if len(points) + sum(known.npoints for known in triangulations.values()) > MAX_SCATTERED_POINTS:
            raise InputError(f"its points form no full grid, and the limit is {MAX_SCATTERED_POINTS:,} then")
        try:
            triangulations[key] = Delaunay(points)
        except QhullError:
            raise InputError(
                "its points lie on one line or in one plane; keep only the coordinates that vary freely"
            ) from None
    return _Scattered(triangulations[key], values)


def _grid_lines(points: Floats) -> list[Floats] | None:
    lines = [np.unique(axis) for axis in points.T]
    return lines if math.prod(map(len, lines)) == len(points) else None


class _Grid:
    def __init__(self, lines: list[Floats], values: Floats) -> None:
        self._lines, self._values = lines, values.reshape([len(line) for line in lines])
        self._inside = RegularGridInterpolator(lines, self._values, bounds_error=False) if lines else None

    def __call__(self, points: Floats) -> Floats:
        if self._inside is None:
            return np.full(len(points), self._values)
        low, high = np.array([line[[0, -1]] for line in self._lines]).T
        nearest = points.clip(low, high)
        return self._inside(np.where(np.abs(points - nearest) <= _ROUNDING, nearest, points))


class _Scattered:
    def __init__(self, triangulation: Delaunay, values: Floats) -> None:
        self._inside = LinearNDInterpolator(triangulation, values)
        self._centre = triangulation.points[np.unique(triangulation.convex_hull)].mean(axis=0)

    def __call__(self, points: Floats) -> Floats:
        values = self._inside(points)
        if (outside := np.isnan(values)).any():  # perhaps by rounding alone
            values[outside] = self._inside(points[outside] + 4 * _ROUNDING * (self._centre - points[outside]))
        return values


class _Frames:
    """A map for each of some times, and linear between them. All points of a call have the same time."""

    def __init__(self, times: Floats, points: list[Floats], values: list[Floats]) -> None:
        triangulations: dict[bytes, Delaunay] = {}
        self._times = times
        self._maps = [_map(*frame, triangulations) for frame in zip(points, values, strict=True)]

    def __call__(self, points: Floats) -> Floats:
        position = float(np.interp(points[0, 0], self._times, np.arange(len(self._times))))
        before, share = int(position), position % 1
        weights = {before: 1 - share, before + 1: share}
        return np.sum([w * self._maps[k](points[:, 1:]) for k, w in weights.items() if w > 1e-12], axis=0)
