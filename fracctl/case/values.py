"""The kinds of value that a case holds, as people type them."""

import math
import re
import reprlib
from collections.abc import Sequence
from typing import Annotated, Any
from unicodedata import normalize

from pydantic import BeforeValidator, PlainSerializer, PlainValidator, TypeAdapter, ValidationInfo

from fracctl.case.formula import Formula, formula
from fracctl.case.vocabulary import TEMPERATURE
from fracctl.runtime.errors import InputError, check_number
from fracctl.runtime.text import suggestion

_DECIMAL = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_WITH_COMMA = re.compile(r"[-+]?[\d.]*\d,\d[\d,.]*([eE][-+]?\d+)?")


def shown(value: object) -> str:
    """A value as a message quotes it."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, dict):
        return "a table"
    try:
        return reprlib.repr(value) if isinstance(value, str | list | int) else str(value)
    except ValueError:  # Python does not print integers with thousands of digits
        return "something so large"


def to_number(value: object) -> float:
    """A finite number, which may stand in quotes."""
    if isinstance(value, str):
        text = value.strip().replace("−", "-")[:400]
        if _WITH_COMMA.fullmatch(text):
            raise InputError(
                f"{shown(value)} has a comma; write numbers with a decimal point and no separators"
            )
        value = float(text) if _DECIMAL.fullmatch(text) and len(text) < 400 else value
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise InputError(f"must be a number, not {shown(value)}")
    if abs(value) > 1e300 or math.isnan(value):
        raise InputError(f"must be a finite number, not {shown(value)}")
    return float(value)


def number(**bounds: float) -> BeforeValidator:
    """A number within the bounds that `check_number` takes."""
    return BeforeValidator(lambda value: _within(to_number(value), bounds))


def _within(value: float, bounds: dict[str, float]) -> float:
    try:
        return check_number("", value, **bounds)
    except InputError as error:
        raise InputError(str(error).strip()) from None


def to_count(value: object, at_least: int, at_most: int) -> int:
    """A whole number, which may be written as 1e4 or stand in quotes."""
    count = to_number(value)
    if isinstance(value, str) and re.fullmatch(r"\d{1,3}\.000", value.strip()):
        raise InputError(f"{shown(value)} is ambiguous; write the number without separators")
    if not count.is_integer() or not at_least <= count <= at_most:
        raise InputError(f"must be a whole number from {at_least:,} to {at_most:,}, not {shown(value)}")
    return int(count)


def count(at_least: int, at_most: int) -> BeforeValidator:
    """A whole number in a range."""
    return BeforeValidator(lambda value: to_count(value, at_least, at_most))


def choice(*names: str) -> BeforeValidator:
    """One of these words, in any letter case."""

    def validate(value: object) -> str:
        word = normalize("NFKC", value).strip().lower() if isinstance(value, str) else ""
        for name in names:
            if word.replace("_", "-") == name.replace("_", "-"):
                return name
        raise InputError(f"must be one of {', '.join(names)}, not {shown(value)}{suggestion(word, names)}")

    return BeforeValidator(validate)


def _to_formula(text: str, variables: Sequence[str], info: ValidationInfo) -> Formula:
    return formula(text, variables, (info.context or {}).get("tables"))


def _to_datum(
    value: object, variables: Sequence[str], bounds: dict[str, float], info: ValidationInfo
) -> float | Formula:
    if not isinstance(value, str | int | float) or isinstance(value, bool):
        raise InputError(f"must be a number or a formula in quotes, not {shown(value)}")
    if isinstance(value, str) and not _DECIMAL.fullmatch(value.strip()[:400]):
        return _to_formula(value, variables, info)
    return _within(to_number(value), bounds)


def _as_text(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _as_text(entry) for key, entry in value.items()}
    if isinstance(value, list):
        return [_as_text(entry) for entry in value]
    return value.text if isinstance(value, Formula) else value


def datum(variables: Sequence[str] = "txyz", **bounds: float) -> PlainValidator:
    """A number within the bounds, or a formula in these variables."""
    return PlainValidator(lambda value, info: _to_datum(value, variables, bounds, info))


def datum_by_axis(variables: Sequence[str] = "txyz", **bounds: float) -> PlainValidator:
    """A datum, or a list with one for each axis."""

    def validate(value: object, info: ValidationInfo) -> Any:
        if not isinstance(value, list):
            return _to_datum(value, variables, bounds, info)
        if not 1 <= len(value) <= 3:
            raise InputError(f"a list needs one value for each axis, as in [20, 20, 0.3], not {shown(value)}")
        entries = []
        for axis, entry in zip("xyz", value, strict=False):
            try:
                entries.append(_to_datum(entry, variables, bounds, info))
            except InputError as error:
                raise InputError(f"along {axis}: {error}") from None
        return entries

    return PlainValidator(validate)


def by_region(kind: PlainValidator) -> PlainValidator:
    """A value of this kind, or a table with one for each region."""
    entry: TypeAdapter[Any] = TypeAdapter(Annotated[Any, kind])
    table: TypeAdapter[dict[str, Any]] = TypeAdapter(dict[str, Annotated[Any, kind]])
    return PlainValidator(
        lambda value, info: (table if isinstance(value, dict) else entry).validate_python(
            value, context=info.context
        )
    )


def _to_condition(value: object, info: ValidationInfo) -> Formula:
    if not isinstance(value, str) or not (condition := _to_formula(value, "xyz", info)).is_condition:
        raise InputError("must be a condition, such as x > 0 and y < 1")
    return condition


def _to_selection(value: object, info: ValidationInfo) -> Formula | list[str | int]:
    if isinstance(value, str) and re.search("[<>=≤≥≠]", value):
        return _to_condition(value, info)
    regions: list[Any] = value if isinstance(value, list) else [value]
    if not regions or any(type(region) not in (str, int) for region in regions):
        raise InputError(f"must be a condition in quotes, or a list of regions, not {shown(value)}")
    return regions


AS_TEXT = PlainSerializer(_as_text)
Datum = Annotated[Any, datum(), AS_TEXT]
Field = Annotated[Any, by_region(datum()), AS_TEXT]
Coefficient = Annotated[Any, by_region(datum("xyz", above=0)), AS_TEXT]
Conductivity = Annotated[Any, by_region(datum_by_axis((*"xyz", TEMPERATURE), above=0)), AS_TEXT]
Capacity = Annotated[Any, by_region(datum((*"xyz", TEMPERATURE), above=0)), AS_TEXT]
Source = Annotated[Any, by_region(datum((*"txyz", TEMPERATURE))), AS_TEXT]
Predicate = Annotated[Any, PlainValidator(_to_condition), AS_TEXT]
Selection = Annotated[Any, PlainValidator(_to_selection), AS_TEXT]
