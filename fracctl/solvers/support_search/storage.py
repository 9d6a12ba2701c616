"""Nested dataclasses as the named scalars and arrays of a `State`, and back."""

import dataclasses
from types import NoneType
from typing import Any, get_args, get_origin, get_type_hints

import numpy as np

from fracctl.runtime.arrays import Floats
from fracctl.runtime.errors import InputError
from fracctl.solvers.progress import Scalars, State

# The scalars that stand for None, and for an object that is stored under another name already.
_NONE, _SAME_AS = "<none>", "<same as> "


def flatten(value: Any, name: str) -> tuple[Scalars, dict[str, Floats]]:
    """All that `value` holds, under names that begin with `name`."""
    scalars: Scalars = {}
    arrays: dict[str, Floats] = {}
    _enter(value, name, scalars, arrays, {})
    return scalars, arrays


def _enter(value: Any, name: str, scalars: Scalars, arrays: dict[str, Floats], seen: dict[int, str]) -> None:
    if dataclasses.is_dataclass(value):
        if seen.setdefault(id(value), name) != name:
            scalars[name] = _SAME_AS + seen[id(value)]
            return
        value = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if isinstance(value, dict):
        for key, item in value.items():
            _enter(item, f"{name}.{key}", scalars, arrays, seen)
    elif isinstance(value, np.ndarray):
        arrays[name] = value
    else:
        scalars[name] = _NONE if value is None else value.item() if isinstance(value, np.generic) else value


def restore[T](kind: type[T], name: str, state: State) -> T:
    """The inverse of `flatten`. An entry that is missing or unknown is an error."""
    entries = {
        key: value for key, value in (state.scalars | state.arrays).items() if key.startswith(f"{name}.")
    }
    value = _take(kind, name, entries, {})
    if entries:
        raise InputError(f"the state to go on from is damaged: it has the unknown entry {min(entries)}")
    return value


def _take(kind: Any, name: str, entries: dict[str, Any], restored: dict[str, Any]) -> Any:
    if name in entries:
        value = entries.pop(name)
        if isinstance(value, np.ndarray):
            return np.ascontiguousarray(value)
        return None if value == _NONE else restored.get(str(value).removeprefix(_SAME_AS), value)
    if get_origin(kind) is dict:
        below = [key for key in entries if key.startswith(f"{name}.")]
        return {key.removeprefix(f"{name}."): entries.pop(key) for key in below}
    if NoneType in get_args(kind):
        kind = get_args(kind)[0]
    if not (isinstance(kind, type) and dataclasses.is_dataclass(kind)):
        raise InputError(f"the state to go on from is damaged: it lacks the entry {name}")
    hints = get_type_hints(kind)
    restored[name] = kind(
        **{key: _take(hint, f"{name}.{key}", entries, restored) for key, hint in hints.items()}
    )
    return restored[name]
