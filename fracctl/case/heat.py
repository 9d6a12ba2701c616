"""The [objective] table of the type "heat"."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Any, Self

from pydantic import BeforeValidator, ValidationInfo, field_validator, model_validator

from fracctl.case.objective_table import NamedGroup, ObjectiveTable, regions_in
from fracctl.case.section import Section
from fracctl.case.values import (
    AS_TEXT,
    Capacity,
    Coefficient,
    Conductivity,
    Datum,
    Field,
    Selection,
    Source,
    by_region,
    datum,
    number,
    shown,
)
from fracctl.equations.heat.conditions import fault_of
from fracctl.runtime.errors import InputError

if TYPE_CHECKING:
    from fracctl.objectives.heat import Heat
    from fracctl.spaces.spacetime import SpaceTime

_UNITS = {"c": "C", "°c": "C", "℃": "C", "celsius": "C", "k": "K", "kelvin": "K"}


def _unit(value: object) -> str:
    if not isinstance(value, str) or value.strip().lower() not in _UNITS:
        raise InputError(f'must be "C" or "K", not {shown(value)}')
    return _UNITS[value.strip().lower()]


class Exchange(Section):
    """The heat that a face of a thin plate, or a part of the boundary, exchanges with its surroundings."""

    flux: Datum | None = None
    transfer: Annotated[Any, datum(at_least=0), AS_TEXT] | None = None
    emissivity: Annotated[Any, datum(at_least=0, at_most=1), AS_TEXT] | None = None
    ambient: Datum | None = None

    @model_validator(mode="after")
    def _makes_sense(self, info: ValidationInfo) -> Self:
        if not self.given():
            raise InputError(f"needs some of {', '.join(type(self).model_fields)}")
        if fault := fault_of(self.given(), has_unit=(info.context or {}).get("temperature_unit") is not None):
            raise InputError(" ".join(fault).strip())
        return self


class Condition(Exchange):
    """What holds on a part of the boundary."""

    temperature: Datum | None = None


class Face(Exchange):
    """What holds on a face of a thin plate. It lies over the cells, so its values may go by region."""

    flux: Field | None = None
    transfer: Annotated[Any, by_region(datum(at_least=0)), AS_TEXT] | None = None
    emissivity: Annotated[Any, by_region(datum(at_least=0, at_most=1)), AS_TEXT] | None = None
    ambient: Field | None = None


class Faces(Section):
    front: Face | None = None
    back: Face | None = None


class HeatTable(ObjectiveTable):
    NAME = "heat"

    temperature_unit: Annotated[str, BeforeValidator(_unit)] | None = None
    thickness: Coefficient | None = None
    weight: Annotated[Any, by_region(datum(at_least=0)), AS_TEXT] = 1.0
    conductivity: Conductivity = 1.0
    capacity: Capacity = 1.0
    source: Source = 0.0
    initial: Field | None = None
    final_target: Field | None = None
    final_weight: Annotated[float, number(at_least=0)] | None = None
    target: Field | None = None
    observe: Selection | None = None
    min_temperature: Annotated[float, number()] | None = None
    max_temperature: Annotated[float, number()] | None = None
    theta: Annotated[float, number(at_least=0.5, at_most=1)] | None = None
    boundary: dict[str, Condition] | None = None
    faces: Faces | None = None

    @field_validator("initial", "final_weight")
    @classmethod
    def _zero_unless_steady(cls, value: Any, info: ValidationInfo) -> Any:
        return 0.0 if value is None and not (info.context or {}).get("steady") else value

    @field_validator("target")
    @classmethod
    def _some_target(cls, target: Any, info: ValidationInfo) -> Any:
        only_final = info.data.get("final_target", 1) is not None and info.data.get("final_weight", 1) != 0
        if target is None and not only_final:
            raise InputError("is missing")
        return target

    @field_validator("max_temperature")
    @classmethod
    def _above_the_least(cls, greatest: float | None, info: ValidationInfo) -> float | None:
        least = info.data.get("min_temperature")
        if greatest is not None and least is not None and greatest <= least:
            raise InputError(f"must be above min_temperature = {least:g}, not {greatest:g}")
        return greatest

    @field_validator("faces")
    @classmethod
    def _of_a_plate(cls, faces: Faces | None, info: ValidationInfo) -> Faces | None:
        if faces is not None and info.data.get("thickness", "faulty") is None:
            raise InputError("belong to a thin plate: give objective.thickness")
        return faces

    def build(self, U: "SpaceTime") -> "Heat":
        from fracctl.objectives.heat import Heat

        return Heat(U, **self.arguments())

    def arguments(self) -> dict[str, Any]:
        arguments = super().arguments()
        for key, table in (
            ("boundary", self.boundary),
            ("faces", self.faces.given() if self.faces else None),
        ):
            if table is not None:
                arguments[key] = {name: condition.given() for name, condition in table.items()}
        return arguments

    def groups(self) -> Iterator[NamedGroup]:
        yield from regions_in({key: value for key, value in self.given().items() if key != "boundary"})
        for side, face in self.faces.given().items() if self.faces else ():
            yield from regions_in({f"faces.{side}.{key}": value for key, value in face.given().items()})
        for group in self.observe if isinstance(self.observe, list) else ():
            yield NamedGroup("observe", group, region=True, boundary=True)
        for group in self.boundary or ():
            if group != "default":
                yield NamedGroup(f"boundary.{group}", group, region=False, boundary=True)
