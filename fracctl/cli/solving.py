"""From a checked case to a result folder and the closing lines."""

import time
from pathlib import Path
from typing import Any

from mpi4py import MPI

from fracctl.case.running import PosedCase
from fracctl.case.schema import Case
from fracctl.cli.display import Display
from fracctl.cli.ranks import CONVERGED, NOT_CONVERGED
from fracctl.results.designs.statements import counted, main_figures, rivals
from fracctl.results.folder import CHECKPOINT, DESIGN_NAMES, REPORT
from fracctl.results.wording import Statement, outcome, place


def solve_case(
    case: Case, folder: Path, comm: MPI.Intracomm, *, resume: bool, quiet: bool, started: float
) -> int:
    """Solve and save, and return the exit status."""
    with Display(quiet=quiet, speaks=comm.rank == 0) as display:
        callback = display.design_round if case.design else display.iteration
        result, summary = PosedCase(case, comm).solve_into(
            folder, display, resume=resume, callback=callback, started=started
        )
    for warning in summary["warnings"]:
        display.warn(warning)
    display.note(_closing_lines(summary, folder, time.perf_counter() - started))
    falls_short = case.design and summary["design"]["shortfalls"]
    return CONVERGED if result.converged and not falls_short else NOT_CONVERGED


def _closing_lines(summary: dict[str, Any], folder: Path, seconds: float) -> str:
    lines = (_design_lines if "design" in summary else _sparse_lines)(summary, seconds)
    lines.append(f"results       {folder} (open {folder / REPORT})")
    if "design" in summary:
        lines.append(f"to build it   {', '.join(DESIGN_NAMES)}")
    if (folder / CHECKPOINT).exists():
        lines.append("To go on from here, run the same command with --resume.")
    return "\n".join(lines)


def _design_lines(summary: dict[str, Any], seconds: float) -> list[str]:
    ending = "finished" if summary["converged"] else "NOT finished: stopped"
    return [*map(_line, main_figures(summary) + rivals(summary)), f"{ending} after {seconds:.1f} s"]


def _sparse_lines(summary: dict[str, Any], seconds: float) -> list[str]:
    count, zero = len(summary["actuators"]), summary["zero_control_objective"]
    coverage = 1 - summary["zero_fraction"]
    verdict = "converged" if summary["converged"] else "NOT converged"
    lines = [
        *map(_line, outcome(summary)),
        f"coverage      {coverage:.1%} of the {place(summary)}, in {counted(count, 'actuator')}",
        f"objective     {summary['objective']:.8g}",
        f"zero control  {'undefined' if zero is None else format(zero, '.8g')}",
    ]
    if "max_coverage" in summary["case"]["actuators"]:
        lines.append(f"gamma         {summary['gamma']:.6g}")
    lines.append(f"{verdict} after {counted(summary['iterations'], 'iteration')} and {seconds:.1f} s")
    return lines


def _line(statement: Statement) -> str:
    return f"{statement.name:<14}{', '.join(filter(None, statement[1:]))}"
