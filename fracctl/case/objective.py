"""The [objective] table."""

from typing import Annotated, Any, Self

from pydantic import ValidationInfo, field_validator, model_validator

from fracctl.case.section import Section
from fracctl.case.values import AS_TEXT, Coefficient, Datum, Field, Selection, choice, datum, number
from fracctl.runtime.errors import InputError

# The keys that only a heat objective has, with their defaults.
_HEAT = {
    "conductivity": 1.0,
    "capacity": 1.0,
    "source": 0.0,
    "initial": 0.0,
    "final_target": None,
    "final_weight": 0.0,
    "observe": None,
    "theta": 0.5,
    "boundary": None,
}


class Condition(Section):
    """What holds on a part of the boundary."""

    temperature: Datum | None = None
    flux: Datum | None = None
    transfer: Annotated[Any, datum(at_least=0), AS_TEXT] | None = None
    ambient: Datum | None = None

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        given = self.given()
        if not given:
            raise InputError("needs a temperature, a flux, or a transfer with an ambient")
        if "temperature" in given and len(given) > 1:
            raise InputError("a fixed temperature cannot go with flux, transfer or ambient")
        if "ambient" in given and "transfer" not in given:
            raise InputError("ambient needs a transfer")
        return self


class Objective(Section):
    """The keys are the arguments of `Tracking` or of `Heat`."""

    type: Annotated[str, choice("tracking", "heat")]
    weight: Annotated[float, number(at_least=0)] = 1.0
    conductivity: Coefficient | None = None
    capacity: Coefficient | None = None
    source: Field | None = None
    initial: Field | None = None
    final_target: Field | None = None
    final_weight: Annotated[float, number(at_least=0)] | None = None
    target: Field | None = None
    observe: Selection | None = None
    theta: Annotated[float, number(at_least=0.5, at_most=1)] | None = None
    boundary: dict[str, Condition] | None = None

    @field_validator(*_HEAT)
    @classmethod
    def _only_for_heat(cls, value: Any, info: ValidationInfo) -> Any:
        if info.data.get("type") != "tracking":
            return _HEAT[str(info.field_name)] if value is None else value
        if value is not None:
            raise InputError('belongs to type = "heat", and this objective is "tracking"')
        return None

    @field_validator("target")
    @classmethod
    def _some_target(cls, target: Any, info: ValidationInfo) -> Any:
        only_final = info.data.get("final_target", 1) is not None and info.data.get("final_weight", 1)
        if target is None and (info.data.get("type") == "tracking" or not only_final):
            raise InputError("is missing")
        return target

    def arguments(self) -> dict[str, Any]:
        """The keyword arguments of the class that `type` names."""
        arguments = {name: value for name, value in self.given().items() if name != "type"}
        if self.boundary is not None:
            arguments["boundary"] = {group: condition.given() for group, condition in self.boundary.items()}
        return arguments
