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
        if fault := fault_of(condition, has_unit=temperature_unit is not None):
            raise InputError(f"{name}{'.' * bool(fault[0])}{' '.join(fault)}")
    return conditions


def fault_of(keys: Collection[str], *, has_unit: bool) -> tuple[str, str] | None:
    """If a condition cannot have these keys together: the one at fault (or ""), and what is wrong with it."""
    if "temperature" in keys and len(keys) > 1:
        return "", "has a temperature, which leaves no room for another condition"
    if "ambient" in keys and "transfer" not in keys and "emissivity" not in keys:
        return "ambient", "has no effect without transfer or emissivity"
    if "emissivity" in keys and not has_unit:
        return "emissivity", 'needs a temperature_unit, "C" or "K", to count from absolute zero'
    return None
