"""Keeping the ranks together: shared failures, reductions that allow for empty ranks, and memory."""

import pickle
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

from mpi4py import MPI

import numpy as np
import psutil
from numpy.typing import ArrayLike

from fracctl.runtime.abort import abort_unless_met
from fracctl.runtime.arrays import Floats
from fracctl.runtime.errors import FracctlError, NotEnoughMemoryError

_LASTING = [MPI.COMM_WORLD, MPI.COMM_SELF]
_SIDE_CHANNELS: dict[int, MPI.Intracomm] = {}
# The seconds that a rank with an error waits for the others.
_PATIENCE = 20.0
# For versions 2 and 1 of Linux's control groups: the file with the limit, and the statistic it limits.
_CONTROL_GROUP_FILES = {"": ("memory.max", "anon"), "memory": ("memory.limit_in_bytes", "total_rss")}


def lasting(comm: MPI.Intracomm) -> MPI.Intracomm:
    """A communicator with the same ranks that is never freed. Use it in place of a mesh's own.

    A mesh frees its communicator when it is collected. If mpi4py has sent objects over that communicator, and
    the mesh goes while an exception propagates, mpi4py 4.1 keeps a lock for good and the process hangs.
    """
    for known in _LASTING:
        if comm.Compare(known) in (MPI.IDENT, MPI.CONGRUENT):
            return known
    _LASTING.append(comm.Dup())
    return _LASTING[-1]


@contextmanager
def failing_together(comm: MPI.Intracomm) -> Iterator[None]:
    """Raise on every rank what the block raised on any.

    If the block communicates, as a user's function may, ranks that fail can leave the others waiting in it.
    They then print their error and abort the job, which is the only way to end those.
    """
    side = _side_channel(comm)
    error = None
    try:
        yield
    except Exception as caught:
        error = caught
    first = np.array([side.size if error is None else side.rank])
    meeting = side.Iallreduce(MPI.IN_PLACE, first, op=MPI.MIN)
    if error is not None:
        abort_unless_met(
            meeting, side, partial(traceback.print_exception, error), status=1, patience=_PATIENCE
        )
    meeting.Wait()
    if first[0] == side.size:
        return
    own = error if side.rank == first[0] else None
    shared = side.bcast(None if own is None else _sendable(own), root=first[0])
    raise shared if own is None else own


def require_all_ranks(comm: MPI.Intracomm, message: str) -> None:
    """End the job with `message` unless all ranks get here: for what users tend to call on one rank alone."""
    side, complain = _side_channel(comm), partial(traceback.print_exception, FracctlError(message))
    # By messages, which cannot be taken for the collective call that the other ranks have gone on to.
    if side.rank == 0:
        for rank in range(1, side.size):
            abort_unless_met(side.Irecv(bytearray(), rank), side, complain, status=1, patience=_PATIENCE)
        for rank in range(1, side.size):
            side.Send(b"", rank)
    else:  # rank 0 may well be late: it is the one that writes files and shows windows
        side.Send(b"", 0)
        abort_unless_met(side.Irecv(bytearray(), 0), side, complain, status=1, patience=30 * _PATIENCE)


def _side_channel(comm: MPI.Intracomm) -> MPI.Intracomm:
    """A communicator that is free whatever a rank is in the middle of."""
    handle = lasting(comm).handle
    if handle not in _SIDE_CHANNELS:
        _SIDE_CHANNELS[handle] = comm.Dup()
    return _SIDE_CHANNELS[handle]


def _sendable(error: Exception) -> Exception:
    try:
        return pickle.loads(pickle.dumps(error))
    except Exception:
        return FracctlError(f"{type(error).__name__}: {error}")


def on_root[T](comm: MPI.Intracomm, task: Callable[[], T]) -> T:
    """Run `task` on rank 0 alone, and give its result or its error to every rank."""
    with failing_together(comm):
        result = task() if comm.rank == 0 else None
    return comm.bcast(result)


def global_sum(comm: MPI.Comm, values: ArrayLike) -> float:
    """The sum of all entries on all ranks."""
    return _reduced(comm, np.asarray(values).sum(), MPI.SUM)


def summed_over_ranks(comm: MPI.Comm, values: ArrayLike) -> Floats:
    """Entry by entry. It takes a tenth of the time of `comm.allreduce`, which pickles."""
    sums = np.array(values, dtype=np.float64, order="C")
    comm.Allreduce(MPI.IN_PLACE, sums)
    return sums


def global_max(comm: MPI.Comm, values: ArrayLike) -> float:
    """The largest entry on any rank; −inf if there is none."""
    return _reduced(comm, np.max(np.asarray(values, dtype=float), initial=-np.inf), MPI.MAX)


def global_any(comm: MPI.Comm, flags: ArrayLike) -> bool:
    """Whether any entry on any rank is true."""
    return _reduced(comm, np.any(flags), MPI.MAX) > 0


def _reduced(comm: MPI.Comm, local: np.generic, op: MPI.Op) -> float:
    if comm.size == 1:
        return float(local)
    buffer = np.array([local], dtype=np.float64)
    comm.Allreduce(MPI.IN_PLACE, buffer, op=op)
    return float(buffer[0])


def free_memory() -> int:
    """The bytes that this machine, or this process's container or batch job, can still allocate."""
    return min([psutil.virtual_memory().available, *_room_in_control_groups()])


def _room_in_control_groups() -> Iterator[int]:
    try:
        groups = [line.split(":", 2)[1:] for line in Path("/proc/self/cgroup").read_text().splitlines()]
    except OSError:
        return
    for controller, group in groups:
        if controller in _CONTROL_GROUP_FILES:
            limit, used = _CONTROL_GROUP_FILES[controller]
            innermost = Path("/sys/fs/cgroup", controller, group.lstrip("/"))
            for folder in (innermost, *innermost.parents):
                # It may not be a control group, or its limit may be "max".
                with suppress(OSError, KeyError, ValueError):
                    usage = dict(line.split() for line in (folder / "memory.stat").read_text().splitlines())
                    yield int((folder / limit).read_text()) - int(usage[used])


def memory_shortage(comm: MPI.Intracomm, nbytes: float) -> tuple[float, float] | None:
    """The bytes needed and free on the machine that is shortest, if `nbytes` more on each rank do not fit."""
    machine = comm.Split_type(MPI.COMM_TYPE_SHARED)
    needed = global_sum(machine, float(nbytes))
    machine.Free()
    needed, free = max(comm.allgather((needed, free_memory())), key=lambda pair: pair[0] - pair[1])
    return (needed, free) if needed > free else None


def require_memory(comm: MPI.Intracomm, nbytes: float, *, purpose: str, advice: str) -> None:
    """Refuse on every rank unless each rank can allocate its own `nbytes`."""
    if shortage := memory_shortage(comm, nbytes):
        needed, free = (amount / 2**30 for amount in shortage)
        raise NotEnoughMemoryError(
            f"there is not enough memory for {purpose}: it needs {needed:,.1f} GiB on a machine "
            f"that has {free:,.1f} GiB free. {advice}"
        )
