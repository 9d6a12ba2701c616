"""The initial state and the Dirichlet conditions of a state equation, on any space."""

from collections.abc import Callable, Sequence
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
import ufl
from dolfinx.fem import DirichletBC, Function, FunctionSpace

from fracctl.runtime.arrays import Floats, Indices
from fracctl.runtime.compiling import compile_expression
from fracctl.runtime.errors import InputError, check_number
from fracctl.runtime.parallel import failing_together, global_any
from fracctl.spaces.sampling import takes_time
from fracctl.spaces.spacetime import SpaceTime

type Dirichlet = Sequence[DirichletBC] | Callable[[float], Sequence[DirichletBC]]


def owned_size(W: FunctionSpace) -> int:
    """The number of unknowns that this rank owns."""
    return W.dofmap.index_map.size_local * W.dofmap.index_map_bs


def steady_error(finding: str) -> InputError:
    """For something that only a problem in time can have."""
    return InputError(f"{finding}, but the problem is steady: give SpaceTime T and steps")


def initial_state(U: SpaceTime, W: FunctionSpace, initial: Any) -> Floats:
    """The owned unknowns at the start."""
    y = Function(W)
    U.t.value = 0.0
    _interpolate(U, y, initial)
    values = y.x.array[: owned_size(W)]
    if global_any(U.comm, ~np.isfinite(values)):
        raise InputError("initial is not finite")
    return values.copy()


def _interpolate(U: SpaceTime, y: Function, data: Any) -> None:
    W = y.function_space
    if isinstance(data, Real) and check_number("initial", data) == 0:
        return
    if isinstance(data, Real) and W.num_sub_spaces:
        data = [data] * W.num_sub_spaces
    if isinstance(data, list | tuple):
        if len(data) != W.num_sub_spaces:
            raise InputError(f"initial has {len(data)} parts, but its space has {W.num_sub_spaces} subspaces")
        for index, part in enumerate(data):
            _interpolate(U, y.sub(index), part)
        return
    if isinstance(data, Function) and data.function_space is W:
        y.x.array[:] = data.x.array
        return
    if W.ufl_element().is_mixed:
        raise InputError("initial must be a Function in W, or a tuple with one datum for each subspace")
    source = _interpolable(U, W, data)
    with failing_together(U.comm):
        try:
            y.interpolate(source)
        except RuntimeError as error:
            raise InputError(f"initial cannot be interpolated in the space of the state: {error}") from error


def _interpolable(U: SpaceTime, W: FunctionSpace, data: Any) -> Any:
    if isinstance(data, Real):
        return lambda x: np.full(x.shape[1], data, dtype=float)
    if isinstance(data, ufl.core.expr.Expr):
        if any(domain != U.mesh.ufl_domain() for domain in ufl.domain.extract_domains(data)):
            raise InputError("initial is defined on another mesh; interpolate it on this one first")
        return compile_expression(data, W.element.interpolation_points, U.comm, name="initial")
    if not callable(data):
        raise InputError(
            f"initial must be a number, a callable (x), UFL, a Function or a tuple, not {type(data).__name__}"
        )
    return partial(data, 0.0) if takes_time(data, "initial") else data


def dirichlet_values(U: SpaceTime, W: FunctionSpace, bcs: Dirichlet) -> tuple[Indices, Floats]:
    """The owned unknowns that are fixed, and their values at each time."""
    if callable(bcs) and U.time.steady:
        raise steady_error("bcs is a function of the time")
    levels = []
    for time in U.times:
        U.t.value = time
        with failing_together(U.comm):
            levels.append(_fixed_values(W, bcs(float(time)) if callable(bcs) else bcs))
            if not np.array_equal(levels[-1][0], levels[0][0]):
                raise InputError("bcs must fix the same unknowns at every time")
            if not np.isfinite(levels[-1][1]).all():
                raise InputError(f"bcs has a value that is not finite at t = {time:g}")
    return levels[0][0], np.array([values for _, values in levels])


def _fixed_values(W: FunctionSpace, bcs: Sequence[DirichletBC]) -> tuple[Indices, Floats]:
    if not isinstance(bcs, Sequence) or not all(isinstance(bc, DirichletBC) for bc in bcs):
        raise InputError("bcs must be a list of DOLFINx's DirichletBC, or a function of t that returns one")
    index_map = W.dofmap.index_map
    values = np.zeros((index_map.size_local + index_map.num_ghosts) * W.dofmap.index_map_bs)
    fixed = np.zeros(len(values), dtype=bool)
    for bc in bcs:
        if bc.function_space.dofmap.index_map is not index_map:
            raise InputError("bcs must be defined on W or on its subspaces")
        bc.set(values)
        fixed[bc.dof_indices()[0]] = True
    owned = np.flatnonzero(fixed[: owned_size(W)])
    return owned, values[owned]
