"""The errors that fracctl raises, and the checks of plain arguments that raise them."""

import math
from collections.abc import Collection
from numbers import Integral, Real


class FracctlError(Exception):
    """A failure that its message explains. Every rank raises it."""


class InputError(FracctlError, ValueError):
    """An argument, a case or a file cannot be used."""


class NotEnoughMemoryError(InputError, MemoryError):
    """A job was refused before it started, because it would not fit."""


class ConvergenceError(FracctlError, RuntimeError):
    """A linear or nonlinear solver failed."""


def check_number(
    name: str,
    value: object,
    *,
    above: float | None = None,
    at_least: float | None = None,
    below: float | None = None,
    at_most: float | None = None,
) -> float:
    """Return `value` as a float if it is a finite number within the given bounds."""
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, not {value!r}")
    number = float(value)
    if (
        (above is not None and number <= above)
        or (at_least is not None and number < at_least)
        or (below is not None and number >= below)
        or (at_most is not None and number > at_most)
    ):
        bounds = {"above": above, "at least": at_least, "below": below, "at most": at_most}
        wanted = " and ".join(f"{words} {bound:g}" for words, bound in bounds.items() if bound is not None)
        raise InputError(f"{name} must be {wanted}, not {number:g}")
    return number


def check_count(name: str, value: object, *, at_least: int = 1) -> int:
    """Return `value` as an int if it is a whole number that is large enough."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < at_least:
        raise InputError(f"{name} must be a whole number of at least {at_least}, not {value!r}")
    return int(value)


def check_choice[T: str](name: str, value: T, choices: Collection[str]) -> T:
    """Return `value` if it is one of `choices`."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")
    return value
