"""Solving a case, for the command and for Python alike. All of it is collective."""

import logging
import time
from collections.abc import Callable, Iterable
from functools import cached_property
from pathlib import Path
from typing import Any

from mpi4py import MPI

from fracctl.case import reading
from fracctl.case.build import build_objective, build_problem, build_space, solver_options
from fracctl.case.data import digests
from fracctl.case.designing import blaming, design_for, identifying_keys, sparse_problem_of
from fracctl.case.domain import build_domain
from fracctl.case.mistakes import under_keys
from fracctl.case.schema import Case
from fracctl.design.result import Design, DesignProgress
from fracctl.problem.problem import Problem
from fracctl.results.checkpoint import Checkpoint
from fracctl.results.designs.search_checkpoint import SearchCheckpoint
from fracctl.results.folder import DESIGN_NAMES, PathLike, as_path
from fracctl.results.save import save
from fracctl.results.writing import prepare_folder
from fracctl.runtime.errors import InputError
from fracctl.runtime.parallel import failing_together, on_root
from fracctl.solvers.driver import solve
from fracctl.solvers.progress import Progress
from fracctl.solvers.result import Result, SolveError
from fracctl.spaces.spacetime import SpaceTime

logger = logging.getLogger(__name__)

# It is given a `Progress`, or a `DesignProgress` if the case has a [design].
type Callback = Callable[[Any], object]


class Listener:
    """Hears how a run goes, and logs it. The command's display shows it instead."""

    def note(self, text: str) -> None:
        """Something that is worth keeping."""
        logger.info("%s", text)

    def stage(self, text: str) -> None:
        """What is going on now."""
        logger.info("%s", text)


class PosedCase:
    """A case file, with the `problem` that it poses.

    Attributes:
        f: Its objective.
    """

    def __init__(self, case: Case, comm: MPI.Intracomm) -> None:
        self._case, self._comm = case, comm
        self.f = build_objective(case, build_space(case, build_domain(case, comm)))
        if not case.design:
            self.problem = build_problem(case, self.f)

    @cached_property
    def problem(self) -> Problem:
        """For a design, that of its sparse solve; deriving the weights is collective, and takes a while."""
        return sparse_problem_of(self._case, self.f)

    def solve(
        self, *, out: PathLike | None = None, resume: bool = False, callback: Callback | None = None
    ) -> Result | Design:
        """Solve with the case's [solver], or make its [design], as `fracctl solve` does.

        A run that fails after its first iteration returns its best point, not converged.

        Args:
            out: A result folder to keep a checkpoint in, and to save to. Without it nothing is written.
            resume: Go on from the checkpoint in `out`.
            callback: As for `fracctl.solve`, or for `fracctl.design_zones`.
        """
        if callback is not None and not callable(callback):
            raise InputError(f"callback must be callable, not {type(callback).__name__}")
        if out is not None:
            return self.solve_into(out, Listener(), resume=resume, callback=callback)[0]
        if resume:
            raise InputError("resume needs out, the folder that holds the checkpoint")
        if self._case.design:
            return design_for(self._case, self.f, callback)
        return best_result(self.problem, callback, solver_options(self._case))

    def solve_into(
        self,
        folder: PathLike,
        listener: Listener,
        *,
        resume: bool,
        callback: Callback | None,
        started: float | None = None,
    ) -> tuple[Result | Design, dict[str, Any]]:
        """Solve under a checkpoint and save; give the result and its summary."""
        started = time.perf_counter() if started is None else started
        folder = prepare_folder(folder, self._comm, more=DESIGN_NAMES if self._case.design else ())
        listener.note(_size(self.f.U))
        run = self._design_into if self._case.design else self._solve_into
        return run(folder, listener, resume, callback, started)

    def _solve_into(
        self, folder: Path, listener: Listener, resume: bool, callback: Callback | None, started: float
    ) -> tuple[Result, dict[str, Any]]:
        comm, options = self._comm, solver_options(self._case)
        method = {name: value for name, value in options.items() if name not in ("max_iterations", "start")}
        with Checkpoint(self.problem, folder, settings=method | digests(self._case.data)) as checkpoint:

            def after_iteration(progress: Progress) -> object:
                with failing_together(comm):  # the checkpoint communicates, so all must reach it or none
                    answer = callback and callback(progress)
                return checkpoint(progress) or answer

            if resume and (state := checkpoint.read()) is not None:
                listener.note(f"resuming after iteration {state.iteration}")
                options["start"] = state
            elif comm.rank == 0:
                _warn_of_fresh_start(checkpoint.path, resume)
            listener.stage("assembling")
            result = best_result(self.problem, after_iteration, options)
            listener.stage("saving")
            summary = save(result, folder, case=self._case.resolved(), started=started)
            if result.converged:
                checkpoint.remove()
        return result, summary

    def _design_into(
        self, folder: Path, listener: Listener, resume: bool, callback: Callback | None, started: float
    ) -> tuple[Design, dict[str, Any]]:
        with SearchCheckpoint(folder, self._comm, identifying_keys(self._case)) as checkpoint:

            def after_round(progress: DesignProgress) -> object:
                answer = callback and callback(progress)
                return checkpoint(progress) or answer

            start = checkpoint.read() if resume else None
            if start is not None:
                listener.note("resuming the search")
            elif self._comm.rank == 0:
                _warn_of_fresh_start(checkpoint.path, resume)
            with blaming(checkpoint):
                design = design_for(self._case, self.f, after_round, start)
            listener.stage("saving")
            summary = save(design, folder, case=self._case.resolved(), started=started)
            if design.converged:
                checkpoint.remove()
        return design, summary


def read_case(
    path: PathLike, *, settings: Iterable[str] = (), comm: MPI.Intracomm = MPI.COMM_WORLD
) -> PosedCase:
    """Read a case file, and pose its `problem`; its `solve()` does what `fracctl solve` does. Collective.

    Args:
        path: The case file.
        settings: Changes to it, as after --set: ["cost.gamma=5", "mesh.refine=1"].
        comm: The ranks that share the problem.
    """
    is_list = isinstance(settings, Iterable) and not isinstance(settings, str | dict)
    texts: list[Any] = list(settings) if is_list else [settings]
    if not all(isinstance(text, str) for text in texts):
        raise InputError(f'settings must be texts such as "cost.gamma=5", not {settings!r}')
    return PosedCase(on_root(comm, lambda: reading.read_case(as_path(path, "path"), texts)), comm)


def best_result(problem: Problem, callback: Callback | None, options: dict[str, Any]) -> Result:
    """Solve, and keep the best point of a run that fails."""
    try:
        with under_keys("solver", "space", "actuators", "cost"):
            return solve(problem, callback=callback, **options)
    except SolveError as error:
        if error.result is None:
            raise
        return error.result  # its warnings say what failed


def _warn_of_fresh_start(checkpoint: Path, resume: bool) -> None:
    folder = checkpoint.parent
    if resume:
        logger.warning("There is no checkpoint in %s, so the run starts afresh.", folder)
    elif checkpoint.exists():
        logger.warning(
            "This run replaces the unfinished one in %s; --resume would go on from that one.", folder
        )


def _size(U: SpaceTime) -> str:
    nodes, ranks = (U.state_space.V.dofmap.index_map.size_global, U.comm.size)
    faces = "" if U.trace is None else f" ({U.V.dofmap.index_map.size_global:,} for the actuators)"
    steps = "steady" if U.time.steady else f"{U.steps:,} steps"
    return f"{U.state_space.dim}D, {nodes:,} nodes{faces}, {steps}, on {ranks} rank{'s' * (ranks > 1)}"
