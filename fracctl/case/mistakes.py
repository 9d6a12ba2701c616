"""Saying what is wrong with a case, in the case's own terms."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any, get_args

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from fracctl.case.data import TableFile
from fracctl.case.objective import Condition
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
    match detail["type"]:
        case "extra_forbidden":
            problem = _unknown(path, detail["input"])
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


def _unknown(path: list[str], value: object) -> str:
    *parents, key = path
    entry = TableFile if parents[:1] == ["data"] else Condition
    known = list(entry.model_fields) if len(parents) > 1 else KEYS[parents[0]] if parents else list(KEYS)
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
