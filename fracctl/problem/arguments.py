"""Users' points (u, w) and bounds on w, as checked arrays."""

from collections.abc import Mapping
from typing import Any

import dolfinx
import numpy as np
from petsc4py import PETSc

from fracctl.runtime.arrays import Floats
from fracctl.runtime.errors import InputError
from fracctl.runtime.parallel import failing_together
from fracctl.spaces.data import corner_values, require_everywhere, steady_values
from fracctl.spaces.own_order import in_own_order
from fracctl.spaces.spacetime import SpaceTime


def axes(U: SpaceTime) -> str:
    """Those of a control, in words."""
    return "(times, components, owned nodes)" if U.components else "(times, owned nodes)"


def as_control(U: SpaceTime, u: Any, name: str = "u") -> Floats:
    """A new array of shape `U.shape` from one that has this shape and finite, real entries."""
    u = in_own_order(U, u, name)
    with failing_together(U.comm):
        if np.shape(u) != U.shape:
            raise InputError(f"{name} must have the shape {axes(U)} = {U.shape}, not {np.shape(u)}")
        if np.asarray(u).dtype.kind not in "fiu" or not np.isfinite(u).all():
            raise InputError(f"{name} must hold finite, real numbers")
        return np.array(u, dtype=float, order="C")


def as_envelope(U: SpaceTime, w: Any, name: str = "w") -> Floats:
    """The values of w at the owned nodes."""
    return np.array(steady_values(U, w, name=name))


def as_amplitude(U: SpaceTime, bound: Any, name: str = "max_amplitude") -> Floats:
    """A bound on w at the owned nodes. Where regions meet, the lower one holds, since w is continuous."""
    if isinstance(bound, Mapping):
        negated = dolfinx.fem.Function(U.V)
        negated.x.array[:] = -np.inf
        np.maximum.at(negated.x.array, U.cells, -corner_values(U.scalar, bound, name=name))
        negated.x.petsc_vec.ghostUpdate(PETSc.InsertMode.MAX_VALUES, PETSc.ScatterMode.REVERSE)
        values = -negated.x.array[: U.shape[-1]]
    else:
        values = as_envelope(U, bound, name)
    require_everywhere(U.scalar, values >= 0, U.points, f"{name} is negative")
    return values + 0.0
