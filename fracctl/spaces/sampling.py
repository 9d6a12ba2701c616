"""Evaluating users' callables and UFL expressions at points."""

import inspect
from collections.abc import Callable
from typing import Any

import basix
import dolfinx
import numpy as np
import ufl

from fracctl.runtime.arrays import Floats, Mask
from fracctl.runtime.compiling import compile_expression
from fracctl.runtime.errors import InputError
from fracctl.spaces.spacetime import SpaceTime
from fracctl.spaces.trace import Trace


def call_at(function: Callable[..., Any], name: str, times: Floats, points: Floats) -> Floats:
    """One row of values at this rank's `points` for each time, or a single row if `function` takes only x."""
    arguments = [(t,) for t in times] if takes_time(function, name) else [()]
    values = np.empty((len(arguments), len(points)))
    if len(points) == 0:
        return values
    for row, time in zip(values, arguments, strict=True):
        with np.errstate(all="ignore"):  # what is not finite gets its own message
            returned = real_array(function(*time, points.T.copy()), name)
        if returned.shape not in ((), row.shape, (1, *row.shape)):
            raise InputError(
                f"{name} must return one value for each column of x, shape {row.shape}, not {returned.shape}"
            )
        row[:] = returned
    return values


def takes_time(function: Callable[..., Any], name: str) -> bool:
    """Whether a callable is to be called with (t, x), and not with (x)."""
    parameters = inspect.signature(function).parameters.values()
    required = [p for p in parameters if p.default is p.empty and p.kind != p.VAR_KEYWORD]
    if len(required) == 1:
        return required[0].kind == inspect.Parameter.VAR_POSITIONAL
    if len(required) != 2:
        raise InputError(f"{name} must take the arguments (t, x) or (x), not {inspect.signature(function)}")
    return True


def real_array(values: Any, name: str) -> Floats:
    """`values` as floats, if they are real numbers or truth values."""
    if isinstance(values, np.ma.MaskedArray):
        values = np.ma.filled(values.astype(float), np.nan)
    if isinstance(values, ufl.core.expr.Expr):
        raise InputError(
            f"{name} must return numbers; give UFL itself, with U.t for the time, not a callable"
        )
    if np.asarray(values).dtype.kind not in "biuf":
        found = getattr(values, "dtype", type(values).__name__)
        raise InputError(f"{name} must give real numbers, not {found}")
    return np.asarray(values, dtype=float)


def uses_time(U: SpaceTime, expression: ufl.core.expr.Expr | ufl.Form) -> bool:
    """Whether `U.t` occurs in some UFL."""
    return any(constant is U.t for constant in ufl.algorithms.analysis.extract_constants(expression))


def ufl_sampler(
    U: SpaceTime, expression: ufl.core.expr.Expr, name: str, cells: Mask, *, centres: bool = False
) -> Callable[[], Floats]:
    """Compile a function that gives the current values, (cells, points), at the cells' corners or centres."""
    if isinstance(expression, ufl.classes.Condition):
        expression = ufl.conditional(expression, 1.0, 0.0)
    if expression.ufl_shape != () or ufl.algorithms.extract_arguments(expression):
        raise InputError(f"{name} must be a scalar, without test or trial functions")
    domains = ufl.domain.extract_domains(expression)
    mesh = U.V.mesh if U.V.mesh.ufl_domain() in domains else U.mesh
    if any(domain != mesh.ufl_domain() for domain in domains):
        raise InputError(f"{name} is defined on another mesh; interpolate it on this one first")
    if not domains:  # a bare number, which DOLFINx cannot evaluate on a mesh
        expression = expression + dolfinx.fem.Constant(mesh, 0.0)
    if U.trace is not None and mesh is U.mesh:
        return _face_sampler(U, U.trace, expression, name, cells, centres)
    points = basix.geometry(mesh.basix_cell())
    if centres:
        points = points.mean(axis=0, keepdims=True)
    compiled = compile_expression(expression, points, U.comm, name=name)
    numbers = np.flatnonzero(cells).astype(np.int32)
    return lambda: compiled.eval(mesh, numbers).reshape(len(numbers), len(points))


def _face_sampler(
    U: SpaceTime, trace: Trace, expression: ufl.core.expr.Expr, name: str, cells: Mask, centres: bool
) -> Callable[[], Floats]:
    """For an expression on the part: its values in the cell behind each cell of the face."""
    corners = basix.geometry(U.mesh.basix_cell())
    facet_centres = (corners.sum(axis=0) - corners) / (len(corners) - 1)  # each opposite to its corner
    compiled = compile_expression(expression, facet_centres if centres else corners, U.comm, name=name)
    behind, places = trace.cells_behind[cells], trace.corners_behind[cells]
    if centres:
        places = sum(range(len(corners))) - places.sum(axis=1, keepdims=True)
    return lambda: np.take_along_axis(compiled.eval(U.mesh, behind).reshape(-1, len(corners)), places, axis=1)
