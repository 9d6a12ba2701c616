"""Starts for level sets: clusters of the free density's signals, and zones that are divided or merged."""

import numpy as np
import scipy.ndimage
from numpy.random import Generator

from fracctl.design.layouts.level_sets import LevelSets
from fracctl.design.search.demand import Demand, draw, k_means
from fracctl.runtime.arrays import Floats, Indices

_BARE = -1


def fresh_level_sets(demand: Demand, count: int, random: Generator, *, by_signals: bool = False) -> LevelSets:
    """Nearby pixels with like signals form a zone. With `by_signals` nearness hardly counts: rings."""
    room, raster = demand.room, demand.room.raster
    length = raster.h * 2 ** (2 if by_signals else random.uniform(0.5, 3))
    need = raster.smoothed(demand.need(random), length)
    order = np.argsort(-need, kind="stable")
    covered = np.zeros(raster.size, dtype=bool)
    covered[order[np.cumsum(raster.areas[order]) <= room.max_area + raster.h**2]] = True
    covered &= by_signals | (need >= random.choice([0.0, 0.2]) * need.mean())
    courses = np.array([raster.smoothed(field, length) for field in demand.courses.T]).T[covered]
    courses /= np.sqrt(courses.var(axis=0).sum()) or 1.0
    places = raster.centres[covered] / np.sqrt(raster.centres[covered].var(axis=0).sum())
    features = np.hstack([courses, 10 ** (-2 if by_signals else random.uniform(-1.5, 0.7)) * places])
    labels = np.full(raster.size, _BARE)
    labels[covered] = k_means(features, raster.areas[covered], count, random)[1]
    return _with_count(labels, demand, count, random)


def changed_level_sets(shapes: LevelSets, demand: Demand, count: int, random: Generator) -> LevelSets:
    """With a zone divided; if there are `count` already, one is first given to its neighbours."""
    shares = shapes.shares(demand.room, shapes.coefficients.ravel())[0]
    labels = np.where(shares.sum(axis=0) > 0.5, shares.argmax(axis=0), _BARE)
    if shapes.count >= count > 1:
        labels = _absorbed(labels, labels == random.integers(shapes.count), demand)
    return _with_count(labels, demand, count, random)


def _with_count(labels: Indices, demand: Demand, count: int, random: Generator) -> LevelSets:
    labels = _connected(labels, demand, count)
    for _ in range(2 * count):
        if labels.max() + 1 < count:
            labels = _connected(_divided(labels, demand, random), demand, count)
    zones = labels.max() + 1
    return LevelSets.of_labels(demand.room.raster, demand.room.raster.image(labels % (zones + 1)), zones)


def _divided(labels: Indices, demand: Demand, random: Generator) -> Indices:
    """A zone is parted along a level of the fall of f, of the free density, or of a coordinate."""
    raster, zones = demand.room.raster, labels.max() + 1
    shares = 1.0 * (labels == np.arange(zones)[:, None])
    fall = demand.residual(shares)[1]
    inside = labels == draw(random, shares @ (raster.areas * (fall**2).sum(axis=0)))
    fields = (fall.T, demand.courses, raster.centres @ random.standard_normal((2, 1)))
    field = _leading(fields[draw(random, np.array([2.0, 1.0, 1.0]))][inside])
    labels = labels.copy()
    labels[np.flatnonzero(inside)[field > np.quantile(field, random.uniform(0.3, 0.7))]] = zones
    return labels


def _leading(rows: Floats) -> Floats:
    return np.linalg.svd(rows - rows.mean(axis=0), full_matrices=False).U[:, 0]


def _connected(labels: Indices, demand: Demand, count: int) -> Indices:
    """Each label's largest piece, and other large ones while there is room. Neighbours get the rest."""
    raster, found = demand.room.raster, []
    for label in np.unique(labels[labels != _BARE]):
        parts = scipy.ndimage.label((raster.image(labels) == label) & (raster.index >= 0))[0].ravel()[
            raster.kept
        ]
        areas = np.bincount(parts, raster.areas * (parts > 0))
        found += [(areas[part] + (part == areas.argmax()), parts == part) for part in range(1, len(areas))]
    found = sorted(found, key=lambda piece: -piece[0])[:count]
    kept = np.full(raster.size, _BARE)
    for label, (area, pixels) in enumerate(found):
        kept[pixels] = label if area > demand.room.smallest_area else _BARE
    return _absorbed(kept, (kept == _BARE) & (labels != _BARE), demand)


def _absorbed(labels: Indices, pixels: np.ndarray, demand: Demand) -> Indices:
    """These pixels get the label of the nearest other one."""
    raster = demand.room.raster
    unknown = raster.image(pixels) | (raster.index < 0)
    if unknown.all():
        return labels
    nearest = scipy.ndimage.distance_transform_edt(unknown, return_distances=False, return_indices=True)
    return raster.image(labels)[tuple(nearest)].ravel()[raster.kept]
