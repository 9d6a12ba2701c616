"""The options of `solve`. This module does not import DOLFINx, so that a case is checked quickly."""

import difflib
import re
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from typing import Any, Self

from fracctl.problem.options import QUADRATURES
from fracctl.runtime.errors import InputError
from fracctl.runtime.options import Choice, Count, Number, NumberOrFunction, check_options, option

METHODS = ("accelerated", "mm")
SUBPROBLEMS = ("condensed", "full")
STOPPING_RULES = ("stationarity", "step", "objective")
WEIGHT_QUADRATURES = (*QUADRATURES, "cellwise", "interpolated")

ONLY_FOR_MM = ("L", "b", "epsilon", "epsilon_factor", "epsilon_min", "stop", "weight_quadrature")


@dataclass(frozen=True, kw_only=True)
class Settings:
    """How to solve a problem. `solve` describes each option."""

    method: str = option(Choice(METHODS), METHODS[0])
    subproblem: str = option(Choice(SUBPROBLEMS), "condensed")
    max_iterations: int = option(Count(at_most=sys.maxsize), 10000, identifies=False)
    tolerance: float = option(Number(at_least=0, below=1), 1e-6)
    effort: float = option(Number(above=0, at_most=1000), 1.0)
    options_prefix: str = option(None, "fracctl_")
    petsc_options: Mapping[str, Any] = option(None, {})

    L: float | None = option(Number(above=0), None)
    b: float = option(Number(above=1), 2.0)
    epsilon: float | Callable[[int], float] | None = option(NumberOrFunction(above=0), None)
    epsilon_factor: float = option(Number(above=0, below=1), 0.5)
    epsilon_min: float | None = option(Number(at_least=0), None)
    stop: str = option(Choice(STOPPING_RULES), "stationarity")
    weight_quadrature: str | None = option(Choice(WEIGHT_QUADRATURES), None)

    @classmethod
    def from_keywords(cls, options: Mapping[str, Any]) -> Self:
        """The settings with these options; None stands for an option's default."""
        known = [field.name for field in fields(cls)]
        for name in options.keys() - known:
            advice = "".join(f"; did you mean {near}?" for near in difflib.get_close_matches(name, known, 1))
            raise InputError(f"{name} is not an option of solve{advice}")
        return cls(**{name: value for name, value in options.items() if value is not None})

    def __post_init__(self) -> None:
        check_options(self)
        self._check_petsc()
        for name in ONLY_FOR_MM:
            if self.method != "mm" and getattr(self, name) != getattr(Settings, name):
                raise InputError(f"{name} is an option of method 'mm'; {self.method!r} chooses it by itself")
        if self.method == "mm" and self.effort != 1:
            raise InputError("effort is an option of the default method; 'mm' does not search")

    def _check_petsc(self) -> None:
        prefix, options = self.options_prefix, self.petsc_options
        if not isinstance(prefix, str) or not re.fullmatch(r"([A-Za-z]\w{0,99})?", prefix, re.ASCII):
            raise InputError(f"options_prefix must be a word such as 'fracctl_', not {prefix!r}")
        if not isinstance(options, Mapping) or not all(
            isinstance(name, str) and re.fullmatch(r"-?[A-Za-z]\w{0,99}", name, re.ASCII) for name in options
        ):
            raise InputError("petsc_options must map names of options to values, as {'ksp_type': 'cg'} does")
