"""The words and signs that a formula may use."""

import ast
import math
import re
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import numpy as np

from fracctl.runtime.text import FULL_WIDTH, suggestion

TEMPERATURE = "temperature"
VARIABLES = ("t", "x", "y", "z", TEMPERATURE)
CONSTANTS = {"pi": math.pi, "e": math.e}

OPERATORS = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Mod: np.mod,
    ast.Pow: np.power,
}

COMPARISONS = {
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
}


def _erf(x: Any) -> Any:
    from scipy.special import erf  # too slow to import for every case

    return erf(x)


def _where(condition: Any, then: Any, otherwise: Any) -> Any:
    return np.where(np.isnan(condition), np.nan, np.where(condition, then, otherwise))


_NUMPY = "sin cos tan asin acos atan sinh cosh tanh exp log log10 log2 sqrt abs sign floor ceil"

# Each function with its number of arguments; None stands for two or more.
FUNCTIONS: dict[str, tuple[Callable[..., Any], int | None]] = {
    **{name: (getattr(np, name), 1) for name in _NUMPY.split()},
    "ln": (np.log, 1),
    "erf": (_erf, 1),
    "atan2": (np.atan2, 2),
    "pow": (np.power, 2),
    "min": (lambda *values: reduce(np.minimum, values), None),
    "max": (lambda *values: reduce(np.maximum, values), None),
    "hypot": (lambda *values: reduce(np.hypot, values), None),
    "clip": (lambda value, low, high: np.minimum(np.maximum(value, low), high), 3),
    "where": (_where, 3),
}

# What a word processor or a paper has in place of plain signs.
_SIGNS = str.maketrans(
    {"−": "-", "–": "-", "×": "*", "·": "*", "⋅": "*", "÷": "/", "π": " pi ", "≤": "<=", "≥": ">=", "≠": "!="}
    | {"²": "^2 ", "³": "^3 "}
)


def normalised(text: str) -> str:
    """The formula in Python's spelling, on one line."""
    source = text.translate(_SIGNS | FULL_WIDTH).replace("^", "**")
    source = re.sub(r"&&?", " and ", re.sub(r"\|\|?", " or ", source))
    source = re.sub(r"\bx\[([012])\]", lambda index: f" {'xyz'[int(index[1])]} ", source)
    source = re.sub(
        r"\b(and|or|not|if|else|temperature|[xyz])\b",
        lambda word: word[0].lower(),
        source,
        flags=re.IGNORECASE,
    )
    return " ".join(source.split())


def why_unknown(name: str, variables: Sequence[str]) -> str:
    """What to say of a name that is neither a constant nor one of a formula's `variables`."""
    if name == "t":
        return "this formula may not depend on the time t"
    if name == TEMPERATURE:
        return "this formula may not depend on the temperature; only conductivity, capacity and source may"
    if name.lower() in FUNCTIONS:
        return f"{name} is a function: write {name}(...)"
    known = [*variables, *CONSTANTS]
    hint = suggestion(name, known)
    if name == "T" or name.lower() in ("temp", "theta"):
        if TEMPERATURE in variables:
            hint = " (did you mean 'temperature'?)"
        elif name == "T":
            hint = " (the time is t; write the final time as a number; 'temperature' is not allowed here)"
        elif name.lower() == "temp":
            hint = " (only conductivity, capacity and source may use 'temperature')"
    return f"unknown name {name[:40]!r}{hint}; this formula may use {', '.join(known)}"
