"""The `data` of an equation: scalars and vectors by name."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import ufl

from fracctl.runtime.arrays import Floats
from fracctl.runtime.errors import InputError
from fracctl.runtime.parallel import global_max
from fracctl.spaces.data import Data, Steps, sampled_values
from fracctl.spaces.sampling import takes_time
from fracctl.spaces.spacetime import SpaceTime
from fracctl.spaces.vector_data import components_of

_RESERVED = ("t", "y", "y_t", "u", "v")
# A longer list is more likely one of nodal values, given by mistake.
_MOST_COMPONENTS = 9


def read_data(U: SpaceTime, data: Mapping[str, Data], steps: Steps) -> dict[str, Floats]:
    """Each datum at the part's owned nodes, of shape (steps, nodes) or (steps, components, nodes)."""
    if not isinstance(data, Mapping):
        raise InputError(f"data must be a dict by name, not {type(data).__name__}")
    for name in data:
        if not isinstance(name, str) or not name.isidentifier() or name in _RESERVED:
            raise InputError(
                f"data must have keys that can name a parameter, other than {_RESERVED}: not {name!r}"
            )
    return {
        name: _scalar_or_vector(U.state_space, datum, steps, f"data.{name}") for name, datum in data.items()
    }


def _scalar_or_vector(space: SpaceTime, datum: Data, steps: Steps, name: str) -> Floats:
    try:
        return sampled_values(space, datum, steps, name=name)
    except ValueError:  # an InputError, or NumPy's for a list of numbers and arrays
        count = int(global_max(space.comm, _component_count(space, datum)))
        if not count:
            raise
    parts = components_of(space, datum, count, name)
    return np.stack([sampled_values(space, part, steps, name=name) for part in parts], axis=1)


def _component_count(space: SpaceTime, datum: Any) -> int:
    """As far as this rank can tell; 0 for what is not a vector."""
    if isinstance(datum, Mapping):
        return max((_component_count(space, part) for part in datum.values()), default=0)
    if isinstance(datum, ufl.core.expr.Expr):
        return datum.ufl_shape[0] if len(datum.ufl_shape) == 1 else 0
    if isinstance(datum, np.ndarray):
        return datum.shape[1] if datum.ndim == 3 else 0
    if isinstance(datum, list | tuple):
        return len(datum) if len(datum) <= _MOST_COMPONENTS else 0
    if callable(datum) and len(space.points):
        # Whatever is wrong with it, the error from reading it as a scalar says so.
        with suppress(Exception), np.errstate(all="ignore"):
            values = datum(*[0.0][: takes_time(datum, "")], space.points.T.copy())
            is_list = isinstance(values, list | tuple) and len(values) != len(space.points)
            if (is_list or np.ndim(values) == 2) and 1 < len(values) <= _MOST_COMPONENTS:
                return len(values)
    return 0
