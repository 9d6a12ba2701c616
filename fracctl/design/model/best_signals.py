"""The best signals for given zones, when f is a quadratic function of them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fracctl.design.model.quadratic_program import Rows, minimise_quadratic
from fracctl.design.model.wiring import Wiring
from fracctl.runtime.arrays import Floats

_SLACK = 1e-9
_WIRING_STEPS = 12
# What a row of the program bounds.
_SIGN, _SIZE, _POWER, _OTHER = range(4)


@dataclass(frozen=True)
class Supply:
    """The limits on the densities: the sign (1, −1, or 0 for any), the size by pixel, power and channels."""

    sign: int
    amplitude: Floats
    power: float
    channels: int | None

    def caps(self, shares: Floats) -> Floats:
        """The largest density of each zone, from the shares of the pixels that they cover."""
        if self.amplitude.min() == self.amplitude.max():
            return np.full(len(shares), self.amplitude[0])
        return np.where(shares > 0.25, self.amplitude, self.amplitude.max()).min(axis=1)


class Signals(NamedTuple):
    """Densities of the shape (zones, times), and the derivative of their minimum by each zone's area."""

    densities: Floats
    by_area: Floats


class SignalProgram:
    """The quadratic program for the densities. It starts from the active rows and the wiring of its last run.

    Args:
        further: Gives the other rows that some flattened densities violate.
    """

    def __init__(
        self, supply: Supply, zones: int, times: int, further: Callable[[Floats], Rows] | None = None
    ) -> None:
        self._supply, self._shape, self._further = supply, (zones, times), further
        self._patterns, self._bounds = np.zeros((0, zones * times)), np.zeros(0)
        self._kinds = np.zeros(0, dtype=int)
        self.wiring: Wiring | None = None

    def minimise(self, gram: Floats, load: Floats, areas: Floats, caps: Floats) -> Signals:
        """Minimise ½ sᵀ gram s − loadᵀs over the flattened densities s of zones with these areas and caps."""
        self._areas, self._caps = areas, caps
        if self.wiring is None:
            densities, by_area = self._solve(gram, load, None)
            if (self._supply.channels or len(areas)) >= len(areas):
                return Signals(self.clipped(densities.reshape(self._shape), areas, caps), by_area)
            self.wiring = Wiring.nearest(densities.reshape(self._shape), areas, self._supply.channels or 1)
        # Gauss–Newton steps, since the densities are products of ratings and signals.
        adjustable = self.wiring.adjustable()
        for step in range(_WIRING_STEPS, 0, -1):
            adjustable &= step > 1
            x, by_area = self._solve(gram, load, self.wiring.tangents(adjustable))
            self.wiring, adjustable, change = self.wiring.stepped(x, adjustable)
            if change < 1e-4:
                break
        return Signals(self.clipped(self.wiring.densities, areas, caps), by_area)

    def _solve(self, gram: Floats, load: Floats, basis: Floats | None) -> tuple[Floats, Floats]:
        """The coefficients of the best densities in a basis, and the minimum's derivative by the areas."""

        def reduced(rows: Rows) -> Rows:
            return rows if basis is None else Rows(rows.matrix @ basis, rows.bounds)

        def densities(x: Floats) -> Floats:
            return (x if basis is None else basis @ x).reshape(self._shape)

        if basis is not None:
            gram, load = basis.T @ gram @ basis, load @ basis
        gram = gram + np.diag(1e-13 * gram.diagonal() + 1e-300)
        x, multipliers = minimise_quadratic(
            gram, load, reduced(self._rows(0)), lambda x: reduced(self._violated(densities(x)))
        )
        pressure = ((multipliers * (self._kinds == _POWER)) @ self._patterns).reshape(self._shape)
        active = multipliers > 0
        self._patterns, self._bounds, self._kinds = (
            self._patterns[active],
            self._bounds[active],
            self._kinds[active],
        )
        return x, (pressure * densities(x)).sum(axis=1)

    def _rows(self, first: int) -> Rows:
        """A row's pattern stays the same while the zones' areas and caps change."""
        patterns, kinds, times = self._patterns[first:], self._kinds[first:], self._shape[1]
        matrix = np.where(kinds[:, None] == _POWER, np.repeat(self._areas, times), 1.0) * patterns
        caps = self._caps[np.abs(patterns).argmax(axis=1) // times]
        return Rows(matrix, np.where(kinds == _SIZE, caps, self._bounds[first:]))

    def _violated(self, densities: Floats) -> Rows:
        """Take up the rows that these densities violate, and return them."""
        sign, power, first = self._supply.sign, self._supply.power, len(self._kinds)
        signs = np.sign(densities) if sign == 0 else np.full(self._shape, float(sign))
        sizes, slack = signs * densities, _SLACK * np.abs(densities).max()
        for kind, broken in ((_SIGN, sizes < -slack), (_SIZE, sizes > self._caps[:, None] + slack)):
            if len(entries := np.flatnonzero(broken)):
                patterns = np.zeros((len(entries), densities.size))
                patterns[np.arange(len(entries)), entries] = signs.flat[entries] * (
                    1 if kind == _SIZE else -1
                )
                self._add(patterns, np.zeros(len(entries)), kind)
        if len(times := np.flatnonzero(self._areas @ sizes > power * (1 + _SLACK))):
            at_time = np.arange(self._shape[1]) == times[:, None, None]
            self._add((signs * at_time).reshape(len(times), -1), np.full(len(times), power), _POWER)
        if self._further:
            self._add(*self._further(densities.ravel()), _OTHER)
        return self._rows(first)

    def _add(self, patterns: Floats, bounds: Floats, kind: int) -> None:
        # Rounding can leave a row violated that the program already has.
        known = {row.tobytes() for row in self._patterns[self._kinds == kind]}
        new = np.array([row.tobytes() not in known for row in patterns], dtype=bool)
        self._patterns, self._bounds = (
            np.vstack([self._patterns, patterns[new]]),
            np.append(self._bounds, bounds[new]),
        )
        self._kinds = np.append(self._kinds, np.full(np.count_nonzero(new), kind))

    def clipped(self, densities: Floats, areas: Floats, caps: Floats) -> Floats:
        """Densities that nearly keep the limits, made to keep them exactly. A channel stays a channel."""
        sign = self._supply.sign
        densities = densities if sign == 0 else sign * np.maximum(sign * densities, 0.0)
        excess = np.maximum(np.abs(densities) / caps[:, None], 1.0)
        densities = densities / (excess if self.wiring is None else excess.max(axis=0))
        return densities / np.maximum(areas @ np.abs(densities) / self._supply.power, 1.0) + 0.0
