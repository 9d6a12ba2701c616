"""From a checked case to a result folder and the closing lines."""

import time
from pathlib import Path
from typing import Any

from mpi4py import MPI

from fracctl.case.build import build, solver_options
from fracctl.case.data import digests
from fracctl.case.mistakes import under_keys
from fracctl.case.schema import Case
from fracctl.cli.console import warn
from fracctl.cli.display import Display
from fracctl.cli.ranks import CONVERGED, NOT_CONVERGED
from fracctl.problem.problem import Problem
from fracctl.results.checkpoint import Checkpoint
from fracctl.results.save import prepare_folder, save
from fracctl.runtime.parallel import failing_together
from fracctl.solvers.driver import Callback, solve
from fracctl.solvers.progress import Progress, State
from fracctl.solvers.result import Result, SolveError


def solve_case(
    case: Case, folder: Path, comm: MPI.Intracomm, *, resume: bool, quiet: bool, started: float
) -> int:
    """Solve and save, and return the exit status."""
    options = solver_options(case)
    method = {name: value for name, value in options.items() if name not in ("max_iterations", "start")}
    with Display(silent=quiet or comm.rank > 0) as display:
        problem = build(case, comm)
        prepare_folder(folder, comm)
        display.note(_size(problem))
        with Checkpoint(problem, folder, settings=method | digests(case.data)) as checkpoint:
            if resume and (state := _resumed(checkpoint, folder, comm, display)):
                options["start"] = state
            elif comm.rank == 0 and checkpoint.path.exists():
                warn(f"This run replaces the unfinished one in {folder}; --resume would go on from that one.")
            result = _solve(problem, options, checkpoint, display)
            display.stage("saving")
            summary = save(result, folder, case=case.resolved(), started=started)
            if result.converged:
                checkpoint.remove()
    for warning in summary["warnings"] if comm.rank == 0 else ():
        warn(warning)
    display.note(_closing_lines(summary, folder, time.perf_counter() - started))
    return CONVERGED if result.converged else NOT_CONVERGED


def _size(problem: Problem) -> str:
    U = problem.U
    nodes, ranks = U.V.dofmap.index_map.size_global, U.comm.size
    return f"{U.mesh.topology.dim}D, {nodes:,} nodes, {U.steps:,} steps, on {ranks} rank{'s' * (ranks > 1)}"


def _resumed(checkpoint: Checkpoint, folder: Path, comm: MPI.Intracomm, display: Display) -> State | None:
    state = checkpoint.read()
    if state is not None:
        display.note(f"resuming after iteration {state.iteration}")
    elif comm.rank == 0:
        warn(f"There is no checkpoint in {folder}, so the run starts afresh.")
    return state


def _solve(problem: Problem, options: dict[str, Any], checkpoint: Checkpoint, display: Display) -> Result:
    def callback(progress: Progress) -> bool:
        with failing_together(problem.U.comm):  # the checkpoint communicates, so all must reach it or none
            display.iteration(progress)
        return checkpoint(progress)

    display.stage("assembling")
    return best_result(problem, callback, options)


def best_result(problem: Problem, callback: Callback, options: dict[str, Any]) -> Result:
    """Solve, and keep the best point of a run that fails."""
    try:
        with under_keys("solver", "space", "actuators", "cost"):
            return solve(problem, callback=callback, **options)
    except SolveError as error:
        if error.result is None:
            raise
        return error.result  # its warnings say what failed


def _closing_lines(summary: dict[str, Any], folder: Path, seconds: float) -> str:
    count, zero = len(summary["actuators"]), summary["zero_control_objective"]
    gain = f" ({1 - summary['objective'] / zero:.1%} saved)" if zero and zero > summary["objective"] else ""
    coverage = 1 - summary["zero_fraction"]
    verdict = "converged" if summary["converged"] else "NOT converged"
    lines = [
        f"{verdict} after {summary['iterations']:,} iterations and {seconds:.1f} s",
        f"objective     {summary['objective']:.8g}",
        f"zero control  {'undefined' if zero is None else format(zero, '.8g')}{gain}",
        f"coverage      {coverage:.1%} of the domain, in {count:,} actuator{'s' * (count != 1)}",
    ]
    if "max_coverage" in summary["case"]["actuators"]:
        lines.append(f"gamma         {summary['gamma']:.6g}")
    lines.append(f"results       {folder} (open {folder / 'report.html'})")
    if (folder / "checkpoint.h5").exists():
        lines.append("To go on from here, run the same command with --resume.")
    return "\n".join(lines)
