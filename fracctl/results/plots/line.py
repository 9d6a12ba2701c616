"""A mesh of intervals as the axis of a graph."""

import numpy as np
from scipy.sparse import coo_array, csgraph

from fracctl.results.plots.cuts import flat_axes, is_flat
from fracctl.runtime.arrays import Floats, Indices


class Line:
    """A 1D mesh in the order of its coordinate `x`, with NaN between its parts.

    One that is not straight is unrolled: `x` is the distance along its parts, one after the other.

    Attributes:
        starts: The point at which each part of an unrolled line begins.
    """

    def __init__(self, points: Floats, cells: Indices) -> None:
        self._points, self.starts = points, points[:0]
        if is_flat(points, 1):
            axes, (self.label,) = flat_axes(points, 1)
            x = points @ axes[:, 0]
            cells = np.take_along_axis(cells, np.argsort(x[cells], axis=1), axis=1)
            self._nodes = _chained(cells[np.argsort(x[cells[:, 0]])])
            self.x = self.along(x)
            return
        self._nodes = _chained(_walk(points, cells))
        gaps = self._nodes < 0
        steps = np.linalg.norm(np.diff(points[self._nodes], axis=0), axis=1) * ~(gaps[1:] | gaps[:-1])
        self.x = np.where(gaps, np.nan, np.append(0, np.cumsum(steps)))
        self.starts = points[self._nodes[np.append(True, gaps[:-1])]]
        used = 3 if points[:, 2].any() else 2
        self.label = f"distance from ({', '.join(f'{c:.3g}' for c in self.starts[0, :used])})"
        self.label += ", edge after edge" * (len(self.starts) > 1)

    def along(self, values: Floats) -> Floats:
        """Nodal values in the order of `x`."""
        return np.where(self._nodes < 0, np.nan, values[self._nodes])

    def sample(self, values: Floats, count: int) -> Floats:
        """Nodal values at the middles of `count` equal stretches of the whole line."""
        x = np.fmax.accumulate(self.x)
        return np.interp(x[0] + (np.arange(count) + 0.5) / count * (x[-1] - x[0]), x, self.along(values))

    def coordinate(self, point: Floats) -> float:
        """The `x` of the node nearest to a point."""
        return self.x[np.nanargmin(self.along(np.linalg.norm(self._points - point, axis=1)))]


def _chained(cells: Indices) -> Indices:
    """The nodes of consecutive, directed cells, with −1 where one does not begin at the end of the last."""
    left, right = cells.T
    ends = np.flatnonzero(right != np.append(left[1:], -1))
    tails = np.stack([right[ends], np.full(len(ends), -1)], axis=1)
    return np.insert(left, np.repeat(ends + 1, 2), tails.ravel())[:-1]


def _walk(points: Floats, cells: Indices) -> Indices:
    """The cells in the order and direction of a walk along each part, from an end if it has one."""
    size = len(points)
    graph = coo_array((np.ones(len(cells)), tuple(cells.T)), shape=(size, size)).tocsr()
    parts = csgraph.connected_components(graph, directed=False)[1]
    by_part = np.lexsort((np.bincount(cells.ravel(), minlength=size) != 1, parts))
    firsts = by_part[np.unique(parts[by_part], return_index=True)[1]]
    visits = [csgraph.depth_first_order(graph, n, directed=False, return_predecessors=False) for n in firsts]
    position = np.argsort(np.concatenate(visits))
    cells = np.take_along_axis(cells, np.argsort(position[cells], axis=1), axis=1)
    closes = np.diff(position[cells], axis=1)[:, 0] > 1  # a ring, back to its first node
    cells[closes] = cells[closes, ::-1]
    return cells[np.argsort(position[cells[:, 0]], kind="stable")]
