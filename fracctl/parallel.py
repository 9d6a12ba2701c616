"""Keeping the ranks together: shared failures, reductions that allow for empty ranks, and memory."""

import pickle
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from mpi4py import MPI

import numpy as np
import psutil
from numpy.typing import ArrayLike

from fracctl.errors import FracctlError, NotEnoughMemoryError

_LASTING = [MPI.COMM_WORLD, MPI.COMM_SELF]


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
def failing_together(comm: MPI.Comm) -> Iterator[None]:
    """Raise on every rank what the block raised on any. The block itself must not communicate."""
    error = None
    try:
        yield
    except Exception as caught:
        error = caught
    first = comm.allreduce(comm.size if error is None else comm.rank, op=MPI.MIN)
    if first == comm.size:
        return
    shared = comm.bcast(_sendable(error) if error is not None and comm.rank == first else None, root=first)
    raise error if error is not None and comm.rank == first else shared


def _sendable(error: Exception) -> Exception:
    try:
        return pickle.loads(pickle.dumps(error))
    except Exception:
        return FracctlError(f"{type(error).__name__}: {error}")


def on_root[T](comm: MPI.Comm, task: Callable[[], T]) -> T:
    """Run `task` on rank 0 alone, and give its result or its error to every rank."""
    with failing_together(comm):
        result = task() if comm.rank == 0 else None
    return comm.bcast(result)


def global_sum(comm: MPI.Comm, values: ArrayLike) -> float:
    """The sum of all entries on all ranks."""
    return _reduced(comm, np.asarray(values).sum(), MPI.SUM)


def global_max(comm: MPI.Comm, values: ArrayLike) -> float:
    """The largest entry on any rank; −inf if there is none."""
    return _reduced(comm, np.max(np.asarray(values, dtype=float), initial=-np.inf), MPI.MAX)


def global_any(comm: MPI.Comm, flags: ArrayLike) -> bool:
    """Whether any entry on any rank is true."""
    return _reduced(comm, np.any(flags), MPI.MAX) > 0


def _reduced(comm: MPI.Comm, local: ArrayLike, op: MPI.Op) -> float:
    buffer = np.array([local], dtype=np.float64)
    comm.Allreduce(MPI.IN_PLACE, buffer, op=op)
    return float(buffer[0])


def free_memory() -> int:
    """The bytes that this machine, or this process's container or batch job, can still allocate."""
    free = psutil.virtual_memory().available
    root = Path("/sys/fs/cgroup")
    try:
        group = root / Path("/proc/self/cgroup").read_text().partition("0::/")[2].strip()
    except OSError:
        return free
    for folder in (group, *group.parents):
        try:
            usage = dict(line.split() for line in (folder / "memory.stat").read_text().splitlines())
            free = min(free, int((folder / "memory.max").read_text()) - int(usage["anon"]))
        except (OSError, KeyError, ValueError):  # not a control group, or one whose limit is "max"
            continue
    return free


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
