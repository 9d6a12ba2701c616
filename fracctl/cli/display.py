"""Showing a run: a live line on a terminal, and a plain line now and then in a log or under mpirun."""

import logging
import sys
import time
from types import TracebackType
from typing import TYPE_CHECKING, Self

from fracctl.case.running import Listener
from fracctl.cli.console import say, warn
from fracctl.runtime import activity
from fracctl.runtime.launcher import launch

if TYPE_CHECKING:
    from rich.progress import Progress as Spinner

    from fracctl.design.result import DesignProgress
    from fracctl.solvers.progress import Progress

_DESIGN_STAGES = {
    "model": "modelling the part's response",
    "sparse": "finding where power is needed",
    "search": "shaping zones",
    "check": "checking the design as built",
}


class Display(Listener, logging.Handler):
    """A context that shows stages and iterations unless it is `quiet`, and the library's warnings.

    Of several ranks, only one `speaks`.
    """

    def __init__(self, *, quiet: bool, speaks: bool) -> None:
        super().__init__(logging.INFO)
        self._silent, self._speaks = quiet or not speaks, speaks
        self._warned: set[str] = set()
        self._design_stage = ""
        self._spinner: Spinner | None = None
        self._began = self._next_line = time.monotonic()

    def __enter__(self) -> Self:
        logging.getLogger("fracctl").addHandler(self)
        activity.logger.setLevel(logging.INFO)
        # Open MPI gives its ranks a terminal even when its own output goes to a file.
        if not self._silent and sys.stdout.isatty() and launch() is None:
            from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

            columns = SpinnerColumn(), TimeElapsedColumn(), TextColumn("{task.description}", markup=False)
            self._spinner = Progress(*columns, transient=True)
            self._spinner.add_task("", total=None)
            self._spinner.start()
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        logging.getLogger("fracctl").removeHandler(self)
        activity.logger.setLevel(logging.NOTSET)
        if self._spinner is not None:
            self._spinner.stop()

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno >= logging.WARNING:
            self.warn(record.getMessage())
        elif record.name == activity.logger.name:
            (self.note if getattr(record, "lasting", False) else self.stage)(record.getMessage())

    def warn(self, text: str, *, context: str = "") -> None:
        """Show a warning once: one that was logged may also be in the summary, or in every run's."""
        if self._speaks and text not in self._warned:
            self._warned.add(text)
            warn(context + text)

    def note(self, text: str) -> None:
        """Show a line that stays."""
        if not self._silent:
            say(text)

    def stage(self, text: str) -> None:
        """Show what is going on now."""
        if self._spinner is None:
            self.note(text)
        else:
            self._spinner.update(self._spinner.task_ids[0], description=text)

    def iteration(self, progress: "Progress") -> None:
        """Show an iteration, if a line is due."""
        if not self._is_due():
            return
        residual = "" if progress.stationarity is None else f"  residual {progress.stationarity:.1e}"
        self.stage(
            f"iteration {progress.iteration:4}  objective {progress.objective:<12.7g}  "
            f"coverage {1 - progress.zero_fraction:6.1%}{residual}"
        )

    def design_round(self, progress: "DesignProgress") -> None:
        """Show how far a design has come, if a line is due or another stage has begun."""
        if not self._is_due() and progress.stage == self._design_stage:
            return
        self._design_stage, text = progress.stage, _DESIGN_STAGES[progress.stage]
        if progress.stage != "check":
            text += f" {progress.fraction:4.0%}"
        if progress.stage == "search" and progress.objective is not None:
            best = f"objective {progress.objective:.6g}"
            if progress.error:
                best = f"error {progress.error['rms']:.3g} rms, {progress.error['worst']:.3g} at worst"
            text += f"  zones {progress.zones:2}  best {best}"
        self.stage(text)

    def _is_due(self) -> bool:
        now = time.monotonic()
        if self._spinner is None and now < self._next_line:
            return False
        self._next_line = now + min(1 + (now - self._began) / 20, 30)
        return True
