"""Calling users' functions for their forms, and checking these."""

import inspect
from collections.abc import Callable, Collection
from typing import Any

import numpy as np
import ufl
from dolfinx.fem import Function

from fracctl.equations.ufl.face_control import check_face_integrals
from fracctl.equations.ufl.inputs import steady_error
from fracctl.equations.ufl.variables import Variables
from fracctl.runtime.errors import InputError
from fracctl.runtime.parallel import failing_together

type FormMaker = Callable[..., ufl.Form]


def call_by_name(
    variables: Variables,
    name: str,
    function: Callable[..., Any],
    *,
    without: Collection[str] = (),
    **more: Any,
) -> Any:
    """Call a user's function with the variables that its parameters name."""
    if not callable(function) or isinstance(function, ufl.Form | ufl.core.expr.Expr):
        raise InputError(f"{name} must be a function that returns UFL, not {type(function).__name__}")
    in_time = ("t", "y_t") if variables.U.time.steady else ()
    known = {key: value for key, value in variables.by_name.items() if key not in (*without, *in_time)} | more
    parameters = inspect.signature(function).parameters
    for key, parameter in parameters.items():
        if key not in known and parameter.default is parameter.empty:
            if key in in_time:
                raise steady_error(f"{name} has the parameter {key!r}")
            raise InputError(f"{name} has the parameter {key!r}; it may have: {', '.join(known)}")
    with failing_together(variables.U.comm):
        return function(**{key: known[key] for key in parameters if key in known})


def make_form(
    variables: Variables, name: str, make: FormMaker, *, without: Collection[str] = (), **more: Any
) -> ufl.Form:
    """The form that `make` returns, with its derivatives expanded and a fixed quadrature rule."""
    U = variables.U
    form = call_by_name(variables, name, make, without=without, **more)
    if not isinstance(form, ufl.Form):
        raise InputError(f"{name} must return a UFL form, such as (…) * ufl.dx, not {type(form).__name__}")
    if any(integral.ufl_domain() != U.mesh.ufl_domain() for integral in form.integrals()):
        raise InputError(f"{name} must be integrated over U.mesh or its boundary, not over another mesh")
    with failing_together(U.comm):
        for term in (*form.coefficients(), *form.constants()):
            if not np.isfinite(term.x.array if isinstance(term, Function) else term.value).all():
                raise InputError(f"{name} contains a {type(term).__name__} that is not finite")
    if U.time.steady and U.t in form.constants():
        raise steady_error(f"{name} contains U.t")
    form = ufl.Form([_with_fixed_rule(part) for part in ufl.algorithms.expand_derivatives(form).integrals()])
    if U.trace is not None:
        check_face_integrals(name, form, variables.unknowns["u"])
    return form


def _with_fixed_rule(integral: ufl.Integral) -> ufl.Integral:
    """Or each derivative would get a quadrature rule of its own, and the adjoint would not be exact."""
    metadata = integral.metadata()
    if "quadrature_degree" in metadata:
        return integral
    nodal = metadata.get("quadrature_rule") == "vertex"
    degree = 1 if nodal else ufl.algorithms.estimate_total_polynomial_degree(integral.integrand())
    return integral.reconstruct(metadata={**metadata, "quadrature_degree": degree})


def derivative(form: ufl.Form, function: Function) -> ufl.Form:
    """The derivative by `function`, which is an empty form if it vanishes."""
    if function not in form.coefficients():
        return ufl.Form([])
    return ufl.algorithms.expand_derivatives(ufl.derivative(form, function))
