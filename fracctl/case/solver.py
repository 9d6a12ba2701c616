"""The [solver] table. `Settings` supplies the defaults and judges the values."""

import re
from typing import Annotated, Any

from pydantic import ValidationInfo, field_validator

from fracctl.case.section import Section
from fracctl.case.values import AS_TEXT, Datum, choice, count, datum, number
from fracctl.runtime.errors import InputError
from fracctl.solvers.settings import METHODS, STOPPING_RULES, SUBPROBLEMS, WEIGHT_QUADRATURES, Settings

Number = Annotated[float, number()]

_START = ("start_u", "start_w")

# Other options of PETSc can import Python modules, load libraries or write files.
_PETSC_SOLVER = re.compile(r"-?(snes|ksp|pc)_\w+")
_PETSC_UNSAFE = re.compile("python|view|monitor|file|dump|load|converged_(reason|rate)", re.IGNORECASE)


class Solver(Section):
    """The keys are the options of `solve`."""

    method: Annotated[str, choice(*METHODS)] = Settings.method
    subproblem: Annotated[str, choice(*SUBPROBLEMS)] = Settings.subproblem
    max_iterations: Annotated[int, count(1, 10**9)] = Settings.max_iterations
    tolerance: Number = Settings.tolerance
    options_prefix: str = Settings.options_prefix
    petsc_options: dict[str, Any] | None = None
    start_u: Datum | None = None
    start_w: Annotated[Any, datum("xyz", at_least=0), AS_TEXT] | None = None
    L: Number | None = None
    b: Number | None = None
    epsilon: Number | None = None
    epsilon_factor: Number | None = None
    epsilon_min: Number | None = None
    stop: Annotated[str, choice(*STOPPING_RULES)] | None = None
    weight_quadrature: Annotated[str, choice(*WEIGHT_QUADRATURES)] | None = None

    @field_validator("*")
    @classmethod
    def _as_solve_would(cls, value: Any, info: ValidationInfo) -> Any:
        if info.field_name not in _START:
            Settings.from_keywords({"method": info.data.get("method", "mm"), str(info.field_name): value})
        return value

    @field_validator("petsc_options")
    @classmethod
    def _harmless(cls, options: dict[str, Any] | None) -> dict[str, Any] | None:
        for name, value in (options or {}).items():
            plain = isinstance(value, str | int | float) and re.fullmatch(r"[\w.+-]{1,40}", str(value))
            if not plain or not _PETSC_SOLVER.fullmatch(name) or _PETSC_UNSAFE.search(f"{name} {value}"):
                raise InputError(
                    "a case may only choose and tune solvers, with a word or a number for a snes_, ksp_ "
                    f"or pc_ option; put {name} in the environment variable PETSC_OPTIONS"
                )
        return options

    def arguments(self) -> dict[str, Any]:
        """The keyword arguments of `solve`."""
        arguments = self.given()
        start = tuple(arguments.pop(name, None) for name in _START)
        return arguments if start == (None, None) else arguments | {"start": start}
