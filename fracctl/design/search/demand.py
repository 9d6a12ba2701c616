"""Where power is needed, which is what starts are made from."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.random import Generator

from fracctl.design.model.surrogate import Surrogate
from fracctl.design.room import Room
from fracctl.runtime.arrays import Floats, Indices


@dataclass(frozen=True, eq=False)
class Demand:
    """The free density, in the `model`'s centre, and by pixel the envelope of the `sparse` solve."""

    room: Room
    model: Surrogate
    sparse: Floats | None

    @cached_property
    def courses(self) -> Floats:
        """By pixel, the free density's leading components in time, without what no zone could follow."""
        raster = self.room.raster
        _, sizes, fields = np.linalg.svd(self.model.centre, full_matrices=False)
        length = max(self.room.width / 3, raster.h)
        return np.array(
            [raster.smoothed(size * field, length) for size, field in zip(sizes[:4], fields, strict=False)]
        ).T

    def need(self, random: Generator) -> Floats:
        """A positive field with the mean 1: the size of the free density, or at times of the sparse one."""
        sizes = np.linalg.norm(self.courses, axis=1)
        if self.sparse is not None and self.sparse.any() and random.random() < 0.25:
            sizes = self.sparse
        sizes = sizes / (sizes.mean() or 1.0) + 1e-3
        return sizes / sizes.mean()

    def residual(self, shares: Floats) -> tuple[Floats, Floats]:
        """The best densities (zones, times) of some zones, and the fall of f per density, (times, pixels)."""
        densities = self.model.evaluate(shares).signals.densities
        return densities, -self.model.slope_at(densities.T @ shares) / self.room.raster.areas

    def wanted(self, fall: Floats) -> Floats:
        """By pixel, how much a small new zone would gain."""
        sign = self.model.supply.sign
        return np.linalg.norm(fall if sign == 0 else np.maximum(sign * fall, 0.0), axis=0)


def draw(random: Generator, weights: np.ndarray) -> int:
    """An index, with a chance in proportion to its weight; any if all are zero."""
    weights = weights if weights.sum() > 0 else np.ones(len(weights))
    return int(random.choice(len(weights), p=weights / weights.sum()))


def k_means(
    points: Floats, weights: Floats, count: int, random: Generator, steps: int = 15
) -> tuple[Floats, Indices]:
    """Centres and labels by Lloyd's method from a k-means++ start. SciPy's takes no weights."""
    centres, nearest = [], np.full(len(points), 1e30)
    for _ in range(count):
        centres.append(points[draw(random, weights * nearest)])
        nearest = np.minimum(nearest, ((points - centres[-1]) ** 2).sum(axis=1))
    means = np.array(centres)
    for _ in range(steps):
        labels = ((means**2).sum(axis=1) - 2 * points @ means.T).argmin(axis=1)
        totals = np.bincount(labels, weights, count)
        sums = np.array([np.bincount(labels, weights * column, count) for column in points.T]).T
        means[totals > 0] = sums[totals > 0] / totals[totals > 0, None]
    return means, labels
