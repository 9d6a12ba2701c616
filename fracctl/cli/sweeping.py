"""From the checked cases of a sweep to its folder and its table."""

import time
from contextlib import closing
from pathlib import Path
from typing import Any

from mpi4py import MPI

from fracctl.case.build import build, build_objective, build_space, problem_arguments, solver_options
from fracctl.case.designing import design_for, identifying_keys
from fracctl.case.domain import build_domain
from fracctl.case.mistakes import under_keys
from fracctl.case.running import best_result
from fracctl.case.schema import Case
from fracctl.case.sweep import Sweep
from fracctl.cli.display import Display
from fracctl.cli.ranks import CONVERGED, NOT_CONVERGED
from fracctl.design.result import DesignProgress
from fracctl.problem.problem import Problem
from fracctl.results.folder import DESIGN_NAMES
from fracctl.results.save import save
from fracctl.results.signals import StopRequest
from fracctl.results.sweep import SweepTable
from fracctl.results.writing import prepare_folder
from fracctl.runtime.errors import InputError
from fracctl.runtime.parallel import global_any, on_root
from fracctl.solvers.driver import Callback
from fracctl.solvers.progress import Progress
from fracctl.solvers.result import Result


def run_sweep(sweep: Sweep, folder: Path, comm: MPI.Intracomm, *, cold: bool, quiet: bool) -> int:
    """Solve and save each case, with the table kept up to date, and return the exit status."""
    table = SweepTable(sweep.key, folder, len(sweep.cases))
    on_root(comm, table.claim)
    with Display(quiet=quiet, speaks=comm.rank == 0) as display, closing(StopRequest()) as stop:

        def callback(progress: Progress) -> bool:
            display.iteration(progress)
            return stop.poll()

        chain = (
            _Designs(comm, display, stop, cold=cold)
            if sweep.cases[0].design
            else _Chain(comm, callback, cold=cold)
        )
        for value, case in zip(sweep.values, sweep.cases, strict=True):
            label = f"{sweep.key} = {value}"
            display.stage(f"solving for {label}")
            try:
                summary = chain.solve_and_save(case, table.next_folder)
            except InputError as error:
                raise InputError(f"with {label}: {error}") from None
            table.add(value, summary)
            on_root(comm, table.write)
            for warning in summary["warnings"]:
                display.warn(warning, context=f"with {label}: ")
            if global_any(comm, stop.poll()):
                break
    display.note(table.text())
    return CONVERGED if table.is_complete else NOT_CONVERGED


class _Designs:
    """A search adds zones one by one, so a design with more zones goes on from the one before it."""

    def __init__(self, comm: MPI.Intracomm, display: Display, stop: StopRequest, *, cold: bool) -> None:
        self._comm, self._display, self._stop, self._cold = comm, display, stop, cold
        self._last: Case | None = None
        self._state: str | None = None

    def solve_and_save(self, case: Case, folder: Path) -> dict[str, Any]:
        started = time.perf_counter()
        prepare_folder(folder, self._comm, more=DESIGN_NAMES)
        f = build_objective(case, build_space(case, build_domain(case, self._comm)))
        design = design_for(case, f, self._after_round, self._state if self._goes_on(case) else None)
        self._last = case
        return save(design, folder, case=case.resolved(), started=started, report=False)

    def _goes_on(self, case: Case) -> bool:
        if self._cold or self._last is None or identifying_keys(case) != identifying_keys(self._last):
            return False
        before, now = (each.design and each.design.zones for each in (self._last, case))
        return bool(before and now and before < now)

    def _after_round(self, progress: DesignProgress) -> bool:
        self._display.design_round(progress)
        self._state = progress.state
        return self._stop.poll()


class _Chain:
    """Runs that share with the one before them what they can: the mesh, f, the operator and a start."""

    def __init__(self, comm: MPI.Intracomm, callback: Callback, *, cold: bool) -> None:
        self._comm, self._callback, self._cold = comm, callback, cold
        self._last: tuple[Case, Result] | None = None

    def solve_and_save(self, case: Case, folder: Path) -> dict[str, Any]:
        started = time.perf_counter()
        problem, options = self._problem(case), solver_options(case) | self._start(case)
        self._last = None  # an operator that is not shared makes room for the next
        prepare_folder(folder, self._comm)
        result = best_result(problem, self._callback, options)
        self._last = case, result
        return save(result, folder, case=case.resolved(), started=started, report=False)

    def _problem(self, case: Case) -> Problem:
        if self._last is None or case.mesh != self._last[0].mesh:
            return build(case, self._comm)
        earlier, problem = self._last[0], self._last[1].problem
        spaces = [(each.time, each.space.mass, each.actuators.on) for each in (case, earlier)]
        same_space = spaces[0] == spaces[1]
        U = problem.U if same_space else build_space(case, problem.U.domain)
        f = problem.f if same_space and case.objective == earlier.objective else build_objective(case, U)
        with under_keys("cost", "space", "actuators"):
            return problem.replace(f=f, **problem_arguments(case))

    def _start(self, case: Case) -> dict[str, Any]:
        """None for the paper's method, which keeps to its start's support, or when solvers are compared."""
        if self._last is None or self._cold or case.solver.method == "mm":
            return {}
        earlier, result = self._last
        ours, theirs = (
            (each.mesh, each.time and each.time.steps, each.actuators.on, each.solver)
            for each in (case, earlier)
        )
        if ours != theirs:
            return {}
        return {"start": (result.u, result.w.x.array[: result.u.shape[-1]])}
