"""Users' points (u, w), as checked arrays."""

from typing import Any

import numpy as np

from fracctl.runtime.arrays import Floats
from fracctl.runtime.errors import InputError
from fracctl.runtime.parallel import failing_together
from fracctl.spaces.data import steady_values
from fracctl.spaces.spacetime import SpaceTime


def as_control(U: SpaceTime, u: Any, name: str = "u") -> Floats:
    """A new array of shape `U.shape` from one that has this shape and finite, real entries."""
    with failing_together(U.comm):
        if np.shape(u) != U.shape:
            raise InputError(
                f"{name} must have the shape (times, owned nodes) = {U.shape}, not {np.shape(u)}"
            )
        if np.asarray(u).dtype.kind not in "fiu" or not np.isfinite(u).all():
            raise InputError(f"{name} must hold finite, real numbers")
        return np.array(u, dtype=float, order="C")


def as_envelope(U: SpaceTime, w: Any, name: str = "w") -> Floats:
    """The values of w at the owned nodes."""
    return np.array(steady_values(U, w, name=name))
