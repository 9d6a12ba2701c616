"""Vector data as one scalar datum for each component."""

from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any

import numpy as np
import ufl

from fracctl.runtime.arrays import Floats
from fracctl.runtime.errors import InputError
from fracctl.runtime.parallel import failing_together
from fracctl.spaces.sampling import takes_time
from fracctl.spaces.spacetime import SpaceTime


def components_of(U: SpaceTime, data: Any, count: int, name: str) -> list[Any]:
    """The `count` components of a datum; a number stands for each of them. Collective.

    The datum is a list of scalar data, a callable that gives (count, n), vector UFL, an array of shape
    (times, count, nodes) or (count, nodes), or a dict of these by region.
    """
    if isinstance(data, Mapping):
        parts = {key: components_of(U, entry, count, f"{name}.{key}") for key, entry in data.items()}
        return [{key: part[index] for key, part in parts.items()} for index in range(count)]
    with failing_together(U.comm):
        return _split(data, count, name)


def _split(data: Any, count: int, name: str) -> list[Any]:
    if isinstance(data, Real):
        return [data] * count
    if isinstance(data, list | tuple) and len(data) == count:
        return list(data)
    if isinstance(data, ufl.core.expr.Expr):
        if data.ufl_shape == (count,):
            return [data[index] for index in range(count)]
    elif isinstance(data, np.ndarray):
        if data.ndim in (2, 3) and data.shape[-2] == count:
            return [data[..., index, :] for index in range(count)]
    elif callable(data):
        return [_component(data, index, count, name) for index in range(count)]
    raise InputError(
        f"{name} must be a vector with {count} components: a list of them, a callable that gives the shape "
        f"({count}, n), vector UFL, or an array of shape (times, {count}, owned nodes)"
    )


def _component(function: Callable[..., Any], index: int, count: int, name: str) -> Callable[..., Any]:
    def pick(values: Any, x: Floats) -> Any:
        is_list = isinstance(values, list | tuple)  # whose entries may be numbers beside arrays
        if not (is_list or np.ndim(values) == 2) or len(values) != count:
            found = f"{len(values)} entries" if is_list else np.shape(values)
            raise InputError(
                f"{name} must return the shape (components, n) = {(count, x.shape[1])}, not {found}"
            )
        return values[index]

    if takes_time(function, name):
        return lambda t, x: pick(function(t, x), x)
    return lambda x: pick(function(x), x)
