"""The tables of conditions on the boundary and on the faces of a thin plate. This needs no DOLFINx."""

from collections.abc import Collection, Mapping
from typing import Any

from fracctl.runtime.errors import InputError

type Conditions = Mapping[Any, Mapping[str, Any]]

ABSOLUTE_ZERO = {"C": -273.15, "K": 0.0}
SIDES = ("front", "back")

_EXCHANGES = ("flux", "transfer", "emissivity", "ambient")


def check_boundary(conditions: Conditions | None, temperature_unit: str | None) -> Conditions:
    """Return the table by group if each of its conditions makes sense."""
    return _checked(
        conditions,
        "boundary",
        '{"xmin": {"temperature": 20}}',
        ("temperature", *_EXCHANGES),
        temperature_unit,
    )


def check_faces(conditions: Conditions | None, temperature_unit: str | None) -> Conditions:
    """Return the table by side if each of its conditions makes sense."""
    table = _checked(
        conditions, "faces", '{"front": {"transfer": 10, "ambient": 20}}', _EXCHANGES, temperature_unit
    )
    for side in table:
        if side not in SIDES:
            raise InputError(f"faces.{side} is unknown; a thin plate has the faces {' and '.join(SIDES)}")
    return table


def _checked(
    conditions: Conditions | None,
    table: str,
    example: str,
    keys: Collection[str],
    temperature_unit: str | None,
) -> Conditions:
    if conditions is None:
        return {}
    if not isinstance(conditions, Mapping):
        raise InputError(f"{table} must be a dict of conditions, such as {example}")
    for group, condition in conditions.items():
        name = f"{table}.{group}"
        if not isinstance(condition, Mapping) or not condition:
            raise InputError(f"{name} must be a dict with some of {', '.join(keys)}")
        for key in condition:
            if key not in keys:
                raise InputError(f"{name}.{key} is unknown; a condition has {', '.join(keys)}")
        if "temperature" in condition and len(condition) > 1:
            raise InputError(f"{name} has a temperature, which leaves no room for another condition")
        if "ambient" in condition and "transfer" not in condition and "emissivity" not in condition:
            raise InputError(f"{name}.ambient has no effect without transfer or emissivity")
        if "emissivity" in condition and temperature_unit is None:
            raise InputError(
                f'{name}.emissivity needs a temperature_unit, "C" or "K", to count from absolute zero'
            )
    return conditions
