"""Zones as the places where one of several splines is the largest: broad shapes that can share outlines."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np
import scipy.ndimage
import shapely
from scipy.interpolate import BSpline
from shapely import Geometry, Polygon

from fracctl.design.layouts.family import ByShare, Pullback
from fracctl.design.layouts.ridges import ridge_strips
from fracctl.design.polygons import where_positive
from fracctl.design.raster import Raster, smooth_step
from fracctl.design.room import Room
from fracctl.runtime.arrays import Floats, Indices

# In pixels: the distance between the splines' knots, and that from an outline at which a level is cut off.
_KNOT_SPACING, _DEPTH = 4.0, 8.0
# Beside the logarithm of the objective: the cost of the splines' mean squared second differences.
_BENDING_COST = 0.02
_STRIP_STIFFNESS = 0.02


@dataclass(frozen=True, eq=False)
class LevelSets:
    """`coefficients`, (zones + 1, y, x), of bicubic splines. The last is that of the bare part."""

    coefficients: Floats

    @classmethod
    def of_labels(cls, raster: Raster, labels: Indices, count: int, fineness: int = 1) -> Self:
        """From an image of the zones' numbers, with `count` for none, at `fineness` points a pixel."""
        levels = np.full((count + 1, *labels.shape), -_DEPTH)
        for label in np.unique(labels):
            inside = labels == label
            distances = [scipy.ndimage.distance_transform_edt(side) - 0.5 for side in (inside, ~inside)]
            signed = np.where(inside, distances[0], -distances[1]) / fineness
            levels[label] = _DEPTH if inside.all() else _DEPTH * np.tanh(signed / _DEPTH)
        rows, columns = (_fitting(size, fineness) for size in raster.index.shape)
        return cls(rows @ levels @ columns.T)

    @classmethod
    def of_shapes(cls, raster: Raster, shapes: list[Polygon]) -> Self:
        x, y = np.meshgrid(*_fine_axes(raster, 3))
        labels = np.full(x.shape, len(shapes))
        for label, shape in enumerate(shapes):
            labels[shapely.contains_xy(shape, x, y)] = label
        outside = ~shapely.contains_xy(raster.region, x, y)
        nearest = scipy.ndimage.distance_transform_edt(outside, return_distances=False, return_indices=True)
        return cls.of_labels(raster, labels[tuple(nearest)], len(shapes), 3)

    @property
    def count(self) -> int:
        return len(self.coefficients) - 1

    @property
    def work(self) -> float:
        return 1.3 + self.count / 10

    def most_area(self, room: Room) -> float:
        return room.max_area

    def variables(self, room: Room) -> tuple[Floats, Floats, Floats]:
        x = self.coefficients.ravel()
        return x, x - _DEPTH / 2, x + _DEPTH / 2

    def moved(self, room: Room, x: Floats) -> Self:
        return type(self)(x.reshape(self.coefficients.shape))

    def renewed(self, room: Room) -> Self:
        """Once repaired: a penalty keeps widths only roughly, and new pieces can appear."""
        regions = self.regions(room)
        zones = room.repaired(regions)
        lost = sum((region & room.allowed).area for region in regions) - sum(zone.area for zone in zones)
        return self if lost < room.width**2 / 4 or not zones else self.of_shapes(room.raster, zones)

    def smoothed(self) -> Self:
        """Without wiggles of a few knots, which a descent makes quickly and irons out only slowly."""
        return type(self)(scipy.ndimage.gaussian_filter(self.coefficients, 1.5, mode="nearest", axes=(1, 2)))

    def shares(self, room: Room, x: Floats) -> tuple[Floats, Pullback]:
        """Each level's distance from the top one gives the odds of its zone against that one's."""
        raster, coefficients = room.raster, x.reshape(self.coefficients.shape)
        (rows, d_rows), (columns, d_columns) = (_basis(size, 1) for size in raster.index.shape)
        pairs = ((rows, columns), (rows, d_columns), (d_rows, columns))
        fields = np.array([(a @ coefficients @ b.T).reshape(self.count + 1, -1) for a, b in pairs])
        fields = fields[..., raster.kept]
        pixels, top = np.arange(raster.size), fields[0].argmax(axis=0)
        gap, gap_x, gap_y = fields - fields[:, top, pixels][:, None]
        squared = gap_x**2 + gap_y**2 + 1e-4
        near = gap**2 < squared
        near[top, pixels] = False
        zone, pixel = np.nonzero(near)
        steepness = np.sqrt(squared[near])
        distance = gap[near] / steepness
        step, slope = smooth_step(distance)
        odds = np.zeros(gap.shape)
        odds[top, pixels], odds[near] = 1.0, step / (1 - step)
        total = odds.sum(axis=0)
        shares = odds / total

        def pullback(by_share: ByShare) -> Floats:
            mixed = (shares > 0) & (total > 1)
            mixed[-1] = False
            forces = np.zeros(shares.shape)
            forces[mixed] = by_share(*np.nonzero(mixed))
            by_odds = (forces[near] - (forces * shares).sum(axis=0)[pixel]) / total[pixel]
            by_gap = by_odds * slope / (1 - step) ** 2 / steepness
            flattening = -by_gap * distance / steepness
            places = np.concatenate([zone, top[pixel]]) * raster.index.size + np.tile(raster.kept[pixel], 2)
            gradient = np.zeros(coefficients.shape)
            for (a, b), force in zip(
                pairs, (by_gap, flattening * gap_x[near], flattening * gap_y[near]), strict=True
            ):
                image = np.bincount(places, np.concatenate([force, -force]), len(shares) * raster.index.size)
                gradient += a.T @ image.reshape(-1, *raster.index.shape) @ b
            return gradient.ravel()

        return shares[:-1], pullback

    def penalty(self, room: Room, x: Floats, firmness: float) -> tuple[float, Floats]:
        """On bending, against wiggles that gain nothing; and on giving up the strips that keep zones wide."""
        raster, coefficients = room.raster, x.reshape(self.coefficients.shape)
        rows, columns = (np.diff(np.eye(coefficients.shape[axis]), 2, axis=0) for axis in (1, 2))
        bending = (rows.T @ rows @ coefficients + coefficients @ columns.T @ columns) * _BENDING_COST
        bending /= coefficients[0].size

        zone, pixel, depth = _strips(self, room)
        levels = _levels(coefficients, raster)[:, pixel]
        entries = np.arange(len(zone))
        own, levels[zone, entries] = levels[zone, entries], -np.inf
        # Two levels part at twice the distance from their outline.
        lack = np.maximum(2 * depth + levels.max(axis=0) - own, 0.0)
        force = firmness * _STRIP_STIFFNESS * lack
        places = np.concatenate([levels.argmax(axis=0), zone]) * raster.index.size + np.tile(
            raster.kept[pixel], 2
        )
        image = np.bincount(places, np.concatenate([force, -force]), len(levels) * raster.index.size)
        rows, columns = (_basis(size, 1)[0] for size in raster.index.shape)
        gradient = bending + rows.T @ image.reshape(-1, *raster.index.shape) @ columns
        return float(np.vdot(coefficients, bending) + force @ lack) / 2, gradient.ravel()

    def built(self, room: Room) -> list[Polygon]:
        return room.within_area(lambda shrink: self.regions(room, shrink))

    def regions(self, room: Room, shrink: float = 0.0) -> list[Geometry]:
        """Where each zone's level is the largest, once that of the bare part is raised."""
        raster, fineness = room.raster, 3
        rows, columns = (_basis(size, fineness)[0] for size in raster.index.shape)
        levels = np.pad(rows @ self.coefficients @ columns.T, ((0, 0), (1, 1), (1, 1)), mode="edge")
        levels[-1] += shrink * _DEPTH / 2
        x, y = (np.r_[axis[0] - raster.h, axis, axis[-1] + raster.h] for axis in _fine_axes(raster, fineness))
        return [
            where_positive(x, y, levels[zone] - np.delete(levels, zone, axis=0).max(axis=0))
            for zone in range(self.count)
        ]


def _levels(coefficients: Floats, raster: Raster) -> Floats:
    rows, columns = (_basis(size, 1)[0] for size in raster.index.shape)
    return (rows @ coefficients @ columns.T).reshape(len(coefficients), -1)[:, raster.kept]


@lru_cache(maxsize=1)
def _strips(shapes: LevelSets, room: Room) -> tuple[Indices, Indices, Floats]:
    """They stay where they are during a leg."""
    return ridge_strips(room, _levels(shapes.coefficients, room.raster).argmax(axis=0), shapes.count)


def _fine_axes(raster: Raster, fineness: int) -> list[Floats]:
    return [axis[0] + raster.h * _positions(len(axis), fineness) for axis in (raster.x, raster.y)]


def _positions(size: int, fineness: int) -> Floats:
    return (np.arange(size * fineness) + 0.5) / fineness - 0.5


@lru_cache(maxsize=16)
def _basis(size: int, fineness: int) -> tuple[Floats, Floats]:
    """The B-splines along `size` pixels, and their slopes, at `fineness` points in each."""
    spans = int(np.ceil(size / _KNOT_SPACING))
    splines = BSpline(np.arange(-3, spans + 4) * size / spans - 0.5, np.eye(spans + 3), 3)
    return splines(_positions(size, fineness)), splines(_positions(size, fineness), 1)


@lru_cache(maxsize=16)
def _fitting(size: int, fineness: int) -> Floats:
    """The least squares fit to values at those points, which second differences keep tame at the ends."""
    basis = _basis(size, fineness)[0]
    bending = np.diff(np.eye(basis.shape[1]), 2, axis=0)
    return np.linalg.solve(basis.T @ basis + 1e-3 * fineness * bending.T @ bending, basis.T)
