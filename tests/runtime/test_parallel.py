import gc

import numpy as np
import pytest
from dolfinx import mesh

from fracctl import SpaceTime
from fracctl.runtime.errors import FracctlError
from fracctl.runtime.parallel import (
    failing_together,
    global_any,
    global_max,
    global_sum,
    on_root,
    require_memory,
)
from tests.support import run_python


@pytest.mark.collective
def test_an_error_on_the_last_rank_reaches_all(comm):
    with pytest.raises(KeyError, match="only here"), failing_together(comm):
        if comm.rank == comm.size - 1:
            raise KeyError("only here")


@pytest.mark.collective
def test_an_error_that_cannot_be_pickled_keeps_its_message(comm):
    class Local(Exception):
        pass

    with pytest.raises((Local, FracctlError), match="odd"), failing_together(comm):
        if comm.rank == 0:
            raise Local("odd")


@pytest.mark.collective
def test_on_root_shares_results_and_errors(comm):
    assert on_root(comm, lambda: comm.rank + 7) == 7
    with pytest.raises(ZeroDivisionError):
        on_root(comm, lambda: 1 / 0)


@pytest.mark.collective
def test_reductions_allow_for_empty_ranks(comm):
    values = np.array([-2.0, -3.0] if comm.rank == 0 else [])
    assert (global_sum(comm, values), global_max(comm, values)) == (-5, -2)
    assert global_any(comm, values < -2.5)
    assert not global_any(comm, values > 0)


@pytest.mark.collective
def test_memory_is_summed_over_the_ranks_of_a_machine(comm):
    require_memory(comm, 1000, purpose="little", advice="")
    with pytest.raises(
        MemoryError, match=f"not enough memory for much: it needs {comm.size * 2**20:,}.0 GiB"
    ):
        require_memory(comm, 2**50, purpose="much", advice="")


@pytest.mark.collective
def test_meshes_may_be_collected_while_an_error_propagates(comm):
    with pytest.raises(KeyError):
        for cells in (mesh.create_unit_interval(comm, 3), mesh.create_unit_interval(comm, 4)):
            SpaceTime(cells, T=1.0, steps=1)
            gc.collect()
            raise KeyError
    assert comm.allreduce(1) == comm.size


STRANDED = """
from mpi4py import MPI
import fracctl.runtime.parallel

fracctl.runtime.parallel._PATIENCE = 0.1
with fracctl.runtime.parallel.failing_together(MPI.COMM_WORLD):
    if MPI.COMM_WORLD.rank == 1:
        raise KeyError("before the barrier")
    MPI.COMM_WORLD.Barrier()
"""


def test_a_rank_that_fails_before_a_collective_ends_the_job():
    run = run_python("-c", STRANDED, ranks=2, timeout=60)
    assert run.returncode == 1
    assert run.stderr.count("KeyError: 'before the barrier'") == 1
