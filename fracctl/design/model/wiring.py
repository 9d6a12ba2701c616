"""Zones that share the signals of fewer channels."""

from dataclasses import dataclass
from itertools import combinations
from typing import Self

import numpy as np

from fracctl.runtime.arrays import Floats, Indices, Mask

# A rating is never less than this share of its channel's largest, which keeps the programs regular.
_SMALLEST_RATING = 1e-4


@dataclass(frozen=True, eq=False)
class Wiring:
    """Zone k has the densities `ratings[k] * signals[channels[k]]`. A channel's largest rating is 1."""

    channels: Indices
    ratings: Floats
    signals: Floats

    @classmethod
    def nearest(cls, densities: Floats, areas: Floats, count: int) -> Self:
        """From independent densities, by merging the groups of zones that are most alike (Ward's rule)."""
        powers = areas[:, None] * densities
        noise = 1e-9 * np.abs(powers).sum() + 1e-300

        def loss(group: list[int]) -> int:
            cancelled = np.linalg.norm(powers[group], axis=1).sum() - np.linalg.norm(
                powers[group].sum(axis=0)
            )
            return round(cancelled / noise)

        groups = [[zone] for zone in range(len(densities))]
        while len(groups) > count:
            a, b = min(
                combinations(groups, 2), key=lambda pair: loss(pair[0] + pair[1]) - sum(map(loss, pair))
            )
            groups.remove(b)
            a += b
        channels = np.zeros(len(areas), dtype=int)
        for channel, group in enumerate(groups):
            channels[group] = channel
        return cls.of(densities, areas, channels)

    @classmethod
    def of(cls, densities: Floats, areas: Floats, channels: Indices) -> Self:
        """Ratings and signals for these channels that come near some densities."""
        ratings, signals = np.ones(len(areas)), []
        for channel in range(channels.max() + 1):
            group = np.flatnonzero(channels == channel)
            along = densities[group] @ (areas[group] @ densities[group])
            ratings[group] = np.maximum(along / along.max(), _SMALLEST_RATING) if along.max() > 0 else 1.0
            signals.append(densities[group[along.argmax()]])
        return cls(channels, ratings, np.array(signals))

    @property
    def densities(self) -> Floats:
        return self.ratings[:, None] * self.signals[self.channels]

    def adjustable(self) -> Mask:
        """All zones but the strongest of each channel, and those of a channel that is off."""
        mask = np.abs(self.signals).max(axis=1)[self.channels] > 1e-9 * np.abs(self.signals).max()
        for channel in range(len(self.signals)):
            mask[np.argmax(self.ratings * (self.channels == channel))] = False
        return mask

    def tangents(self, adjustable: Mask) -> Floats:
        """The flattened densities' derivatives by the signals, and then by the adjustable ratings."""
        zones, times = len(self.channels), self.signals.shape[1]
        feeds = self.ratings[:, None] * (self.channels[:, None] == np.arange(len(self.signals)))
        by_rating = self.signals[self.channels][..., None] * np.eye(zones)[:, None, adjustable]
        return np.hstack([np.kron(feeds, np.eye(times)), by_rating.reshape(zones * times, -1)])

    def stepped(self, x: Floats, adjustable: Mask) -> tuple[Self, Mask, float]:
        """After a step with these coefficients of the `tangents`; what is still adjustable; its length."""
        signals, ratings = x[: self.signals.size].reshape(self.signals.shape), self.ratings.copy()
        ratings[adjustable] += np.clip(x[self.signals.size :], -0.5, 1.0)
        adjustable = adjustable & (ratings > _SMALLEST_RATING)
        largest = np.zeros(len(signals))
        np.maximum.at(largest, self.channels, ratings)
        ratings = np.maximum(ratings / largest[self.channels], _SMALLEST_RATING)
        length = float(np.abs(x[self.signals.size :]).max(initial=0.0))
        return type(self)(self.channels, ratings, signals * largest[:, None]), adjustable, length
