"""Nested dataclasses as the named scalars and arrays of a `State`, and back."""

import dataclasses
from types import NoneType
from typing import Any, get_args, get_origin, get_type_hints

import numpy as np

from fracctl.runtime.arrays import Floats
from fracctl.solvers.progress import Scalars, State


def flatten(value: Any, name: str, scalars: Scalars, arrays: dict[str, Floats]) -> None:
    """Enter all that `value` holds, under names that begin with `name`. None leaves no entry."""
    if dataclasses.is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if isinstance(value, dict):
        for key, item in value.items():
            flatten(item, f"{name}.{key}", scalars, arrays)
    elif isinstance(value, np.ndarray):
        arrays[name] = value
    elif value is not None:
        scalars[name] = value.item() if isinstance(value, np.generic) else value


def restore(kind: Any, name: str, state: State) -> Any:
    """The inverse of `flatten`, for a value of the type `kind`."""
    if name in state.arrays:
        return np.ascontiguousarray(state.arrays[name])
    if name in state.scalars:
        return state.scalars[name]
    below = [key for key in (*state.scalars, *state.arrays) if key.startswith(f"{name}.")]
    if get_origin(kind) is dict:
        return {key.removeprefix(f"{name}."): state.scalars[key] for key in below}
    if NoneType in get_args(kind):
        return restore(get_args(kind)[0], name, state) if below else None
    return kind(**{key: restore(hint, f"{name}.{key}", state) for key, hint in get_type_hints(kind).items()})
