"""Ending a job in which some ranks have failed and the others will never hear of it."""

import os
import time
from collections.abc import Callable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from mpi4py import MPI


def abort_unless_met(
    meeting: "MPI.Request",
    comm: "MPI.Intracomm",
    complain: Callable[[], None],
    *,
    status: int,
    patience: float,
) -> None:
    """Wait about `patience` seconds for the other ranks to join `meeting`; then complain and end all."""
    # Of several stranded ranks, the lowest runs out of patience first, and speaks.
    deadline = time.monotonic() + patience + 1.5 * comm.rank.bit_length() + 0.5 * min(comm.rank, 8)
    while not meeting.Test():
        if time.monotonic() > deadline:
            complain()
            time.sleep(0.3)  # the launcher drops output that it has not passed on yet
            os.dup2(os.open(os.devnull, os.O_WRONLY), 2)  # MPI would add a message of its own
            comm.Abort(status)
        time.sleep(0.002)
