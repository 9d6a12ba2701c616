"""A case: its tables, their keys and their defaults."""

from pathlib import Path
from typing import Annotated, Any

from pydantic import PrivateAttr, ValidationInfo, field_validator

from fracctl.case.data import Data
from fracctl.case.declared import section_of
from fracctl.case.mesh import Mesh
from fracctl.case.objective import Objective
from fracctl.case.section import Section
from fracctl.case.solver import Solver
from fracctl.case.values import Selection, choice, count, number
from fracctl.fractional.options import check_format, resolve_boundary
from fracctl.problem.options import ProblemOptions
from fracctl.runtime.errors import InputError
from fracctl.runtime.size_limits import MAX_STEPS

_CostKeys: Any = section_of(ProblemOptions, "cost")
_SpaceKeys: Any = section_of(ProblemOptions, "space")
_ActuatorKeys: Any = section_of(ProblemOptions, "actuators")
_EMPTY: Any = {}


class Time(Section):
    end: Annotated[float, number(above=0)]
    steps: Annotated[int, count(1, MAX_STEPS)]


class Cost(_CostKeys):
    @field_validator("gamma")
    @classmethod
    def _given_or_searched(cls, gamma: float | None, info: ValidationInfo) -> float | None:
        if gamma is None and not (info.context or {}).get("has_max_coverage"):
            raise InputError("is missing: give it, or give actuators.max_coverage to have it searched for")
        return gamma


class Space(_SpaceKeys):
    mass: Annotated[str, choice("lumped", "consistent")] = "lumped"

    @field_validator("boundary")
    @classmethod
    def _boundary_suits(cls, boundary: str | None, info: ValidationInfo) -> str | None:
        if "kind" not in info.data:
            return boundary
        return resolve_boundary(info.data["kind"], boundary, info.data.get("s", 0.25))

    @field_validator("format")
    @classmethod
    def _format_suits(cls, name: str, info: ValidationInfo) -> str:
        if "kind" in info.data:
            check_format(info.data["kind"], name)
        return name


class Actuators(_ActuatorKeys):
    allowed: Selection | None = None


class Case(Section):
    """A table that is left out counts as empty, so that each key that it lacks is reported."""

    data: Data | None = None  # first, since formulas use it
    mesh: Mesh = _EMPTY
    time: Time = _EMPTY
    objective: Objective = _EMPTY
    cost: Cost = _EMPTY
    space: Space = _EMPTY
    actuators: Actuators = _EMPTY
    solver: Solver = _EMPTY
    _folder: Path = PrivateAttr(Path())

    def model_post_init(self, context: Any) -> None:
        self._folder = (context or {}).get("folder", Path())

    @property
    def folder(self) -> Path:
        """The folder that paths in the case start from."""
        return self._folder

    def resolved(self) -> dict[str, Any]:
        """The case as plain data, with its defaults. It is a valid case again."""
        return self.model_dump(mode="json", exclude_none=True)
