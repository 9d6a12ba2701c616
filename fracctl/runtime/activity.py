"""Telling what a long wait is for. The command line shows these records, and a script may."""

import logging
import time
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from mpi4py import MPI

logger = logging.getLogger("fracctl.activity")

_SECONDS_BETWEEN_LINES = 5.0


class Meter:
    """Logs now and then how much of a task is done. The first rank's share stands for all."""

    def __init__(self, comm: "MPI.Comm", task: str, total: float) -> None:
        self._task, self._total, self._done, self._speaks = task, total, 0.0, comm.rank == 0
        self._due = time.monotonic() + _SECONDS_BETWEEN_LINES

    def advance(self, amount: float) -> None:
        self._done += amount
        if self._speaks and self._total and time.monotonic() >= self._due:
            self._due = time.monotonic() + _SECONDS_BETWEEN_LINES
            logger.info("%s: %.0f %%", self._task, 100 * self._done / self._total)
