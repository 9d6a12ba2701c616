"""Formulas as the callables that the library takes for data."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from fracctl.case.dual import Dual, slope
from fracctl.case.expression import Expression
from fracctl.case.tables.table import Table
from fracctl.case.vocabulary import TEMPERATURE
from fracctl.runtime.arrays import Floats
from fracctl.runtime.errors import InputError

# By name. None stands for a table that could not be read.
type Tables = Mapping[str, Table | None]


class Formula:
    """A function `(t, x)` given as text, with x of shape (3, n). A condition gives 1 or 0.

    Attributes:
        tables: Those that it uses.
        used: The variables on which it depends, itself or through a table.
    """

    def __init__(self, text: str, variables: Sequence[str] = "txyz", tables: Tables | None = None) -> None:
        self.text, self.variables, known = text, tuple(variables), tables or {}
        self._expression = Expression(
            text, (*variables, *(name for name in known if name not in self.variables))
        )
        self.is_condition = self._expression.is_condition
        names = sorted(self._expression.used)
        self.tables = {name: table for name in names if (table := known.get(name)) is not None}
        self.used = set(names).intersection(variables).union(*(table.axes for table in self.tables.values()))
        for name, table in self.tables.items():
            if "t" in table.axes and "t" not in self.variables:
                raise InputError(f"this formula may not depend on the time t, and the table {name} does")

    def __call__(self, t: float, x: Floats) -> Floats:
        return self._values(t, x)

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        return type(self), (self.text, self.variables, self.tables)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Formula) and (self.text, self.tables) == (other.text, other.tables)

    def __hash__(self) -> int:
        return hash(self.text)

    def __repr__(self) -> str:
        return f"Formula({self.text!r})"

    def _inputs(self, t: float, x: Floats) -> dict[str, Any]:
        looked_up = {name: table(t, x) for name, table in self.tables.items()}
        return {"t": np.float64(t), "x": x[0], "y": x[1], "z": x[2], **looked_up}

    def _values(self, t: float, x: Floats, **others: Floats) -> Floats:
        inputs = self._inputs(t, x)
        values = _at_each_point(self._expression(inputs | others), x)
        # A table need not reach where its value does not count, as in where(t < 60, load, 0).
        for name, table in self.tables.items():
            if (outside := np.isnan(inputs[name]) & np.isnan(values)).any():
                raise InputError(f"the table {name} {table.why_outside(t, x[:, outside.argmax()])}")
        return values


class TemperatureFormula(Formula):
    """A function `(t, x, temperature)`: the library tells by this signature that a datum is nonlinear."""

    def __call__(self, t: float, x: Floats, temperature: Floats) -> Floats:  # type: ignore[override]
        return self._values(t, x, temperature=np.asarray(temperature, dtype=float))

    def slope(self, t: float, x: Floats, temperature: Floats) -> Floats:
        """The exact derivative by the temperature."""
        variable = Dual(np.asarray(temperature, dtype=float), 1.0)
        return _at_each_point(slope(self._expression(self._inputs(t, x) | {TEMPERATURE: variable})), x)


def formula(text: str, variables: Sequence[str], tables: Tables | None = None) -> Formula:
    """The callable for a text. It takes the temperature only if the text uses it."""
    plain = Formula(text, variables, tables)
    return TemperatureFormula(text, variables, tables) if TEMPERATURE in plain.used else plain


def _at_each_point(values: Any, x: Floats) -> Floats:
    return np.full(x.shape[1:], values, dtype=np.float64)
