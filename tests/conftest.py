import os
import signal
import sys
from pathlib import Path

from mpi4py import MPI

import pytest
from hypothesis import settings

from tests.support import SHARED

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")
# A shell's background job inherits an ignored SIGINT, and the tests of Ctrl-C would then see none.
signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_runtest_logreport(report):
    # The other ranks would wait for this one for ever.
    if report.failed and MPI.COMM_WORLD.size > 1:
        text = f"\nFAILED on rank {MPI.COMM_WORLD.rank}: {report.nodeid}\n{report.longreprtext}\n"
        os.write(sys.__stderr__.fileno(), text.encode())
        MPI.COMM_WORLD.Abort(1)


@pytest.fixture
def comm():
    return MPI.COMM_WORLD


@pytest.fixture
def common_path(tmp_path, comm):
    """A temporary folder that is the same on all ranks."""
    yield Path(comm.bcast(str(tmp_path)))
    comm.Barrier()


@pytest.fixture
def public_meshes():
    if not (SHARED / "meshes").is_dir():
        pytest.skip("the public meshes are not beside the checkout")
    return SHARED / "meshes"
