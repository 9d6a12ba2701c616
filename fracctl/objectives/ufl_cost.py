"""A cost on the state that is written in UFL."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import ufl
from numpy.polynomial.polynomial import polyder, polyval

from fracctl.equations.schemes import Scheme
from fracctl.equations.ufl.assembling import InstantForm
from fracctl.equations.ufl.convexity import is_convex
from fracctl.equations.ufl.forms import FormMaker, derivative, make_form
from fracctl.equations.ufl.inputs import steady_error
from fracctl.equations.ufl.split_form import SplitForm
from fracctl.equations.ufl.variables import Snapshot, Variables, add_between, between
from fracctl.runtime.arrays import Floats
from fracctl.runtime.errors import InputError
from fracctl.runtime.parallel import global_any, global_sum


class _Point(NamedTuple):
    """A quadrature point in time. The state and its rate there are combinations of the step's samples."""

    weight: float
    step: int
    position: float
    samples: slice
    state_shares: Floats
    rate_shares: Floats
    sample: int | None = None  # if it is one


class _Functional:
    """A user's form, its derivatives that do not vanish, and the points at which it is summed."""

    def __init__(self, variables: Variables, name: str, form: ufl.Form, points: list[_Point]) -> None:
        if ufl.algorithms.extract_arguments(form):
            raise InputError(f"{name} must have no test or trial function")
        self.ufl, self.points = form, points
        self.form = InstantForm(variables, form, name)
        self._has_rate = variables.unknowns["y_t"] in self.form.varying
        parts = {key: derivative(form, unknown) for key, unknown in variables.unknowns.items()}
        self.derivatives = {
            k: SplitForm(variables, part, name) for k, part in parts.items() if not part.empty()
        }

    def snapshots(self, states: Floats, controls: Floats) -> Iterator[tuple[_Point, Snapshot]]:
        for point in self.points:
            samples, control = states[point.samples], between(controls, point.step, point.position)
            y = point.state_shares @ samples if point.sample is None else states[point.sample]
            rate = point.rate_shares @ samples if self._has_rate else y[:0]
            yield point, Snapshot(point.step, point.position, y, rate, control, point.sample)


class UFLCost:
    """∫ cost dt + final_cost, of the states at a scheme's samples and of the rows of a control."""

    def __init__(self, variables: Variables, cost: FormMaker | None, final_cost: FormMaker | None) -> None:
        scheme = variables.scheme
        if final_cost is not None and scheme.grid.steady:
            raise steady_error("final_cost needs a final time")
        if cost is None and final_cost is None:
            raise InputError("cost is missing; give it, final_cost or both")
        self._variables = variables
        self._terms = []
        if cost is not None and not (form := make_form(variables, "cost", cost)).empty():
            points = _time_rule(scheme, variables.unknowns["y_t"] in form.coefficients())
            self._terms.append(_Functional(variables, "cost", form, points))
        if final_cost is not None:
            form = make_form(variables, "final_cost", final_cost, without=("u", "y_t"))
            end = _Point(1.0, scheme.grid.steps - 1, 1.0, slice(-1, None), np.ones(1), np.zeros(1))
            if not form.empty():
                self._terms.append(_Functional(variables, "final_cost", form, [end]))

    def value(self, states: Floats, controls: Floats) -> float:
        parts = [
            point.weight * term.form.local_integral(at)
            for term in self._terms
            for point, at in term.snapshots(states, controls)
        ]
        return global_sum(self._variables.U.comm, parts)

    def derivatives(self, states: Floats, controls: Floats) -> tuple[Floats, Floats | None]:
        """The partial derivatives by the states, and by the control's rows if it has any."""
        by_states, by_controls = np.zeros(states.shape), np.zeros(controls.shape)
        for term in self._terms:
            for point, at in term.snapshots(states, controls):
                for name, form in term.derivatives.items():
                    vector = point.weight * form(at)
                    if name == "u":
                        add_between(by_controls, point.step, point.position, vector)
                    elif name == "y" and point.sample is not None:
                        by_states[point.sample] += vector
                    else:
                        shares = point.state_shares if name == "y" else point.rate_shares
                        by_states[point.samples] += np.outer(shares, vector)
        return by_states, by_controls if any("u" in term.derivatives for term in self._terms) else None

    def is_convex(self) -> bool:
        """Whether it is proved convex in the state and the control. Collective."""
        variables = self._variables
        terminals = [t for term in self._terms for t in (*term.ufl.coefficients(), *term.ufl.constants())]
        signs = {t: not global_any(variables.U.comm, self._may_be_negative(t)) for t in terminals}
        return all(
            is_convex(term.ufl, variables.unknowns.values(), signs.__getitem__) for term in self._terms
        )

    def _may_be_negative(self, terminal: Any) -> bool:
        if isinstance(terminal, ufl.Constant):
            return bool((terminal.value < 0).any())
        element = terminal.ufl_element()
        # Only these have basis functions that are nowhere negative.
        if element.is_mixed or element.family_name != "P" or element.degree > 1:
            return True
        return bool((self._variables.data.get(terminal, terminal.x.array) < 0).any())


def _time_rule(scheme: Scheme, has_rate: bool) -> list[_Point]:
    """In each step the state is the polynomial through the samples, and y_t is its derivative."""
    grid = scheme.grid
    if grid.steady:
        return [_Point(1.0, 0, 0.0, slice(0, 1), np.ones(1), np.zeros(1))]
    nodes = [0.0, *(scheme.stages[index].position for index in scheme.sampled_stages)]
    rule = dict(zip(nodes, filter(None, scheme.rule), strict=True))
    if scheme.theta is not None and not grid.lumped:  # Gauss's rule, which is exact for a quadratic cost
        rule = {0.5 - 12**-0.5: 0.5, 0.5 + 12**-0.5: 0.5}
    basis = np.linalg.inv(np.vander(nodes, increasing=True))  # a column of coefficients for each sample
    shares: dict[float, Any] = {
        at: (polyval(at, basis), polyval(at, polyder(basis)) / grid.dt) for at in rule
    }
    points: list[_Point] = []
    for step in range(grid.steps):
        samples = slice(step * scheme.stride, (step + 1) * scheme.stride + 1)
        for position, weight in rule.items():
            if position == 0 and points and not has_rate:  # the end of the step before
                points[-1] = points[-1]._replace(weight=points[-1].weight + weight * grid.dt)
            else:
                sample = samples.start + nodes.index(position) if position in nodes else None
                state, rate = shares[position]
                points.append(_Point(weight * grid.dt, step, position, samples, state, rate, sample))
    return points
