"""The [solver] table. `Settings` supplies the defaults and judges the values."""

import re
from typing import Annotated, Any

from pydantic import SerializerFunctionWrapHandler, ValidationInfo, field_validator, model_serializer

from fracctl.case.declared import section_of
from fracctl.case.values import AS_TEXT, Datum, datum
from fracctl.runtime.errors import InputError
from fracctl.solvers.settings import ONLY_FOR_MM, Settings

_START = ("start_u", "start_w")

# Other options of PETSc can import Python modules, load libraries or write files.
_PETSC_SOLVER = re.compile(r"-?(snes|ksp|pc)_\w+")
_PETSC_UNSAFE = re.compile("python|view|monitor|file|dump|load|converged_(reason|rate)", re.IGNORECASE)


_Keys: Any = section_of(Settings)


class Solver(_Keys):
    """The keys are the options of `solve`."""

    options_prefix: str = Settings.options_prefix
    petsc_options: dict[str, Any] | None = None
    start_u: Datum | None = None
    start_w: Annotated[Any, datum("xyz", at_least=0), AS_TEXT] | None = None

    @field_validator("*")
    @classmethod
    def _as_solve_would(cls, value: Any, info: ValidationInfo) -> Any:
        if info.field_name not in _START:
            Settings.from_keywords({"method": info.data.get("method", "mm"), str(info.field_name): value})
        return value

    @model_serializer(mode="wrap")
    def _without_idle_keys(self, serialize: SerializerFunctionWrapHandler) -> dict[str, Any]:
        idle = set(ONLY_FOR_MM) - self.model_fields_set
        return {name: value for name, value in serialize(self).items() if name not in idle}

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
