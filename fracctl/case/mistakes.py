"""Saying what is wrong with a case, in the case's own terms."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any, get_args

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from fracctl.case.data import TableFile
from fracctl.case.heat import Condition, Exchange, Faces
from fracctl.case.objective_table import TYPES
from fracctl.case.schema import Case
from fracctl.case.section import plain_key
from fracctl.case.values import shown
from fracctl.runtime.errors import InputError
from fracctl.runtime.text import suggestion


def _keys(annotation: Any) -> list[str]:
    """Those of a table, which may be optional or one of several kinds."""
    inner = [key for part in get_args(annotation) for key in _keys(part)]
    return list(dict.fromkeys(getattr(annotation, "model_fields", inner)))


# The keys of each table. The names in [data] are the user's.
KEYS = {name: [] if name == "data" else _keys(field.annotation) for name, field in Case.model_fields.items()}

# What the Python interface, or habit, calls a key.
_ALSO_CALLED = {
    "t": "end",
    "dt": "steps",
    "α": "alpha",
    "β": "beta",
    "γ": "gamma",
    "θ": "theta",
    "path": "file",
}
_MOST_SHOWN = 30


def together(mistakes: list[str], source: object) -> InputError:
    """One error that lists the mistakes in a case."""
    if len(mistakes) == 1:
        return InputError(f"{source}: {mistakes[0]}")
    lines = mistakes[:_MOST_SHOWN] + [f"and {len(mistakes) - _MOST_SHOWN:,} more"] * (
        len(mistakes) > _MOST_SHOWN
    )
    return InputError("\n  ".join([f"{source} has {len(mistakes):,} mistakes:", *lines]))


def described(error: ValidationError) -> list[str]:
    """A line for each mistake, which begins with `section.key`."""
    return [_describe(detail) for detail in error.errors()]


def _describe(detail: ErrorDetails) -> str:
    path = [str(part)[:60] for part in detail["loc"]]
    kind = path.pop(1) if path[:1] == ["objective"] and len(path) > 1 else None  # pydantic names the type
    match detail["type"]:
        case "extra_forbidden":
            problem = _of_another_type(path, kind) or _unknown(path, detail["input"], kind)
        case "missing":
            problem = "is missing"
        case "value_error":
            problem = str(detail["ctx"]["error"]).removeprefix(f"{path[-1]} " if path else "")
        case "model_type" | "dict_type":
            example = ", as in { temperature = 0 }" if path[1:-1] == ["boundary"] else ""
            problem = f"must be a table{example}, not {shown(detail['input'])}"
        case "string_type":
            problem = f"must be text in quotes, not {shown(detail['input'])}"
        case _:
            problem = detail["msg"]
    return f"{'.'.join(path)}: {problem}" if path else problem


def _of_another_type(path: list[str], kind: str | None) -> str | None:
    for name, table in TYPES.items() if kind and len(path) == 2 else ():
        if plain_key(path[1]) in table.model_fields:
            return f'belongs to type = "{name}", and this objective is "{kind}"'
    return None


def _known(parents: list[str], kind: str | None) -> list[str]:
    """The keys that the table at this path may have."""
    match parents:
        case []:
            return list(KEYS)
        case [table]:
            return list(TYPES[kind].model_fields) if kind else KEYS[table]
        case ["data", _]:
            return _keys(TableFile)
        case [_, "faces", *side]:
            return _keys(Exchange if side else Faces)
    return _keys(Condition)


def _unknown(path: list[str], value: object, kind: str | None) -> str:
    *parents, key = path
    known = _known(parents, kind)
    what, plain = "key" if parents or not isinstance(value, dict) else "table", plain_key(key)
    homes = [f"{table}.{name}" for table, names in KEYS.items() for name in names if plain_key(name) == plain]
    if _ALSO_CALLED.get(plain) in known:
        return f"unknown {what}{suggestion(_ALSO_CALLED[plain], known)}"
    if homes and len(parents) < 2:
        return f"unknown {what} (did you mean {' or '.join(homes)}?)"
    return f"unknown {what}{suggestion(key, known) or '; known are ' + ', '.join(known)}"


@contextmanager
def under_keys(*tables: str) -> Iterator[None]:
    """Give an error of the library, which begins with an argument's name, the key that it has in a case."""
    try:
        yield
    except InputError as error:
        message = re.sub(r"^start\.([uw])", r"start_\1", str(error))
        error.args = (_table_of(message, tables) + message,)
        raise


def _table_of(message: str, tables: Iterable[str]) -> str:
    argument = re.split(r"\W", message, maxsplit=1)[0]
    return next((f"{table}." for table in tables if argument in KEYS[table]), "")
