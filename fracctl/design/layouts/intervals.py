"""Zones on a line."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import shapely
from shapely import Geometry, Polygon

from fracctl.design.layouts.family import ByShare, Pullback
from fracctl.design.model.quadratic_program import Infeasible, Rows, minimise_quadratic
from fracctl.design.polygons import pieces
from fracctl.design.raster import smooth_step
from fracctl.design.room import Room
from fracctl.runtime.arrays import Floats

# Of the penalty on the limits, which are measured in `_UNIT`, beside the logarithm of the objective.
_STIFFNESS, _UNIT = 10.0, 0.02


@dataclass(frozen=True, eq=False)
class Intervals:
    """`ends`, of the shape (zones, 2), from left to right."""

    ends: Floats

    @property
    def count(self) -> int:
        return len(self.ends)

    @property
    def work(self) -> float:
        return 0.5

    def most_area(self, room: Room) -> float:
        return room.max_area

    def variables(self, room: Room) -> tuple[Floats, Floats, Floats]:
        x = self.ends.ravel() / _UNIT
        return x, x - 10, x + 10

    def moved(self, room: Room, x: Floats) -> Self:
        return type(self)(x.reshape(-1, 2) * _UNIT)

    def renewed(self, room: Room) -> Self:
        return self

    def shares(self, room: Room, x: Floats) -> tuple[Floats, Pullback]:
        raster = room.raster
        steps, slopes = smooth_step((x[:, None] * _UNIT - raster.centres[:, 0]) / raster.h)

        def pullback(by_share: ByShare) -> Floats:
            end, pixel = np.nonzero(slopes)
            forces = by_share(end // 2, pixel) * slopes[end, pixel] * (2 * (end % 2) - 1)
            return np.bincount(end, forces, len(x)) * _UNIT / raster.h

        return np.maximum(steps[1::2] - steps[::2], 0.0), pullback

    def penalty(self, room: Room, x: Floats, firmness: float) -> tuple[float, Floats]:
        matrix, bounds = self._limits(room)
        excess = np.maximum(matrix @ x - bounds / _UNIT, 0.0)
        forces = firmness * _STIFFNESS * excess
        return float(forces @ excess) / 2, forces @ matrix

    def _limits(self, room: Room) -> Rows:
        """Each zone is wide enough, ends before the next, and stays in the nearest allowed piece."""
        spans = np.array([part.bounds[::2] for part in pieces(room.allowed) if part.area >= room.width])
        middles = self.ends.mean(axis=1, keepdims=True)
        own = spans[np.maximum(spans[:, 0] - middles, middles - spans[:, 1]).argmin(axis=1)]
        identity, outward = np.eye(2 * self.count), np.tile([-1.0, 1.0], self.count)
        gaps = np.tile([room.width, 0.0], self.count)[:-1]
        matrix = np.vstack([-np.diff(identity, axis=0), outward * identity])
        return Rows(matrix, np.concatenate([-gaps, outward * own.ravel()]))

    def built(self, room: Room) -> list[Polygon]:
        return room.repaired(self.regions(room))

    def regions(self, room: Room) -> list[Geometry]:
        """The nearest intervals that keep the limits. Gaps of less than half a pixel are closed."""
        matrix, bounds = self._limits(room)
        rows = Rows(np.vstack([matrix, np.tile([-1.0, 1.0], self.count)]), np.append(bounds, room.max_area))
        gaps = np.abs(matrix @ self.ends.ravel() - bounds) < room.raster.h / 2
        # A pull towards these limits, of the size of the gaps, makes them active.
        wanted = self.ends.ravel() + room.raster.h / 2 * matrix[gaps].sum(axis=0)
        try:
            ends, _ = minimise_quadratic(
                np.eye(len(wanted)), wanted, rows, lambda _: Rows(matrix[:0], bounds[:0])
            )
        except Infeasible:
            return []
        return [shapely.box(left, 0, right, 1) for left, right in ends.reshape(-1, 2)]
