"""Starting and ending the ranks together: one message, one exit status, and no rank left waiting."""

import os
import sys
import traceback
from array import array
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from fracctl.cli.console import complain
from fracctl.runtime.abort import abort_unless_met
from fracctl.runtime.errors import ConvergenceError, FracctlError, InputError
from fracctl.runtime.launcher import launch

if TYPE_CHECKING:
    from mpi4py import MPI

CONVERGED, FAILED, BAD_INPUT, NOT_CONVERGED, INTERRUPTED = 0, 1, 2, 3, 130

# The seconds that a failed rank waits for the others before it takes them down.
_PATIENCE = 4.0


def world() -> "MPI.Intracomm":
    """All ranks. The first call starts MPI."""
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError):
        from fracctl.runtime.fenics import require_dolfinx

        require_dolfinx()
        raise
    return MPI.COMM_WORLD


def is_root() -> bool:
    """Whether this process speaks for all. It does not start MPI for a plain run."""
    return not _is_launched() or world().rank == 0


def run_together(command: Callable[[], int]) -> int:
    """Run a command on all ranks, and turn whatever it raises on any of them into a message and a status."""
    started, side, status, message = launch(), None, CONVERGED, None
    try:
        if _is_launched():
            if started and started.size > world().size:
                raise InputError(started.why_apart())
            side = world().Dup()  # whatever the command was in the middle of, this one is free
        status = command()
    except (Exception, KeyboardInterrupt) as error:
        status, message = _explained(error)
    if side is not None:
        return _end_together(side, status, message)
    if message is not None and not (started and started.rank):
        complain(message)
    return status


def _is_launched() -> bool:
    return "mpi4py.MPI" in sys.modules or launch() is not None


def _explained(error: BaseException) -> tuple[int, str]:
    if isinstance(error, KeyboardInterrupt):
        return INTERRUPTED, "interrupted"
    if isinstance(error, InputError):
        return BAD_INPUT, str(error)
    if isinstance(error, ConvergenceError):
        return NOT_CONVERGED, str(error)
    if os.environ.get("FRACCTL_TRACEBACK"):
        return FAILED, "".join(traceback.format_exception(error)).rstrip()
    if isinstance(error, FracctlError | ImportError | OSError):
        return FAILED, str(error)
    if isinstance(error, MemoryError):
        return FAILED, "out of memory; use a coarser mesh, fewer steps or more machines"
    return (
        FAILED,
        f"unexpected {type(error).__name__}: {error}\nSet FRACCTL_TRACEBACK=1 to see where it arose.",
    )


def _end_together(side: "MPI.Intracomm", status: int, message: str | None) -> int:
    from mpi4py import MPI

    first = array("i", [side.size if message is None else side.rank])
    meeting = side.Iallreduce(MPI.IN_PLACE, first, op=MPI.MIN)
    if message is not None:
        complaint = partial(complain, f"on rank {side.rank}: {message}")
        abort_unless_met(meeting, side, complaint, status=status, patience=_PATIENCE)
    meeting.Wait()
    if message is not None and first[0] == side.rank:
        complain(message)
    status = side.bcast(status, root=first[0] % side.size)
    side.Free()
    return status
