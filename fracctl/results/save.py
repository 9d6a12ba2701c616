"""Saving what `solve` returned, or gathering it for pictures."""

from collections.abc import Mapping
from typing import Any

from fracctl.design.result import Design
from fracctl.results.actuators import find_actuators
from fracctl.results.contents import Contents
from fracctl.results.designs.exporting import exports
from fracctl.results.designs.recording import design_contents, design_summary
from fracctl.results.folder import DESIGN_NAMES, PathLike, as_path
from fracctl.results.saved import SavedResult
from fracctl.results.summary import summarise
from fracctl.results.uniform import made_uniform, uniform_warning
from fracctl.results.units import Units
from fracctl.results.writing import prepare_folder, write_folder
from fracctl.runtime.errors import InputError
from fracctl.runtime.parallel import on_root, require_all_ranks
from fracctl.solvers.performance import delivery_weights
from fracctl.solvers.result import Result


def save(
    result: Result | Design,
    folder: PathLike,
    *,
    case: Mapping[str, Any] | None = None,
    started: float | None = None,
    report: bool = True,
) -> dict[str, Any]:
    """Write a result folder, and return its summary. Collective.

    An earlier result there is replaced as a whole or not at all, and other files are left alone.

    Args:
        result: What `solve` or `design_zones` returned.
        folder: It is created if need be.
        case: What the summary records as the case; by default the problem's and the solver's options.
        started: The `time.perf_counter()` from which the total time counts; by default the solve's start.
        report: Whether to draw layout.png and report.html.
    """
    if isinstance(result, Design):
        comm = result.f.U.comm
        folder = prepare_folder(folder, comm, more=DESIGN_NAMES)
        contents = design_contents(result)
        summary = design_summary(result, contents.actuators.entries, case)
        more = on_root(comm, lambda: exports(summary, as_path(folder).resolve().name))
        return write_folder(folder, contents, summary, started=started, report=report, more=more)
    if not isinstance(result, Result):
        raise InputError(f"result must be what solve returned, or a design, not {type(result).__name__}")
    comm = result.problem.U.comm
    folder = prepare_folder(folder, comm)
    contents = _contents(result)
    uniform = made_uniform(result)
    summary = on_root(comm, lambda: summarise(result, contents.actuators.entries, case, uniform))
    if uniform and (warning := uniform_warning(result, uniform, Units(summary))):
        summary["warnings"].append(warning)
    return write_folder(folder, contents, summary, started=started, report=report)


def gather(result: Result | Design) -> SavedResult:
    """What saving and loading would give, on every rank. Collective."""
    require_all_ranks(
        result.f.U.comm if isinstance(result, Design) else result.problem.U.comm,
        "a Result is spread over the ranks, so all of them must call its first plot_ method. "
        "Draw on every rank and keep the figure on one, or plot what fc.load returns.",
    )
    if isinstance(result, Design):
        contents = design_contents(result)
        return contents.whole(design_summary(result, contents.actuators.entries, None))
    contents = _contents(result)
    return contents.whole(summarise(result, contents.actuators.entries, None, None))


def _contents(result: Result) -> Contents:
    problem, U = result.problem, result.problem.U
    w = result.w.x.array[: U.shape[-1]]
    return Contents.of(
        problem.f,
        find_actuators(U, result.u, w, delivery_weights(problem.f)),
        u=result.u,
        w=w,
        state=result.state,
        allowed=problem.allowed,
        errors=result.errors,
        more={name: getattr(result.multipliers, name) for name in ("mu1", "mu2", "gamma_lambda", "nu")},
    )
