"""A case: its tables, their keys and their defaults."""

import re
from pathlib import Path
from typing import Annotated, Any

from pydantic import PlainValidator, PrivateAttr, ValidationInfo, field_validator

from fracctl.case.data import Data
from fracctl.case.declared import section_of
from fracctl.case.mesh import Mesh
from fracctl.case.objective import Objective
from fracctl.case.section import Section
from fracctl.case.solver import Solver
from fracctl.case.values import Selection, choice, count, number, shown
from fracctl.design.options import DesignOptions
from fracctl.fractional.options import check_format, resolve_kind
from fracctl.problem.options import ProblemOptions, envelope_boundary
from fracctl.runtime.errors import InputError
from fracctl.runtime.size_limits import MAX_STEPS

_CostKeys: Any = section_of(ProblemOptions, "cost")
_SpaceKeys: Any = section_of(ProblemOptions, "space")
_ActuatorKeys: Any = section_of(ProblemOptions, "actuators")
_DesignKeys: Any = section_of(DesignOptions)
_CostOverrides: Any = section_of(ProblemOptions, "cost", defaults=False)
_SpaceOverrides: Any = section_of(ProblemOptions, "space", defaults=False)
_EMPTY: Any = {}

type _Mass = Annotated[str, choice("lumped", "consistent")]


def _boundary_groups(value: object) -> list[str | int]:
    groups: list[Any] = value if isinstance(value, list) else [value]
    if not groups or any(type(group) not in (str, int) for group in groups):
        raise InputError(
            f"must be the name or number of a boundary group, or a list of them, not {shown(value)}"
        )
    if any(isinstance(group, str) and re.search("[<>≤≥]|==", group) for group in groups):
        raise InputError("takes boundary groups, not a condition: give that a name in [mesh.boundaries]")
    return groups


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
    mass: _Mass = "lumped"

    @field_validator("s")
    @classmethod
    def _given_if_needed(cls, s: float | None, info: ValidationInfo) -> float | None:
        if s is None and (info.context or {}).get("needs_s"):
            raise InputError("is missing: it may be left out only if cost.beta is 0")
        return s

    @field_validator("kind")
    @classmethod
    def _default_kind(cls, kind: str | None, info: ValidationInfo) -> str | None:
        """Whether a face is flat is not known before the mesh is read."""
        return kind if (info.context or {}).get("on_face") else resolve_kind(kind, flat=True)

    @field_validator("boundary")
    @classmethod
    def _boundary_suits(cls, boundary: str | None, info: ValidationInfo) -> str | None:
        on_face = bool((info.context or {}).get("on_face"))
        if not info.data.get("kind") or "s" not in info.data or (on_face and boundary is None):
            return boundary
        return envelope_boundary(info.data["kind"], boundary, info.data["s"], on_face=on_face, flat=True)

    @field_validator("format")
    @classmethod
    def _format_suits(cls, name: str, info: ValidationInfo) -> str:
        if info.data.get("kind"):
            check_format(info.data["kind"], name)
        return name


class Actuators(_ActuatorKeys):
    allowed: Selection | None = None
    on: Annotated[list[str | int], PlainValidator(_boundary_groups)] | None = None


class Design(_DesignKeys):
    @field_validator("tolerance")
    @classmethod
    def _zones_or_tolerance(cls, tolerance: float | None, info: ValidationInfo) -> float | None:
        if tolerance is None and info.data.get("zones", 0) is None:
            raise InputError("is missing: give it to get the fewest zones that meet it, or give design.zones")
        return tolerance


class Case(Section):
    """Without `time` a case is steady, and with `design` it is a `DesignCase`.

    Any other table that is left out counts as empty, so that each key that it lacks is reported.
    """

    data: Data | None = None  # first, since formulas use it
    mesh: Mesh = _EMPTY
    time: Time | None = None
    objective: Objective = _EMPTY
    design: Design | None = None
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


class DesignCost(_CostOverrides):
    pass


class DesignSpace(_SpaceOverrides):
    mass: _Mass = "lumped"


class DesignCase(Case):
    """The keys that `cost` and `space` give take the place of those that the design derives."""

    cost: DesignCost = _EMPTY
    space: DesignSpace = _EMPTY

    def resolved(self) -> dict[str, Any]:
        solver = self.solver.model_dump(mode="json", include=self.solver.model_fields_set)
        return {title: table for title, table in (super().resolved() | {"solver": solver}).items() if table}
