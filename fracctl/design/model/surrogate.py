"""The quadratic model of f, and its minimum over the signals of given zones."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np
import scipy.sparse

from fracctl.design.model.best_signals import SignalProgram, Signals, Supply
from fracctl.runtime.arrays import Floats, Indices


@dataclass(frozen=True, eq=False)
class Curvature:
    """The Hessian Σ_m φ_m φ_mᵀ ⊗ T_band(m) + diag(areas) ⊗ T_rest, for fields of the shape (times, pixels).

    For conduction in a uniform body this form is exact, with the Laplacian's eigenfunctions for φ.

    Attributes:
        modes: The φ_m, of the shape (pixels, modes).
        bands: For each mode, which of the matrices `in_time` it has. The last of those is T_rest.
    """

    areas: Floats
    modes: Floats
    bands: Indices
    in_time: Floats

    @cached_property
    def slices(self) -> list[slice]:
        ends = np.searchsorted(self.bands, np.arange(len(self.in_time)))
        return [slice(*pair) for pair in pairwise(ends)]

    def on_modes(self, amplitudes: Floats) -> Floats:
        """Each mode's T, applied to its column of an array of the shape (times, modes)."""
        result = np.empty(amplitudes.shape)
        for matrix, band in zip(self.in_time, self.slices, strict=False):
            result[:, band] = matrix @ amplitudes[:, band]
        return result

    def gram(self, shares: Floats, amplitudes: Floats | None = None) -> Floats:
        """The Hessian in the flattened densities (zones, times) of zones that cover these shares."""
        amplitudes = shares @ self.modes if amplitudes is None else amplitudes
        in_space = [amplitudes[:, band] @ amplitudes[:, band].T for band in self.slices]
        rest = (shares * self.areas) @ shares.T
        # Zones that coincide, or that have shrunk to nothing, must not make it singular.
        in_space.append(rest + 1e-7 * self.areas.sum() * np.eye(len(rest)))
        size = len(shares) * self.in_time.shape[1]
        return np.tensordot(in_space, self.in_time, (0, 0)).transpose(0, 2, 1, 3).reshape(size, size)


class Evaluation(NamedTuple):
    """The model's minimum over the signals, and its derivative by the shares of any (zones, pixels)."""

    value: float
    signals: Signals
    by_share: Callable[[Indices, Indices], Floats]


@dataclass(frozen=True, eq=False)
class Surrogate:
    """value + slope · (u − centre) + ½ (u − centre)ᵀ curvature (u − centre), for u within the `supply`."""

    curvature: Curvature
    supply: Supply
    centre: Floats
    value: float
    slope: Floats

    def coarsened(self, count: int) -> Self:
        """The model of the changes from the centre that are linear between `count` well-chosen times."""
        times = np.arange(len(self.centre))
        if len(times) <= count:
            return self
        left, sizes, _ = np.linalg.svd(self.centre @ self.curvature.modes, full_matrices=False)
        courses, knots = left * sizes, [0, len(times) - 1]
        while True:
            hats = np.array([np.interp(times, knots, unit) for unit in np.eye(len(knots))]).T
            if len(knots) == count:
                break
            # The second term spreads the knots where the centre is linear anyway.
            missed = np.linalg.norm(courses - hats @ courses[knots], axis=1) / (sizes[0] or 1.0)
            gaps = np.abs(times[:, None] - knots).min(axis=1) / len(times)
            knots = sorted([*knots, int(np.argmax(missed + 0.01 * gaps))])
        curvature = replace(self.curvature, in_time=hats.T @ self.curvature.in_time @ hats)
        return replace(self, curvature=curvature, centre=self.centre[knots], slope=hats.T @ self.slope)

    @cached_property
    def _expanded(self) -> tuple[Floats, Floats, float]:
        """The modes beside the pixels' linear terms; the centre's amplitudes; and the constant term."""
        curvature = self.curvature
        pull = curvature.in_time[-1] @ self.centre * curvature.areas
        table = np.ascontiguousarray(np.hstack([curvature.modes, (self.slope - pull).T]))
        constant = self.value + np.vdot(pull / 2 - self.slope, self.centre)
        return table, self.centre @ curvature.modes, float(constant)

    def program(self, zones: int) -> SignalProgram:
        return SignalProgram(self.supply, zones, len(self.centre))

    def evaluate(self, shares: Floats, program: SignalProgram | None = None) -> Evaluation:
        """The best signals for zones that cover these shares, (zones, pixels), of the pixels."""
        curvature, (table, centre, constant) = self.curvature, self._expanded
        covered = np.flatnonzero(shares != 0)
        starts = np.searchsorted(covered, np.arange(len(shares) + 1) * shares.shape[1])
        sparse = scipy.sparse.csr_array(
            (shares.flat[covered], covered % shares.shape[1], starts), shares.shape
        )
        amplitudes, linear = np.hsplit(sparse @ table, [centre.shape[1]])
        signals = (program or self.program(len(shares))).minimise(
            curvature.gram(shares, amplitudes),
            (amplitudes @ curvature.on_modes(centre).T - linear).ravel(),
            shares @ curvature.areas,
            self.supply.caps(shares),
        )
        densities = signals.densities
        # From the misfit itself, since the expanded square would lose the digits that matter.
        misfit = densities.T @ amplitudes - centre
        forces = curvature.on_modes(misfit)
        rest = (densities @ curvature.in_time[-1] @ densities.T @ shares) * curvature.areas
        value = constant + np.vdot(linear, densities) + (np.vdot(misfit, forces) + np.vdot(rest, shares)) / 2

        def by_share(zones: Indices, pixels: Indices) -> Floats:
            through_table = table[pixels] @ np.hstack([densities @ forces, densities]).T
            local = rest[zones, pixels] + signals.by_area[zones] * curvature.areas[pixels]
            return through_table[np.arange(len(zones)), zones] + local

        return Evaluation(float(value), signals, by_share)

    def slope_at(self, u: Floats) -> Floats:
        """The model's derivative at a field u."""
        curvature, change = self.curvature, u - self.centre
        modal = curvature.on_modes(change @ curvature.modes) @ curvature.modes.T
        return self.slope + modal + curvature.in_time[-1] @ change * curvature.areas
