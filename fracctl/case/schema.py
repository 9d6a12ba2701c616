"""A case: its tables, their keys and their defaults."""

from pathlib import Path
from typing import Annotated, Any

from pydantic import PrivateAttr, ValidationInfo, field_validator

from fracctl.case.mesh import Mesh
from fracctl.case.objective import Objective
from fracctl.case.section import Section
from fracctl.case.solver import Solver
from fracctl.case.values import Selection, choice, count, number
from fracctl.fractional.options import (
    BOUNDARIES,
    FORMATS,
    KINDS,
    LOOSEST_RTOL,
    TIGHTEST_RTOL,
    check_format,
    resolve_boundary,
)
from fracctl.problem.options import QUADRATURES, SIGNS
from fracctl.runtime.errors import InputError
from fracctl.runtime.size_limits import MAX_STEPS

Positive = Annotated[float, number(above=0)]
NonNegative = Annotated[float, number(at_least=0)]
Share = Annotated[float, number(above=0, at_most=1)]

_EMPTY: Any = {}


class Time(Section):
    end: Positive
    steps: Annotated[int, count(1, MAX_STEPS)]


class Cost(Section):
    alpha: Positive
    beta: NonNegative
    gamma: NonNegative | None = None
    p: Share
    quadrature: Annotated[str, choice(*QUADRATURES)] = "nodal"

    @field_validator("gamma")
    @classmethod
    def _given_or_searched(cls, gamma: float | None, info: ValidationInfo) -> float | None:
        if gamma is None and not (info.context or {}).get("has_max_coverage"):
            raise InputError("is missing: give it, or give actuators.max_coverage to have it searched for")
        return gamma


class Space(Section):
    s: Annotated[float, number(above=0, below=1)]
    kind: Annotated[str, choice(*KINDS)] = "integral"
    boundary: Annotated[str, choice(*BOUNDARIES)] | None = None
    length: Positive = 1.0
    format: Annotated[str, choice(*FORMATS)] = "auto"
    rtol: Annotated[float, number(at_least=TIGHTEST_RTOL, at_most=LOOSEST_RTOL)] = 1e-6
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


class Actuators(Section):
    max_coverage: Share | None = None
    max_amplitude: Positive | None = None
    allowed: Selection | None = None
    sign: Annotated[str, choice(*SIGNS)] = "any"


class Case(Section):
    """A table that is left out counts as empty, so that each key that it lacks is reported."""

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
