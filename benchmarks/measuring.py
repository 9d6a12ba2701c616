"""The clock, the memory gauge and the printer that the benchmarks share."""

import resource
import time

from mpi4py import MPI

comm = MPI.COMM_WORLD


def say(text):
    if comm.rank == 0:
        print(text, flush=True)


def timed(task):
    """The result of a collective task, and the seconds that the slowest rank took."""
    comm.Barrier()
    start = time.perf_counter()
    result = task()
    return result, comm.allreduce(time.perf_counter() - start, op=MPI.MAX)


def seconds(task):
    return timed(task)[1]


def peak_mib():
    """The most memory that this rank has held so far."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
