"""The user's `start`, as a feasible point."""

from collections.abc import Callable, Iterable
from typing import Any, Protocol, runtime_checkable

import numpy as np

from fracctl.problem.arguments import as_control, as_envelope
from fracctl.problem.problem import Problem
from fracctl.runtime.arrays import Floats, Indices
from fracctl.runtime.errors import InputError
from fracctl.runtime.parallel import global_any, global_max
from fracctl.solvers.progress import State
from fracctl.solvers.result import Result
from fracctl.solvers.settings import Settings
from fracctl.spaces.data import nodal_values
from fracctl.spaces.numbering import numbering
from fracctl.spaces.spacetime import SpaceTime
from fracctl.spaces.transfer import interpolated_in_time, interpolation_in_space


@runtime_checkable
class Saved(Protocol):
    """What a start needs of a `SavedResult`."""

    points: Floats
    cells: Indices
    times: Floats
    u: Floats
    w: Floats


type Start = Result | Saved | State | tuple[Any, Any] | None


def starting_point(problem: Problem, settings: Settings, start: Start) -> tuple[Floats, Floats] | None:
    """The start, clipped to the feasible set; None if the method is to choose."""
    U = problem.U
    if start is None:
        return None
    if isinstance(start, State):
        method = start.scalars.get("run_method")
        if method != settings.method:
            raise InputError(f"start is a state of the method {method!r}, not of {settings.method!r}")
        u, w = as_control(U, start.arrays["u"], "start.u"), start.arrays["w"]
    elif isinstance(start, Result):
        u, w = _from_result(U, start)
    elif isinstance(start, Saved):
        carry = _carrier(U, start.points, start.cells)
        u, w = _at_own_times(U, start.times, np.asarray(start.u), carry), carry(np.asarray(start.w))
    elif isinstance(start, tuple | list) and len(start) == 2:
        u, w = nodal_values(U, 0.0 if start[0] is None else start[0], name="start.u"), start[1]
    else:
        raise InputError(
            "start must be a Result, a SavedResult, a pair (u, w) or a run's state, "
            f"not {type(start).__name__}"
        )
    w = problem.limits.envelope(u) if w is None else as_envelope(U, w, "start.w")
    return problem.limits.project(u, w)


def _from_result(U: SpaceTime, result: Result) -> tuple[Floats, Floats]:
    old = result.problem.U
    w = result.w.x.array[: old.shape[-1]]
    if old.V.mesh is U.V.mesh:
        return _at_own_times(U, old.times, result.u, np.copy), w
    # Every rank holds the other mesh, but only one time of the control.
    order = numbering(old)
    carry = _carrier(U, *old.comm.bcast((order.points, order.cells)))

    def gather_and_carry(values: Floats) -> Floats:
        return carry(old.comm.bcast(order.gather(values)))

    return _at_own_times(U, old.times, result.u, gather_and_carry), gather_and_carry(w)


def _carrier(U: SpaceTime, points: Floats, cells: Indices) -> Callable[[Floats], Floats]:
    """What takes values at all the sorted nodes of a mesh to U's owned nodes."""
    if cells.shape[1] != U.cells.shape[1]:
        raise InputError(f"start has a control in {cells.shape[1] - 1}D, and this problem's is in {U.dim}D")
    index = numbering(U).index
    if len(points) == U.V.dofmap.index_map.size_global and not global_any(U.comm, points[index] != U.points):
        return lambda values: values[index]  # exact, and right on both sides of a slit
    _require_same_part(U, points, cells)
    return interpolation_in_space(points, cells, U.points).dot


def _require_same_part(U: SpaceTime, points: Floats, cells: Indices) -> None:
    """Two meshes of a curved part may differ by a share of a cell; more is another part, or other units."""
    ours = np.array([[-global_max(U.comm, -x), global_max(U.comm, x)] for x in U.points.T])
    theirs = np.column_stack([points.min(axis=0), points.max(axis=0)])
    cell = max(np.ptp(points[cells], axis=1).max(), global_max(U.comm, U.cell_measures) ** (1 / U.dim))
    slack = min(cell, np.ptp(ours, axis=1).max() / 2, np.ptp(theirs, axis=1).max() / 2)
    axis = np.abs(ours - theirs).max(axis=1).argmax()
    if np.abs(ours - theirs).max() > slack:
        raise InputError(
            f"start is a result on another part, or in other units: its control has {'xyz'[axis]} from "
            "{:g} to {:g}, and this problem's from {:g} to {:g}".format(*theirs[axis], *ours[axis])
        )


def _at_own_times(U: SpaceTime, times: Floats, u: Floats, carry: Callable[[Floats], Floats]) -> Floats:
    if u.shape[1:-1] != U.shape[1:-1]:
        raise InputError(f"start has {_kind(u.shape[1:-1])}, and this problem {_kind(U.shape[1:-1])}")
    rows = [carry(u[index]) for index in np.ndindex(u.shape[:-1])]
    return interpolated_in_time(times, np.reshape(rows, (*u.shape[:-1], U.shape[-1])), U.times)


def _kind(components: Iterable[int]) -> str:
    return next((f"a control of {count} components" for count in components), "a scalar control")
