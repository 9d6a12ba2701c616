"""Smooth fields of mean 0 and variance 1, with which a continuation is biased towards another layout."""

import math
from collections.abc import Container

import numpy as np

from fracctl.runtime.arrays import Floats
from fracctl.runtime.parallel import global_max
from fracctl.solvers import tuning
from fracctl.solvers.quasi_newton.context import Context

_PLANE_WAVES = 6
# The half periods of a standing wave along the longest side, at most.
_HIGHEST_MODE = 10


def random_waves(context: Context, seed: int, wavenumber: float) -> Floats:
    """A sum of plane waves, each with about so many half periods across the domain."""
    rng = np.random.default_rng(seed)
    vectors = rng.normal(size=(3, _PLANE_WAVES)) * np.pi * wavenumber / math.sqrt(2)
    phases = rng.uniform(0, 2 * np.pi, _PLANE_WAVES)
    return _normalised(context, np.cos(context.position @ vectors + phases).sum(axis=1))


def standing_wave(context: Context, w: Floats, tried: Container[str]) -> tuple[str, Floats] | None:
    """The name and the values of the cosine mode of the bounding box that is next in line.

    The best layouts of a symmetric problem are regular, and random fields rarely lead to them. Their spacing
    is about that of any good layout, so the modes are taken by their distance from the wavenumber of w.
    """
    sides = [global_max(context.comm, axis) for axis in context.position.T]
    along = [np.arange(int(_HIGHEST_MODE * side + 0.3) + 1) / (side or 1.0) for side in sides]
    cosines = [np.cos(np.pi * np.outer(k, axis)) for k, axis in zip(along, context.position.T, strict=True)]
    modes = np.array(list(np.ndindex(*map(len, along))))[1:]
    wavenumbers = np.sqrt(sum(k[mode] ** 2 for k, mode in zip(along, modes.T, strict=True)))

    weighted = context.U.node_weights * context.limits.allowed * _normalised(context, w)
    products = np.stack([(cosines[0] * (weighted * last)) @ cosines[1].T for last in cosines[2]], axis=-1)
    power = context.comm.allreduce(products).ravel()[1:] ** 2 * 2.0 ** np.count_nonzero(modes, axis=1)
    typical = power**2 @ np.log(wavenumbers) / (power @ power or 1.0)

    stripes = np.count_nonzero(modes, axis=1) < min(np.count_nonzero(modes.max(axis=0)), 2)
    ties = 1e-6 * np.arange(len(modes))
    for index in np.argsort(np.abs(np.log(wavenumbers) - typical) + tuning.STRIPES * stripes + ties):
        # A mirror turns an odd mode into its negative, and modes of one wavenumber are as a rule congruent.
        for sign in (1,) if (modes[index] % 2).any() else (1, -1):
            if (name := f"{sign * wavenumbers[index]:.3f}") not in tried:
                values = math.prod(cosine[k] for cosine, k in zip(cosines, modes[index], strict=True))
                return name, _normalised(context, sign * np.asarray(values))
    return None


def _normalised(context: Context, field: Floats) -> Floats:
    mass = context.U.node_weights * context.limits.allowed
    measure, first, second = context.comm.allreduce(np.array([mass.sum(), mass @ field, mass @ field**2]))
    mean, square = first / measure, second / measure
    return np.clip((field - mean) / (math.sqrt(max(square - mean**2, 1e-6 * square)) or 1.0), -3, 3)
