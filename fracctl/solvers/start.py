"""The user's `start`, as a feasible point."""

from typing import Any

from fracctl.problem.arguments import as_control, as_envelope
from fracctl.problem.problem import Problem
from fracctl.runtime.arrays import Floats
from fracctl.runtime.errors import InputError
from fracctl.solvers.progress import State
from fracctl.solvers.result import Result
from fracctl.solvers.settings import Settings
from fracctl.spaces.data import nodal_values

type Start = Result | State | tuple[Any, Any] | None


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
        if start.problem.U.mesh is not U.mesh and not _same_nodes(problem, start):
            raise InputError("start is a result on another mesh; interpolate it, and pass the pair (u, w)")
        u, w = as_control(U, start.u, "start.u"), start.w.x.array[: U.shape[1]]
    elif isinstance(start, tuple | list) and len(start) == 2:
        u, w = nodal_values(U, 0.0 if start[0] is None else start[0], name="start.u"), start[1]
    else:
        raise InputError(
            f"start must be a Result, a pair (u, w) or a run's state, not {type(start).__name__}"
        )
    w = problem.limits.reach(u).max(axis=0) if w is None else as_envelope(U, w, "start.w")
    return problem.limits.project(u, w)


def _same_nodes(problem: Problem, result: Result) -> bool:
    ours, theirs = problem.U.points, result.problem.U.points
    return all(problem.U.comm.allgather(ours.shape == theirs.shape and bool((ours == theirs).all())))
