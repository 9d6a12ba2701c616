"""Checking a gradient against values."""

import logging
import math

import numpy as np

from fracctl.objectives.protocol import Objective, check_control, check_objective
from fracctl.runtime.arrays import Floats
from fracctl.runtime.errors import InputError
from fracctl.runtime.parallel import global_max
from fracctl.spaces.data import Data, nodal_values
from fracctl.spaces.spacetime import SpaceTime

logger = logging.getLogger(__name__)

_HALVINGS = 12
# A remainder below this share of the numbers that it is the difference of may be the solvers' noise.
_NOISE = 1e-11


def taylor_test(f: Objective, u: Data | None = None, *, direction: Data | None = None) -> float:
    """The rate at which |f(u + h v) − f(u) − h ⟨∇f(u), v⟩| falls with h: 2 if the gradient is right, else 1.

    h is halved from 1/8 until the remainder nears rounding errors, 12 times at most, and the rate is that of
    the last halving. It is infinite if f is affine along v. The remainders are logged.

    Args:
        f: Any objective.
        u: The control at which to test, as an array or other data; by default zero.
        direction: v; by default a fixed, rough function of the size of u, or of size 1 if u is zero.
    """
    U = check_objective(f).U
    u = U.zeros() if u is None else nodal_values(U, u, name="u").copy()
    if direction is None:
        v = (global_max(U.comm, np.abs(u)) or 1.0) * _rough_function(U)
    else:
        v = nodal_values(U, direction, name="direction").copy()
    if U.norm(v) == 0:
        raise InputError("direction must not be zero")
    value = f.value(u)
    slope = U.inner(check_control(U, f.gradient(u), "the gradient of f"), v)

    remainders: list[float] = []
    for h in 0.5 ** np.arange(3, 4 + _HALVINGS):
        moved = f.value(u + h * v)
        remainder = abs(moved - value - h * slope)
        logger.info("Taylor test: h = %.3e, remainder = %.6e", h, remainder)
        if not np.isfinite(remainder):
            raise InputError("f has a value or a gradient that is not finite, at u or near it")
        if remainder <= _NOISE * max(abs(value), abs(moved)):
            break
        remainders.append(remainder)
    if len(remainders) >= 2:
        return float(np.log2(remainders[-2] / remainders[-1]))
    if abs(slope) <= 1e3 * _NOISE * abs(value):
        raise InputError("direction changes f by no more than rounding errors; give a larger one")
    return np.inf


def _rough_function(U: SpaceTime) -> Floats:
    """Values in [0, 1] that depend on time and place alone, and so not on the number of ranks."""
    extent = max(global_max(U.comm, x) + global_max(U.comm, -x) for x in U.points.T)
    phase = U.points @ np.array([913.7, 577.3, 341.9]) / extent
    rows = np.arange(math.prod(U.shape[:-1])).reshape(*U.shape[:-1], 1)
    return (1 + np.sin(phase + 2.4 * rows**2)) / 2
