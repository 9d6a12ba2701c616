"""What fracctl asks of a function f, and what the built-in ones share."""

from collections.abc import Callable
from typing import Protocol, runtime_checkable

import numpy as np

from fracctl.runtime.arrays import Floats
from fracctl.runtime.errors import InputError
from fracctl.runtime.parallel import failing_together, global_any
from fracctl.spaces.own_order import in_own_order
from fracctl.spaces.spacetime import SpaceTime


@runtime_checkable
class Objective(Protocol):
    """A differentiable function of the control. Any object with these three members will do.

    A control is an array of shape `U.shape`, which the methods must not change. Both are called on all
    ranks together. Where f is not defined they raise `ConvergenceError`, and the step is shortened.

    Results also show `state(u)` and `target`, both of shape `U.state_space.shape`, if the object has them.
    An attribute `convex = True` tells the default method that it need not search for p = 1.
    """

    U: SpaceTime

    def value(self, u: Floats) -> float:
        """f(u), the same on every rank."""

    def gradient(self, u: Floats) -> Floats:
        """The g for which `U.inner(g, v)` is the derivative of f at u in any direction v."""


def check_space(U: object) -> SpaceTime:
    """Return `U` if it is a space of controls."""
    if not isinstance(U, SpaceTime):
        raise InputError(f"U must be a SpaceTime, not {type(U).__name__}")
    return U


def check_objective(f: object) -> Objective:
    """Return `f` if it follows the protocol."""
    if not isinstance(f, Objective):
        missing = ", ".join(name for name in ("U", "value", "gradient") if getattr(f, name, None) is None)
        raise InputError(f"f must have U, value(u) and gradient(u); this {type(f).__name__} lacks {missing}")
    check_space(f.U)
    return f


def check_control(U: SpaceTime, u: Floats, name: str = "u") -> Floats:
    """Return `u` as an array of floats if it has the shape of a control on every rank."""
    u = in_own_order(U, u, name)
    with failing_together(U.comm):
        if np.shape(u) != U.shape:
            axes = "(times, owned nodes)" if U.components is None else "(times, components, owned nodes)"
            raise InputError(f"{name} must have the shape {axes} = {U.shape}, not {np.shape(u)}")
        return np.asarray(u, dtype=float)


class LastResult[T]:
    """A function of the control that is computed again only when the control has changed."""

    def __init__(self, U: SpaceTime) -> None:
        self._U = U
        self._last: tuple[Floats, T] | None = None

    def get(self, u: Floats, compute: Callable[[Floats], T]) -> T:
        u = check_control(self._U, u)
        if self._last is None or global_any(self._U.comm, not np.array_equal(u, self._last[0])):
            self._last = None  # frees its memory first
            self._last = (u.copy(), compute(u))
        return self._last[1]
