"""Formulas as the callables that the library takes for data."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fracctl.case.dual import Dual, slope
from fracctl.case.expression import Expression
from fracctl.case.vocabulary import TEMPERATURE
from fracctl.runtime.arrays import Floats


class Formula:
    """A function `(t, x)` given as text, with x of shape (3, n). A condition gives 1 or 0."""

    def __init__(self, text: str, variables: Sequence[str] = "txyz") -> None:
        self.text = text
        self.variables = tuple(variables)
        self._expression = Expression(text, self.variables)
        self.used = self._expression.used
        self.is_condition = self._expression.is_condition

    def __call__(self, t: float, x: Floats) -> Floats:
        return _at_each_point(self._evaluate(t, x), x)

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        return type(self), (self.text, self.variables)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Formula) and self.text == other.text

    def __hash__(self) -> int:
        return hash(self.text)

    def __repr__(self) -> str:
        return f"Formula({self.text!r})"

    def _evaluate(self, t: float, x: Floats, **others: Any) -> Any:
        return self._expression({"t": np.float64(t), "x": x[0], "y": x[1], "z": x[2], **others})


class TemperatureFormula(Formula):
    """A function `(t, x, temperature)`: the library tells by this signature that a datum is nonlinear."""

    def __call__(self, t: float, x: Floats, temperature: Floats) -> Floats:  # type: ignore[override]
        return _at_each_point(self._evaluate(t, x, temperature=np.asarray(temperature, dtype=float)), x)

    def slope(self, t: float, x: Floats, temperature: Floats) -> Floats:
        """The exact derivative by the temperature."""
        variable = Dual(np.asarray(temperature, dtype=float), 1.0)
        return _at_each_point(slope(self._evaluate(t, x, temperature=variable)), x)


def formula(text: str, variables: Sequence[str]) -> Formula:
    """The callable for a text. It takes the temperature only if the text uses it."""
    plain = Formula(text, variables)
    return TemperatureFormula(text, variables) if TEMPERATURE in plain.used else plain


def _at_each_point(values: Any, x: Floats) -> Floats:
    return np.full(x.shape[1:], values, dtype=np.float64)
