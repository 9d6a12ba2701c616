"""Forward differentiation of formulas: NumPy's functions carry a derivative along with each value."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

# For each function, by NumPy's name, its partial derivative by each argument.
_PARTIALS: dict[str, tuple[Callable[..., Any], ...]] = {
    "add": (lambda a, b: 1, lambda a, b: 1),
    "subtract": (lambda a, b: 1, lambda a, b: -1),
    "multiply": (lambda a, b: b, lambda a, b: a),
    "divide": (lambda a, b: 1 / b, lambda a, b: -a / b / b),
    "remainder": (lambda a, b: 1, lambda a, b: -(a // b)),
    "power": (lambda a, b: _product(b, a ** (b - 1)), lambda a, b: _product(a**b, np.log(a))),
    "minimum": (np.less_equal, np.greater),
    "maximum": (np.greater_equal, np.less),
    "hypot": (lambda a, b: _product(a, 1 / np.hypot(a, b)), lambda a, b: _product(b, 1 / np.hypot(a, b))),
    "arctan2": (lambda a, b: b / (a * a + b * b), lambda a, b: -a / (a * a + b * b)),
    "positive": (lambda a: 1,),
    "negative": (lambda a: -1,),
    "absolute": (np.sign,),
    "sin": (np.cos,),
    "cos": (lambda a: -np.sin(a),),
    "tan": (lambda a: np.cos(a) ** -2,),
    "arcsin": (lambda a: 1 / np.sqrt(1 - a * a),),
    "arccos": (lambda a: -1 / np.sqrt(1 - a * a),),
    "arctan": (lambda a: 1 / (1 + a * a),),
    "sinh": (np.cosh,),
    "cosh": (np.sinh,),
    "tanh": (lambda a: np.cosh(a) ** -2,),
    "exp": (np.exp,),
    "log": (lambda a: 1 / a,),
    "log10": (lambda a: 1 / (a * math.log(10)),),
    "log2": (lambda a: 1 / (a * math.log(2)),),
    "sqrt": (lambda a: 0.5 / np.sqrt(a),),
    "erf": (lambda a: 2 / math.sqrt(math.pi) * np.exp(-a * a),),
    "sign": (lambda a: 0,),
    "floor": (lambda a: 0,),
    "ceil": (lambda a: 0,),
}


@dataclass(frozen=True)
class Dual:
    """Values with their derivative by one variable. At a kink it is that of one side, or between the two."""

    value: Any
    slope: Any

    def __array_ufunc__(self, function: np.ufunc, method: str, *arguments: Any) -> Any:
        values = [_value(argument) for argument in arguments]
        result = function(*values)
        if result.dtype == bool:
            return result
        terms = (
            _product(partial(*values), argument.slope)
            for partial, argument in zip(_PARTIALS[function.__name__], arguments, strict=True)
            if isinstance(argument, Dual)
        )
        return Dual(result, sum(terms))

    def __array_function__(self, function: Any, types: Any, arguments: Any, keywords: Any) -> Any:
        if function is not np.where:
            return NotImplemented
        condition, branches = _value(arguments[0]), arguments[1:]
        return Dual(np.where(condition, *map(_value, branches)), np.where(condition, *map(slope, branches)))


def slope(quantity: Any) -> Any:
    """The derivative of a `Dual`, and 0 for anything else."""
    return quantity.slope if isinstance(quantity, Dual) else 0.0


def _value(quantity: Any) -> Any:
    return quantity.value if isinstance(quantity, Dual) else quantity


def _product(a: Any, b: Any) -> Any:
    """Here 0 · ∞ is 0, as max(v, 0)^0.25 needs where v < 0."""
    return np.where((a == 0) | (b == 0), 0.0, np.multiply(a, b))
