"""From a residual and a cost at one instant to the forms of one time step and their derivatives."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

import dolfinx
import numpy as np
import ufl
from dolfinx.fem import Constant, Function, FunctionSpace

from fracctl.runtime.compiling import compile_form
from fracctl.runtime.errors import InputError
from fracctl.runtime.parallel import failing_together
from fracctl.spaces.spacetime import SpaceTime

# Points in a step and their weights: the trapezoidal rule, and Gauss's, which is exact for a quadratic cost.
_TIME_RULES = {
    "lumped": ((0.0, 0.5), (1.0, 0.5)),
    "consistent": ((0.5 - 12**-0.5, 0.5), (0.5 + 12**-0.5, 0.5)),
}

type FormMaker = Callable[..., ufl.Form]


class Unknowns:
    """What varies from step to step, at the start (`old`) and the end (`new`) of one, and at any instant."""

    def __init__(self, U: SpaceTime, W: FunctionSpace, data_names: list[str]) -> None:
        def level(t: Constant) -> dict[str, Any]:
            return {"t": t, "y": Function(W)} | {name: Function(U.V) for name in ("u", *data_names)}

        self.U = U
        self.old, self.new = level(Constant(U.mesh, 0.0)), level(Constant(U.mesh, 0.0))
        self.instant = level(U.t)
        self.rate = Function(W)
        self.test = ufl.TestFunction(W)
        self.adjoint = Function(W)
        self.dt = Constant(U.mesh, U.dt)

    def at(self, form: ufl.Form, position: float) -> ufl.Form:
        """A form of the instant, at `position` between the old time (0) and the new one (1)."""
        values = {
            placeholder: (1 - position) * self.old[name] + position * self.new[name]
            for name, placeholder in self.instant.items()
        }
        return ufl.replace(form, {**values, self.rate: (self.new["y"] - self.old["y"]) / self.dt})


class StepForms:
    """The compiled forms of a step. Those that vanish are None.

    With R the step's residual, J its cost and p the adjoint, `by_old_state` and both of `by_control` are
    derivatives of the Lagrangian J + R(p), and `by_new_state` is that of J alone.
    """

    def __init__(
        self,
        unknowns: Unknowns,
        residual: FormMaker,
        cost: FormMaker | None,
        final_cost: FormMaker | None,
        theta: float,
    ) -> None:
        U, old, new = unknowns.U, unknowns.old, unknowns.new
        names = {**unknowns.instant, "y_t": unknowns.rate}
        instant = _made(U, "residual", residual, {**names, "v": unknowns.test})
        if ufl.algorithms.extract_arguments(instant) != [unknowns.test]:
            raise InputError("residual must be linear in the test function v, and have no trial function")
        if unknowns.rate not in instant.coefficients():
            raise InputError("residual must contain y_t, the derivative of the state in time")
        # This brings the Jacobian's diagonal near 1, since PETSc's threshold for pivots is an absolute one.
        scale = Constant(U.mesh, U.dt * U.V.dofmap.index_map.size_global / U.measure)
        rule = [(1.0, theta), (0.0, 1 - theta)]
        R = sum(weight * scale * unknowns.at(instant, position) for position, weight in rule if weight)

        J = final = ufl.Form([])
        if cost is not None:
            running = _functional(U, "cost", cost, names)
            J = sum(weight * unknowns.dt * unknowns.at(running, at) for at, weight in _TIME_RULES[U.mass])
        if final_cost is not None:
            known = {name: value for name, value in unknowns.instant.items() if name != "u"}
            final = unknowns.at(_functional(U, "final_cost", final_cost, known), 1.0)

        self.residual = compile_form(R, name="residual")
        lagrangian = ufl.action(R, unknowns.adjoint) + J
        jacobian = _derivative(R, new["y"])
        varying = {*old.values(), *new.values()}
        self.jacobian_is_constant = varying.isdisjoint([*jacobian.coefficients(), *jacobian.constants()])
        self.jacobian = compile_form(jacobian, name="residual")
        self.cost, self.final_cost = _compiled(J), _compiled(final)
        self.by_new_state = _compiled(_derivative(J, new["y"]))
        self.by_final_state = _compiled(_derivative(final, new["y"]))
        self.by_old_state = _compiled(_derivative(lagrangian, old["y"]))
        self.by_control = [_compiled(_derivative(lagrangian, level["u"])) for level in (old, new)]


def call_by_name(U: SpaceTime, name: str, function: Callable[..., Any], known: Mapping[str, Any]) -> Any:
    """Call a user's function with those of the `known` values that its parameters name."""
    if not callable(function) or isinstance(function, ufl.Form | ufl.core.expr.Expr):
        raise InputError(f"{name} must be a function that returns UFL, not {type(function).__name__}")
    parameters = inspect.signature(function).parameters
    for key, parameter in parameters.items():
        if key not in known and parameter.default is parameter.empty:
            raise InputError(f"{name} has the parameter {key!r}; it may have: {', '.join(known)}")
    with failing_together(U.comm):
        return function(**{key: known[key] for key in parameters if key in known})


def _functional(U: SpaceTime, name: str, make: FormMaker, known: Mapping[str, Any]) -> ufl.Form:
    form = _made(U, name, make, known)
    if form.arguments():
        raise InputError(f"{name} must have no test or trial function")
    return form


def _made(U: SpaceTime, name: str, make: FormMaker, known: Mapping[str, Any]) -> ufl.Form:
    form = call_by_name(U, name, make, known)
    if not isinstance(form, ufl.Form):
        raise InputError(f"{name} must return a UFL form, such as (…) * ufl.dx, not {type(form).__name__}")
    with failing_together(U.comm):
        for term in (*form.coefficients(), *form.constants()):
            if not np.isfinite(term.x.array if isinstance(term, Function) else term.value).all():
                raise InputError(f"{name} contains a {type(term).__name__} that is not finite")
    return ufl.Form([_with_fixed_rule(part) for part in ufl.algorithms.expand_derivatives(form).integrals()])


def _with_fixed_rule(integral: ufl.Integral) -> ufl.Integral:
    """Or each derivative would get a quadrature rule of its own, and the adjoint would not be exact."""
    metadata = integral.metadata()
    if "quadrature_degree" in metadata:
        return integral
    nodal = metadata.get("quadrature_rule") == "vertex"
    degree = 1 if nodal else ufl.algorithms.estimate_total_polynomial_degree(integral.integrand())
    return integral.reconstruct(metadata={**metadata, "quadrature_degree": degree})


def _derivative(form: ufl.Form, function: Function) -> ufl.Form:
    if function not in form.coefficients():
        return ufl.Form([])
    return ufl.algorithms.expand_derivatives(ufl.derivative(form, function))


def _compiled(form: ufl.Form) -> dolfinx.fem.Form | None:
    return None if form.empty() else compile_form(form, name="the cost or a derivative")
