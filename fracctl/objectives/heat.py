"""Tracking a temperature: the heat equation with a cost on top."""

from typing import Any, NamedTuple

import numpy as np

from fracctl.equations.heat.conditions import ABSOLUTE_ZERO, Conditions
from fracctl.equations.heat.linear import LinearHeat
from fracctl.equations.heat.nonlinear import NonlinearHeat
from fracctl.equations.heat.terms import HeatData, HeatTerms
from fracctl.equations.protocol import Equation, Trajectory
from fracctl.equations.ringing import ringing_warnings
from fracctl.equations.schemes import time_scheme
from fracctl.objectives.heat_warnings import (
    skipped_load_warnings,
    unasked_boundary_warnings,
    unit_warnings,
    weight_warnings,
)
from fracctl.objectives.protocol import LastResult, check_control, check_space
from fracctl.objectives.state_tracking import StateTracking
from fracctl.runtime.arrays import Floats
from fracctl.runtime.errors import InputError, check_choice, check_number
from fracctl.runtime.parallel import global_sum
from fracctl.spaces.data import Data
from fracctl.spaces.selection import Selection
from fracctl.spaces.spacetime import SpaceTime

# In kelvin. Radiation has no slope at absolute zero, so Newton's method cannot start near it.
_COLDEST_GUESS = 100.0


class _Evaluation(NamedTuple):
    value: float
    trajectory: Trajectory
    derivative: Floats  # of f by the trajectory's values


class Heat:
    """f(u) = ½ ∬ weight (T − target)² + final_weight/2 ∫ (T(end) − final_target)², for the temperature T of

        capacity ∂T/∂t − div(conductivity ∇T) = u + source,   T(0) = initial.

    A steady problem has no rate and no final term. A control on a face is a flux into the part there.

    Each datum is a number, a callable `(t, x)` or `(x)`, UFL (with `U.t` for the time), a Function, an array,
    or a dict of these by region, in which "default" stands for the rest. All are read here, once. The
    conductivity, the capacity and the source may also be callables `(temperature)`, `(x, temperature)` or
    `(t, x, temperature)`, with that name for the last parameter.

    Args:
        U: The space of controls.
        target: May be left out if `final_weight` is positive.
        weight: A datum that is nowhere negative.
        conductivity, capacity: Positive, and constant in time. A conductivity may be a list by axis.
        initial: By default 0.
        boundary: By group name or number, or "default" for the rest, which if left out has temperature 0:
            `{"temperature": g}` for T = g, or any of "flux" q, "transfer" h, "emissivity" ε and "ambient" a
            for conductivity ∂T/∂n = q − h (T − a) − εσ (T⁴ − a⁴). xmin, xmax, ymin, … name the sides of the
            bounding box.
        thickness: Makes a 2D mesh a thin plate, on which u and the source are per area.
        faces: The exchange on the "front" and the "back" of a thin plate, as on a boundary.
        temperature_unit: "C" or "K". It declares that all is in SI units, and radiation needs it.
        observe: Where both norms are taken: regions, boundary groups, a condition on x or a nodal mask. By
            default everywhere.
        final_target: By default `target` at the final time.
        max_temperature, min_temperature: Bounds that `solve` keeps at every node and time.
        theta: Takes the θ scheme, from 1/2 (Crank–Nicolson) to 1 (backward Euler), and not the default one,
            which has order 2 and does not ring.
        options_prefix: That of the PETSc KSP which solves each stage.

    Attributes:
        equation, cost: The two parts of f.
        observed: The owned nodes of what is observed.
        target: Its values at these nodes and 0 at the others, or None.
        convex: Whether f is known to be convex, as it is for a linear equation.
        state_bounds: The least and the greatest temperature allowed; each may be None.
        delivery_weights: The weights at `U.times` by which the time scheme turns power into energy.
        arguments: The keyword arguments as given, with which f can be posed on another space.
    """

    def __init__(
        self,
        U: SpaceTime,
        *,
        target: Data | None = None,
        weight: Data = 1.0,
        conductivity: Data = 1.0,
        capacity: Data = 1.0,
        source: Data = 0.0,
        initial: Data | None = None,
        boundary: Conditions | None = None,
        thickness: Data | None = None,
        faces: Conditions | None = None,
        temperature_unit: str | None = None,
        observe: Selection = None,
        final_target: Data | None = None,
        final_weight: float = 0.0,
        max_temperature: float | None = None,
        min_temperature: float | None = None,
        theta: float | None = None,
        options_prefix: str = "fracctl_heat_",
    ) -> None:
        self.arguments = {name: value for name, value in locals().items() if name not in ("self", "U")}
        self.U = check_space(U)
        _check_suits(U, self.arguments)
        if temperature_unit is not None:
            check_choice("temperature_unit", temperature_unit, ABSOLUTE_ZERO)
        self.temperature_unit, self.thickness, self.theta = temperature_unit, thickness, theta
        self.state_bounds = _bounds(min_temperature, max_temperature)
        scheme = time_scheme(U.time, theta)
        self.delivery_weights = scheme.delivery_weights
        self.cost = cost = StateTracking(
            U.state_space,
            scheme,
            target=target,
            weight=weight,
            observe=observe,
            final_target=final_target,
            final_weight=final_weight,
        )
        self.target, self.observed = cost.target, cost.patch.nodes
        self.weight, self.final_weight = cost.weight, cost.final_weight
        initial = 0.0 if initial is None else initial
        data = HeatData(conductivity, capacity, source, initial, thickness, boundary, faces, temperature_unit)
        self._terms = terms = HeatTerms(U, data)
        self.convex = terms.is_linear
        self.equation: Equation[Any] = (
            LinearHeat(terms, scheme, options_prefix)
            if terms.is_linear
            else NonlinearHeat(terms, scheme, options_prefix, guess=self._steady_guess())
        )
        self._last = LastResult[_Evaluation](U)

    def replace(self, **changes: Any) -> "Heat":
        """The objective with some of its arguments changed."""
        return Heat(self.U, **(self.arguments | changes))

    def value(self, u: Floats) -> float:
        return self._last.get(u, self._evaluate).value

    def gradient(self, u: Floats, *, source: Floats | None = None) -> Floats:
        """The gradient of f; with a `source` of the shape of a state, that of f + Σ source · state(u)."""
        _, trajectory, derivative = self._last.get(u, self._evaluate)
        return self.equation.adjoint(
            trajectory, derivative if source is None else derivative + self._sampled(source)
        )

    def adjoint(self, u: Floats, source: Floats) -> Floats:
        """The gradient of Σ source · state(u), for any `source` of the shape of a state."""
        return self.equation.adjoint(self._last.get(u, self._evaluate).trajectory, self._sampled(source))

    def state(self, u: Floats) -> Floats:
        """The temperature, of the shape of `U.state_space`: (times, owned nodes of the part)."""
        return self._last.get(u, self._evaluate).trajectory.values[:: self.equation.scheme.stride].copy()

    def warnings(self, u: Floats) -> list[str]:
        """What the user should know of the temperature that this control gives."""
        temperature = self.state(u)
        return [
            *weight_warnings(self._terms, self.cost),
            *unasked_boundary_warnings(self._terms, self.cost, in_si=self.temperature_unit is not None),
            *ringing_warnings(self.U, self.equation.scheme, {"control": u, "temperature": temperature}),
            *skipped_load_warnings(self._terms),
            *(unit_warnings(self._terms, self.cost, temperature) if self.temperature_unit else ()),
        ]

    def _evaluate(self, u: Floats) -> _Evaluation:
        trajectory = self.equation.solve(u)
        value, derivative = self.cost.evaluate(trajectory.values)
        return _Evaluation(value, trajectory, derivative)

    def _sampled(self, source: Floats) -> Floats:
        scheme, Y = self.equation.scheme, self.U.state_space
        sampled = np.zeros((scheme.samples, Y.space.size))
        sampled[:: scheme.stride] = check_control(Y, source, "source")
        return sampled

    def _steady_guess(self) -> float:
        patch, around = self.cost.patch, self._terms.surroundings
        mean = global_sum(self.U.comm, patch.node_weights @ self.cost.final_target) / patch.measure
        return mean if around.emission is None else max(mean, around.absolute_zero + _COLDEST_GUESS)


def _check_suits(U: SpaceTime, arguments: dict[str, Any]) -> None:
    if U.components is not None:
        raise InputError("U has components, but a heater's control is a scalar")
    for name in ("initial", "final_target", "final_weight") if U.time.steady else ():
        if arguments[name] is not None and (name != "final_weight" or arguments[name]):
            raise InputError(f"{name} needs a time, but the problem is steady: give SpaceTime T and steps")


def _bounds(least: float | None, greatest: float | None) -> tuple[float | None, float | None]:
    least = None if least is None else check_number("min_temperature", least)
    return least, None if greatest is None else check_number("max_temperature", greatest, above=least)
