"""The options of `solve`. This module does not import DOLFINx, so that a case is checked quickly."""

import difflib
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, Self

from fracctl.problem.options import QUADRATURES
from fracctl.runtime.errors import InputError, check_choice, check_count, check_number

METHODS = ("accelerated", "mm")
SUBPROBLEMS = ("condensed", "full")
STOPPING_RULES = ("stationarity", "step", "objective")
WEIGHT_QUADRATURES = (*QUADRATURES, "cellwise", "interpolated")

_ONLY_FOR_MM = ("L", "b", "epsilon", "epsilon_factor", "epsilon_min", "stop", "weight_quadrature")


@dataclass(frozen=True, kw_only=True)
class Settings:
    """How to solve a problem. `solve` describes each option."""

    method: str = METHODS[0]
    subproblem: str = "condensed"
    max_iterations: int = 10000
    tolerance: float = 1e-6
    options_prefix: str = "fracctl_"
    petsc_options: Mapping[str, Any] = field(default_factory=dict)

    L: float | None = None
    b: float = 2.0
    epsilon: float | Callable[[int], float] | None = None
    epsilon_factor: float = 0.5
    epsilon_min: float | None = None
    stop: str = "stationarity"
    weight_quadrature: str | None = None

    @classmethod
    def from_keywords(cls, options: Mapping[str, Any]) -> Self:
        """The settings with these options; None stands for an option's default."""
        known = [option.name for option in fields(cls)]
        for name in options.keys() - known:
            advice = "".join(f"; did you mean {near}?" for near in difflib.get_close_matches(name, known, 1))
            raise InputError(f"{name} is not an option of solve{advice}")
        return cls(**{name: value for name, value in options.items() if value is not None})

    def __post_init__(self) -> None:
        check_choice("method", self.method, METHODS)
        check_choice("subproblem", self.subproblem, SUBPROBLEMS)
        check_count("max_iterations", self.max_iterations)
        check_number("tolerance", self.tolerance, at_least=0, below=1)
        self._check_petsc()
        self._check_mm()

    def _check_petsc(self) -> None:
        prefix, options = self.options_prefix, self.petsc_options
        if not isinstance(prefix, str) or not re.fullmatch(r"([A-Za-z]\w{0,99})?", prefix, re.ASCII):
            raise InputError(f"options_prefix must be a word such as 'fracctl_', not {prefix!r}")
        if not isinstance(options, Mapping) or not all(
            isinstance(name, str) and re.fullmatch(r"-?[A-Za-z]\w{0,99}", name, re.ASCII) for name in options
        ):
            raise InputError("petsc_options must map names of options to values, as {'ksp_type': 'cg'} does")

    def _check_mm(self) -> None:
        if self.L is not None:
            check_number("L", self.L, above=0)
        check_number("b", self.b, above=1)
        if self.epsilon is not None and not callable(self.epsilon):
            check_number("epsilon", self.epsilon, above=0)
        check_number("epsilon_factor", self.epsilon_factor, above=0, below=1)
        if self.epsilon_min is not None:
            check_number("epsilon_min", self.epsilon_min, at_least=0)
        check_choice("stop", self.stop, STOPPING_RULES)
        if self.weight_quadrature is not None:
            check_choice("weight_quadrature", self.weight_quadrature, WEIGHT_QUADRATURES)
        for name in _ONLY_FOR_MM:
            if self.method != "mm" and getattr(self, name) != getattr(Settings, name):
                raise InputError(f"{name} is an option of method 'mm'; {self.method!r} chooses it by itself")
