"""Calls of the user's f: counted, checked, and failing on all ranks together."""

import math
from typing import Any

import numpy as np

from fracctl.objectives.protocol import Objective
from fracctl.problem.arguments import axes
from fracctl.runtime.arrays import Floats
from fracctl.runtime.errors import ConvergenceError, FracctlError, InputError
from fracctl.runtime.parallel import failing_together


class NotFiniteError(FracctlError):
    """f gave NaN, which no shorter step is expected to cure."""


class CountedObjective:
    """f, with the numbers of `values` and `gradients` taken so far.

    f gets a copy of u and its gradient is copied, so it may overwrite the one and reuse the other.
    """

    def __init__(self, f: Objective) -> None:
        self.U = f.U
        self.values = 0
        self.gradients = 0
        self.objective: Any = f

    def value(self, u: Floats) -> float:
        """f(u). Raises `ConvergenceError` where f is not defined or is +inf."""
        self.values += 1
        with failing_together(self.U.comm):
            value = np.asarray(self.objective.value(u.copy()))
            if value.shape != () or value.dtype.kind not in "fiu":
                raise InputError(f"f.value must return one real number, not {_describe(value)}")
        values = self.U.comm.allgather(float(value))
        if any(math.isnan(other) or other == -math.inf for other in values):
            raise NotFiniteError("f.value returned NaN or −inf, which is not a finite number")
        if math.inf in values:
            raise ConvergenceError("f.value returned inf, which is not a finite number")
        if not math.isclose(min(values), max(values), rel_tol=1e-10):
            raise InputError("f.value must be the same on every rank: sum over the ranks, as U.inner does")
        return values[0]

    def trial_value(self, u: Floats) -> float:
        """f(u), or inf where f is not defined, so that the step is shortened."""
        try:
            return self.value(u)
        except ConvergenceError:
            return math.inf

    def gradient(self, u: Floats, source: Floats | None = None) -> Floats:
        """The gradient of f at u, or for an f with state bounds that of f + Σ source · state(u)."""
        self.gradients += 1
        more = {} if source is None else {"source": source}
        with failing_together(self.U.comm):
            gradient = np.asarray(self.objective.gradient(u.copy(), **more))
            if gradient.shape != self.U.shape or gradient.dtype.kind not in "fiu":
                raise InputError(
                    f"f.gradient must return reals in the shape {axes(self.U)} = {self.U.shape}, "
                    f"not {_describe(gradient)}"
                )
            if not np.isfinite(gradient).all():
                raise NotFiniteError("f.gradient returned NaN or inf, which is not a finite number")
        return np.array(gradient, dtype=float, order="C")


def _describe(array: np.ndarray) -> str:
    return repr(array.item()) if array.shape == () else f"{array.dtype} of shape {array.shape}"
