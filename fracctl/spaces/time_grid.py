"""The times at which controls and states have their values."""

import numpy as np
import scipy.linalg

from fracctl.runtime.arrays import Floats
from fracctl.runtime.errors import InputError, check_count, check_number


class TimeGrid:
    """P1 functions on `steps` + 1 equidistant times in [0, T]. Time is the first axis of their values.

    Without T and steps it is `steady`: one time, 0, of weight 1, so that T is 1 and `steps` is 0.
    """

    def __init__(self, T: float | None, steps: int | None, *, lumped: bool) -> None:
        if (T is None) != (steps is None):
            missing = "T" if T is None else "steps"
            raise InputError(f"{missing} is missing: give both T and steps, or neither for a steady problem")
        self.steady = T is None
        self.lumped = lumped or self.steady
        self.T = 1.0 if self.steady else check_number("T", T, above=0)
        self.steps = 0 if self.steady else check_count("steps", steps)
        self.dt = self.T / max(self.steps, 1)

    @property
    def times(self) -> Floats:
        return np.linspace(0.0, self.T, self.steps + 1)

    @property
    def weights(self) -> Floats:
        """Those of the trapezoidal rule."""
        weights = np.full(self.steps + 1, self.dt)
        weights[[0, -1]] /= 1 if self.steady else 2
        return weights

    def at(self, values: Floats, time: float) -> Floats:
        """The values at any time, linear between those of the grid."""
        position = check_number("time", time, at_least=0, at_most=self.T * (1 + 1e-12)) / self.dt
        if self.steady:
            return values[0]
        step = min(int(position), self.steps - 1)
        return (step + 1 - position) * values[step] + (position - step) * values[step + 1]

    def apply_mass(self, values: Floats) -> Floats:
        """The mass matrix in time, applied at every node."""
        weighted = along_time(self.weights, values) * values
        if not self.lumped:
            weighted *= 2 / 3
            weighted[1:] += self.dt / 6 * values[:-1]
            weighted[:-1] += self.dt / 6 * values[1:]
        return weighted

    def solve_mass(self, values: Floats, *, overwrite: bool = False) -> Floats:
        """The inverse of `apply_mass`, which may be allowed to `overwrite` the values."""
        if self.lumped:
            return np.divide(values, along_time(self.weights, values), out=values if overwrite else None)
        bands = np.stack([np.full(self.steps + 1, self.dt / 6), 2 / 3 * self.weights])
        columns = values.reshape(len(values), values[0].size)
        solved = scipy.linalg.solveh_banded(bands, columns, check_finite=False)
        return np.ascontiguousarray(solved).reshape(values.shape)


def along_time(factors: Floats, values: Floats) -> Floats:
    """One factor for each time, in a shape that multiplies `values`."""
    return factors.reshape(-1, *[1] * (values.ndim - 1))
