"""Data that depend on the temperature: callables with a parameter of that name."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import ufl

from fracctl.runtime.arrays import Floats, Mask
from fracctl.runtime.errors import InputError
from fracctl.spaces.by_group import split_cells
from fracctl.spaces.nodal import NodalSpace
from fracctl.spaces.sampling import real_array

# The relative step of a central difference whose truncation and rounding errors balance.
_DIFFERENCE = 6e-6


class NoTemperatureError(Exception):
    """A law has no usable value at a temperature that an iterate reached, or the iterates lead nowhere."""


class Law:
    """A function `(temperature)`, `(x, temperature)` or `(t, x, temperature)` on some of the owned `cells`.

    Its derivative is its method `slope`, with the same arguments, or else a central difference.
    """

    def __init__(self, function: Callable[..., Any], name: str, cells: Mask, *, positive: bool) -> None:
        self._function, self.name, self.cells, self._positive = function, name, cells, positive
        required = [p.name for p in inspect.signature(function).parameters.values() if p.default is p.empty]
        if required[-1:] != ["temperature"] or len(required) > 3:
            raise InputError(
                f"{name} must take the arguments (temperature), (x, temperature) or (t, x, temperature), "
                f"not {inspect.signature(function)}"
            )
        self._count = len(required)

    def value(self, t: float, x: Floats, temperature: Floats) -> Floats:
        """The values at the points x, of shape (3, n). Not collective."""
        values = self._call(self._function, t, x, temperature)
        self._require(np.isfinite(values), "finite", temperature)
        if self._positive:
            self._require(values > 0, "positive", temperature)
        return values

    def slope(self, t: float, x: Floats, temperature: Floats) -> Floats:
        """The derivative of `value` by the temperature."""
        if exact := getattr(self._function, "slope", None):
            slopes = self._call(exact, t, x, temperature)
        else:
            step = _DIFFERENCE * np.maximum(np.abs(temperature), 1.0)
            above, below = (self._call(self._function, t, x, temperature + d) for d in (step, -step))
            slopes = (above - below) / (2 * step)
        self._require(np.isfinite(slopes), "differentiable", temperature)
        return slopes

    def _call(self, function: Callable[..., Any], t: float, x: Floats, temperature: Floats) -> Floats:
        if len(temperature) == 0:
            return temperature
        with np.errstate(all="ignore"):
            values = real_array(function(*(t, x.copy(), temperature.copy())[-self._count :]), self.name)
        if values.shape not in ((), temperature.shape):
            raise InputError(
                f"{self.name} must return one value for each temperature, shape {temperature.shape}, "
                f"not {values.shape}"
            )
        return np.broadcast_to(values, temperature.shape)

    def _require(self, holds: Mask, quality: str, temperature: Floats) -> None:
        if not holds.all():
            raise NoTemperatureError(
                f"{self.name} is not {quality} at the temperature {temperature[np.argmin(holds)]:g}"
            )


def separate_laws(
    space: NodalSpace, data: Any, name: str, *, positive: bool, cells: Mask | None = None
) -> tuple[Any, list[Law]]:
    """A datum with 0 in the place of each part that depends on the temperature, and those parts."""
    cells = np.ones(len(space.cells), dtype=bool) if cells is None else cells
    if isinstance(data, Mapping):
        parts = {
            key: separate_laws(space, data[key], f"{name}.{key}", positive=positive, cells=part)
            for key, part in split_cells(space, data, name=name, cells=cells).items()
        }
        return {key: rest for key, (rest, _) in parts.items()}, [
            law for _, laws in parts.values() for law in laws
        ]
    if _takes_temperature(data):
        return 0.0, [Law(data, name, cells, positive=positive)]
    return data, []


def _takes_temperature(data: Any) -> bool:
    if not callable(data) or isinstance(data, ufl.core.expr.Expr):
        return False
    parameter = inspect.signature(data).parameters.get("temperature")
    return parameter is not None and parameter.default is parameter.empty
