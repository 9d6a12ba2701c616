"""Sharing a machine's cores among its ranks."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from mpi4py import MPI

from threadpoolctl import threadpool_limits

_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


@contextmanager
def shared_cores(comm: MPI.Intracomm) -> Iterator[int]:
    """Keep ranks × threads within the cores, and threads within what the environment asks for. Collective."""
    saved = {name: os.environ.get(name, "") for name in _VARIABLES}
    asked = [int(value) for value in saved.values() if value.isdigit() and int(value) > 0]
    threads = min([_share(comm), *asked])
    os.environ.update(dict.fromkeys(_VARIABLES, str(threads)))  # for the libraries that are loaded later
    try:
        with threadpool_limits(threads):
            yield threads
    finally:
        for name, value in saved.items():
            if value:
                os.environ[name] = value
            else:
                del os.environ[name]


def _share(comm: MPI.Intracomm) -> int:
    own = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else set(range(os.cpu_count() or 1))
    machine = comm.Split_type(MPI.COMM_TYPE_SHARED)
    everyone = machine.allgather(own)
    machine.Free()
    rivals = sum(not own.isdisjoint(other) for other in everyone)
    return max(1, int(min(len(own) / rivals, _quota() / len(everyone))))


def _quota() -> float:
    """The cores that a container may use, which can be fewer than it sees."""
    try:
        allowed, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        return int(allowed) / int(period)
    except (OSError, ValueError):
        return float("inf")
