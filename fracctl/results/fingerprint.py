"""Telling whether a checkpoint belongs to a problem, whichever number of ranks wrote it."""

import hashlib
import math
from collections.abc import Mapping
from copy import copy
from dataclasses import MISSING, dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fracctl.objectives.heat import Heat
from fracctl.objectives.pde import PDE
from fracctl.problem.evaluations import CountedObjective, NotFiniteError
from fracctl.problem.options import ProblemOptions
from fracctl.problem.problem import Problem
from fracctl.results.summary import plain
from fracctl.runtime.arrays import Floats
from fracctl.runtime.errors import ConvergenceError
from fracctl.runtime.options import declared
from fracctl.solvers.progress import State
from fracctl.solvers.settings import Settings
from fracctl.spaces.numbering import numbering
from fracctl.spaces.spacetime import SpaceTime

# Other ranks give other round-off, and iterative state solves stop elsewhere.
_SAME = 1e-7
_VERSION = 2

# A problem's options are named with their table, and those of `solve` without.
_OPTIONS = {f"{entry.table}.{name}": entry for name, entry in declared(ProblemOptions).items()} | declared(
    Settings
)
_FREE = {name for name, entry in _OPTIONS.items() if not entry.identifies}
# A checkpoint that does not know of an option was written with its default.
_DEFAULTS = {name: entry.default for name, entry in _OPTIONS.items() if entry.default is not MISSING}

OBJECTIVE_CHANGED = "the objective or its data have changed"


@dataclass(frozen=True)
class Fingerprint:
    """What identifies a problem.

    Attributes:
        options: Numbers and choices by name.
        digests: Of the control's mesh, and of the allowed nodes.
        probes: f is code, so it is known by what it does: its value at 0, and moments of its gradient there.
        fields: Moments of the limits that vary. Their last digits depend on the ranks, so no digest will do.
        version: In 1, an objective without a `theta` had the Crank–Nicolson scheme.
    """

    options: dict[str, Any]
    digests: dict[str, str]
    probes: list[float]
    fields: dict[str, list[float]] = field(default_factory=dict)
    version: int = 1

    @classmethod
    def of(cls, problem: Problem, settings: Mapping[str, Any]) -> "Fingerprint":
        """Collective. It takes one value and one gradient of f."""
        order = numbering(problem.U)
        sections = problem.tables().items()
        options = {f"{title}.{key}": value for title, section in sections for key, value in section.items()}
        bounds = getattr(problem.f, "state_bounds", (None, None))
        options |= dict(zip(("objective.min_temperature", "objective.max_temperature"), bounds, strict=True))
        digests = {
            "the mesh": _digest(order.points + 0.0, order.cells.astype(np.int64)),  # + 0.0 turns −0 into 0
            "where actuators may go": _digest(order.gather(problem.limits.allowed)),
        }
        return cls(
            plain({**options, **settings}),
            problem.U.comm.bcast(digests),
            _probes(problem),
            _fields(problem),
            _VERSION,
        )

    def difference(self, stored: "Fingerprint") -> str | None:
        """The first thing in which a stored fingerprint differs, in words."""
        for name in {**self.options, **stored.options}:
            then, now = (side.options.get(name, _DEFAULTS.get(name)) for side in (stored, self))
            if then != now and name not in _FREE:
                return f"{name} was {then!r}, and is now {now!r}"
        for name, digest in self.digests.items():
            if stored.digests.get(name) != digest:
                return f"{name} has changed"
        for name in {**self.fields, **stored.fields}:
            if _differ(self.fields.get(name, []), stored.fields.get(name, [])):
                return f"{name} has changed"
        if _differ(self.probes[:1], stored.probes[:1]) or _differ(self.probes[1:], stored.probes[1:]):
            return OBJECTIVE_CHANGED
        return None


def with_first_scheme(problem: Problem) -> Problem | None:
    """The problem as version 1 would have posed it, if its f leaves the time scheme to the default."""
    f = problem.f
    if not isinstance(f, Heat | PDE) or f.theta is not None or problem.U.time.steady:
        return None
    earlier = copy(f)  # of the same class, which may be the user's own
    vars(earlier).update(vars(f.replace(theta=0.5)))
    return problem.replace(f=earlier)


def reproduces(problem: Problem, state: State) -> bool:
    """Whether f has the stored value at the run's best point: two f may agree near 0. Collective."""
    f = CountedObjective(problem.f)
    value = f.trial_value(state.arrays.get("run_u", state.arrays["u"]))
    at_zero = f.trial_value(problem.U.zeros())
    slack = 1e-2 * _SAME * abs(at_zero) if math.isfinite(at_zero) else 0.0
    return math.isclose(value, float(state.scalars["run_value"]), rel_tol=10 * _SAME, abs_tol=slack)


def _probes(problem: Problem) -> list[float]:
    """f(0), the gradient's norm, and its products with some unit controls; none if f fails at 0."""
    U, f = problem.U, CountedObjective(problem.f)
    try:
        value, gradient = f.value(U.zeros()), f.gradient(U.zeros())
    except (ConvergenceError, NotFiniteError):
        return []
    return [value, *_moments(U, gradient)]


def _moments(U: SpaceTime, values: Floats) -> list[float]:
    """The norm of a field of the shape `U.shape`, and its products with some irregular ones of norm 1."""
    places = numbering(U).index / U.V.dofmap.index_map.size_global
    if U.components:
        places = np.add.outer(np.arange(U.components), places)
    waves = (np.cos(np.add.outer(k * U.times / U.T, k**3 * places) + k) for k in (1, 3, 7))
    return [U.norm(values), *(U.inner(values, wave) / U.norm(wave) for wave in waves)]


def _fields(problem: Problem) -> dict[str, list[float]]:
    """The moments of the limits that are not plain numbers."""
    U = problem.U.scalar
    if isinstance(problem.max_amplitude, float | None):
        return {}
    return {"actuators.max_amplitude": _moments(U, U.zeros() + problem.limits.upper)}


def _differ(moments: list[float], others: list[float]) -> bool:
    """Each is compared in relation to the first, which is a norm."""
    if len(moments) != len(others):
        return True
    return any(abs(one - other) > _SAME * abs(moments[0]) for one, other in zip(moments, others, strict=True))


def _digest(*arrays: NDArray) -> str:
    return hashlib.sha256(b"".join(array.tobytes() for array in arrays)).hexdigest()
