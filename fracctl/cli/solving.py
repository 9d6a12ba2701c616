"""From a checked case to a result folder and the closing lines."""

import time
from pathlib import Path
from typing import Any

from mpi4py import MPI

from fracctl.case.running import PosedCase
from fracctl.case.schema import Case
from fracctl.cli.display import Display
from fracctl.cli.ranks import CONVERGED, NOT_CONVERGED
from fracctl.results.wording import outcome, place


def solve_case(
    case: Case, folder: Path, comm: MPI.Intracomm, *, resume: bool, quiet: bool, started: float
) -> int:
    """Solve and save, and return the exit status."""
    with Display(quiet=quiet, speaks=comm.rank == 0) as display:
        result, summary = PosedCase(case, comm).solve_into(
            folder, display, resume=resume, callback=display.iteration, started=started
        )
    for warning in summary["warnings"]:
        display.warn(warning)
    display.note(_closing_lines(summary, folder, time.perf_counter() - started))
    return CONVERGED if result.converged else NOT_CONVERGED


def _closing_lines(summary: dict[str, Any], folder: Path, seconds: float) -> str:
    count, zero = len(summary["actuators"]), summary["zero_control_objective"]
    coverage = 1 - summary["zero_fraction"]
    verdict = "converged" if summary["converged"] else "NOT converged"
    lines = [
        *(f"{name:<14}{', '.join(filter(None, words))}" for name, *words in outcome(summary)),
        f"coverage      {coverage:.1%} of the {place(summary)}, in {_counted(count, 'actuator')}",
        f"objective     {summary['objective']:.8g}",
        f"zero control  {'undefined' if zero is None else format(zero, '.8g')}",
    ]
    if "max_coverage" in summary["case"]["actuators"]:
        lines.append(f"gamma         {summary['gamma']:.6g}")
    lines.append(f"{verdict} after {_counted(summary['iterations'], 'iteration')} and {seconds:.1f} s")
    lines.append(f"results       {folder} (open {folder / 'report.html'})")
    if (folder / "checkpoint.h5").exists():
        lines.append("To go on from here, run the same command with --resume.")
    return "\n".join(lines)


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
