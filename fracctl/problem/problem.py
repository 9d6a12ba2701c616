"""The problem: minimise f(u) + α/2 ‖u‖² + β/2 ‖w‖²_W + γ ∫|w|^p subject to |u| ≤ w."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from fracctl.fractional.options import check_format, resolve_kind
from fracctl.objectives.protocol import Objective, check_objective
from fracctl.problem.arguments import as_amplitude, as_control, as_envelope
from fracctl.problem.evaluations import CountedObjective
from fracctl.problem.feasible import Ball, FeasibleSet, Interval
from fracctl.problem.norm import FractionalTerm, SobolevNorm
from fracctl.problem.options import ProblemOptions, envelope_boundary
from fracctl.problem.power_limit import PowerLimit
from fracctl.problem.sparsity import Sparsity
from fracctl.problem.state_bounds import StateBounds
from fracctl.problem.stationarity import Multipliers, Stationarity, check_stationarity
from fracctl.runtime.arrays import Floats
from fracctl.runtime.errors import InputError
from fracctl.runtime.options import declared
from fracctl.runtime.parallel import global_any, global_max
from fracctl.spaces.by_group import group_keys
from fracctl.spaces.selection import node_mask
from fracctl.spaces.spacetime import SpaceTime


@dataclass(frozen=True)
class Terms:
    """The parts of the objective: f(u), α/2 ‖u‖², β/2 ‖w‖²_W and γ ∫|w|^p."""

    f: float
    control: float
    regularity: float
    sparsity: float

    @property
    def objective(self) -> float:
        """Their sum."""
        return self.f + self.control + self.regularity + self.sparsity


@dataclass(frozen=True, eq=False)
class Problem(ProblemOptions):
    """Minimise f(u) + α/2 ‖u‖² + β/2 ‖w‖²_W + γ ∫|w|^p subject to |u(t, x)| ≤ w(x).

    The fractional Laplacian is assembled when it is first needed, and never if β = 0.

    Args:
        f: The objective: `Tracking`, `Heat`, or anything with `U`, `value` and `gradient`.
        alpha: The cost of the control's energy. It may be 0 if β or `max_amplitude` bounds the control.
        beta: The cost of a rough envelope.
        gamma: The cost of the support. It may be left out when `max_coverage` is given.
        p: From 0, for the measure of the support, to 1, for which the problem is convex if f is.
        s: The order of W, in (0, 1]. With β = 0 it may be left out, and w is then free on the boundary.
        kind, boundary, format, rtol: As for `fractional_laplacian`. On a curved or folded face the kind is
            "spectral", and the boundary is by default "free".
        length: The fractional term is multiplied by length^{2s}, so that any unit of length can be used.
        quadrature: The rule for ∫|w|^p: "nodal", "midpoint" or "gauss".
        allowed: Where actuators may go: regions, a condition on x, or a mask of the owned nodes.
        max_amplitude: An upper bound on w: a number, or data that varies in space.
        max_power: An upper bound on ∫|u| at every time.
        sign: "positive" for 0 ≤ u ≤ w, "negative" for −w ≤ u ≤ 0, or "any". A vector control has none.
        max_coverage: The largest share of the domain that the support may cover; γ is then searched for.
    """

    f: Objective

    def __post_init__(self) -> None:
        check_objective(self.f)
        super().__post_init__()
        if self.gamma is None and self.max_coverage is None:
            raise InputError("gamma is needed, unless max_coverage is given")
        if self.s is None and self.beta:
            raise InputError("s is needed, unless beta is 0")
        if self.U.components and self.sign != "any":
            raise InputError(f'sign must be "any" for a vector control, which has no sign, not "{self.sign}"')
        object.__setattr__(self, "kind", resolve_kind(self.kind, flat=self.U.space.is_flat))
        if not global_any(self.U.comm, self.limits.allowed):
            raise InputError(self._why_no_node_is_free())
        if not (
            self.alpha or self.beta or self.max_amplitude is not None or getattr(self.f, "coercive", False)
        ):
            raise InputError(
                "alpha = 0 needs beta > 0 or a max_amplitude: otherwise nothing keeps the control bounded, "
                "and it grows into spikes as the mesh is refined"
            )

    @property
    def U(self) -> SpaceTime:
        """The space of controls."""
        return self.f.U

    @cached_property
    def W(self) -> SobolevNorm:
        """The norm on envelopes. Without `s` it has no part in the objective, and is that of H¹."""
        U, kind = self.U, str(self.kind)
        on_face = U.dim < U.mesh.geometry.dim
        boundary = envelope_boundary(kind, self.boundary, self.s, on_face=on_face, flat=U.space.is_flat)
        fractional = FractionalTerm(
            U, self.s or 1.0, kind, boundary, check_format(kind, self.format), self.rtol
        )
        return SobolevNorm(U, fractional, self.length)

    @cached_property
    def limits(self) -> FeasibleSet:
        """The feasible set."""
        fixed = self.U.boundary_nodes & (self.W.fractional.boundary == "zero")
        upper = np.where(fixed, 0.0, self.amplitude_bounds)
        return Ball(upper) if self.U.components else Interval(upper, self.sign)

    @cached_property
    def amplitude_bounds(self) -> Floats:
        """What `allowed` and `max_amplitude` leave to w at the owned nodes, on the boundary too."""
        upper = np.inf if self.max_amplitude is None else as_amplitude(self.U, self.max_amplitude)
        return np.where(node_mask(self.U, self.allowed), upper, 0.0)

    @cached_property
    def power_limit(self) -> PowerLimit | None:
        return None if self.max_power is None else PowerLimit(self.U, self.limits, self.max_power)

    @cached_property
    def state_bounds(self) -> StateBounds | None:
        return StateBounds.of(self.f)

    @cached_property
    def least_force(self) -> float:
        """A scale for the residuals, where the gradient of f is none.

        An f that is a sum of terms that cancel may know one. And if no cost has a slope, the gradient may
        vanish at a solution, and is judged against its size at 0.
        """
        if known := getattr(self.f, "least_force", 0.0):
            return known
        if self.alpha or self.beta or self.sparsity.gamma * self.p:
            return 0.0
        gradient = CountedObjective(self.f).gradient(self.U.zeros())
        return global_max(self.U.comm, self.limits.length(gradient) * self.limits.allowed)

    @cached_property
    def sparsity(self) -> Sparsity:
        """The term γ ∫|w|^p."""
        if self.gamma is None:
            raise InputError("gamma is not known yet: use result.problem, which has the γ that solve found")
        return Sparsity(self.U, self.gamma, self.p, self.quadrature)

    def replace(self, **changes: Any) -> Self:
        """The problem with some arguments changed. It shares the assembled operator if it can."""
        for name in changes.keys() - {argument.name for argument in dataclasses.fields(self)}:
            raise InputError(f"{name} is not an argument of Problem")
        other = dataclasses.replace(self, **changes)
        if other.W.fractional == self.W.fractional:
            other.W.fractional = self.W.fractional
        return other

    def tables(self) -> dict[str, dict[str, Any]]:
        """The numbers and choices that pose the problem, named as in a case. Fields in space are left out."""
        U = self.U
        tables: dict[str, dict[str, Any]] = {} if U.time.steady else {"time": {"end": U.T, "steps": U.steps}}
        for name, entry in declared(self).items():
            if entry.rule and isinstance(value := getattr(self, name), float | int | str | None):
                tables.setdefault(str(entry.table), {})[name] = value
        tables["space"] |= {"boundary": self.W.fractional.boundary, "mass": U.mass}
        placement = {"on": None if U.on is None else group_keys(U.on, ""), "components": U.components}
        tables["actuators"] |= {name: value for name, value in placement.items() if value is not None}
        return tables

    def evaluate(self, u: Floats, w: Any) -> Terms:
        """The terms of the objective at any point, feasible or not. w is a Function or its owned values."""
        u, w = as_control(self.U, u), as_envelope(self.U, w)
        return self.terms(u, w, CountedObjective(self.f).value(u))

    def check_stationarity(
        self, u: Floats, w: Any, *, multipliers: Multipliers | None = None
    ) -> Stationarity:
        """The multipliers at any point, and how far it is from satisfying the optimality system.

        Those of `max_power` and of bounds on the state are taken from a result's `multipliers`. Without
        them the first is fitted, and the second, which cannot be told from the point, is taken as 0.
        """
        u, w = as_control(self.U, u), as_envelope(self.U, w)
        power = multipliers.power if multipliers and self.power_limit else None
        state = multipliers.state if multipliers and self.state_bounds else None
        if state is not None:
            state = as_control(self.U.state_space, state, "multipliers.state")
        if power is not None and np.shape(power) != self.U.shape[:1]:
            raise InputError(f"multipliers.power must have an entry for each of the {len(u)} times")
        return check_stationarity(self, u, w, CountedObjective(self.f).gradient(u), power=power, state=state)

    def terms(self, u: Floats, w: Floats, value: float) -> Terms:
        """`evaluate` for arrays that need no checks, when f(u) is known to be `value`."""
        regularity = self.beta / 2 * self.W.squared(w) if self.beta else 0.0
        return Terms(value, self.alpha / 2 * self.U.inner(u, u), regularity, self.sparsity.value(w))

    def _why_no_node_is_free(self) -> str:
        if not global_any(self.U.comm, node_mask(self.U, self.allowed)):
            return "allowed is empty: it holds no node of the mesh, so no actuator can be placed"
        if not global_any(self.U.comm, self.amplitude_bounds):
            return "max_amplitude is 0 at every allowed node, so no actuator can be placed"
        subject = "the mesh has" if self.allowed is None else "allowed holds"
        return f"{subject} only boundary nodes, where w is fixed to zero; refine it, or free the boundary"
