"""Starts for zones on a line."""

import numpy as np
from numpy.random import Generator

from fracctl.design.layouts.intervals import Intervals
from fracctl.design.search.demand import Demand, draw, k_means
from fracctl.runtime.arrays import Floats


def fresh_intervals(demand: Demand, count: int, random: Generator) -> Intervals:
    """Around the centres of clusters of the need, as long as these or as the area allows."""
    room, raster = demand.room, demand.room.raster
    count = _fitting(demand, count)
    weights = raster.areas * demand.need(random) ** random.uniform(0.5, 2)
    centres, labels = k_means(
        raster.centres[:, :1], weights, count, random, steps=int(random.integers(1, 15))
    )
    lengths = np.bincount(labels, raster.areas, count) * random.choice([1.0, random.uniform(0.3, 1)])
    lengths = np.maximum(lengths * min(room.max_area / lengths.sum(), 1.0), room.width)
    return _ordered(centres + lengths[:, None] * [-0.5, 0.5])


def changed_intervals(shapes: Intervals, demand: Demand, count: int, random: Generator) -> Intervals:
    """With a zone divided, or a new one where power is wanted; if there are `count`, one goes first."""
    room, ends, count = demand.room, shapes.ends, _fitting(demand, count)
    if count == 1:
        return fresh_intervals(demand, count, random)
    if len(ends) >= count:
        ends = np.delete(ends, random.integers(len(ends)), axis=0)
    if random.random() < 0.5:
        zone = draw(random, np.maximum(ends[:, 1] - ends[:, 0], 0.0))
        middle = ends[zone] @ random.dirichlet([4, 4])
        return _ordered(
            np.vstack([np.delete(ends, zone, axis=0), [ends[zone, 0], middle], [middle, ends[zone, 1]]])
        )
    shares = Intervals(ends).shares(room, Intervals(ends).variables(room)[0])[0]
    wanted = demand.wanted(demand.residual(shares)[1]) ** 2 * (shares.sum(axis=0) < 0.5)
    middle = room.raster.centres[draw(random, wanted), 0]
    return _ordered(np.vstack([ends, [middle - room.width / 2, middle + room.width / 2]]))


def _fitting(demand: Demand, count: int) -> int:
    room = demand.room
    return max(min(count, int(min(room.max_area, room.allowed.area) / room.width + 1e-9)), 1)


def _ordered(ends: Floats) -> Intervals:
    return Intervals(ends[np.argsort(ends.sum(axis=1), kind="stable")])
