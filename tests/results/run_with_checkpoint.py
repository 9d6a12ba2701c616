"""Usage: FOLDER METHOD. In iteration 3 of the rod, each rank leaves its process id and waits for "go"."""

import os
import sys
import time
from pathlib import Path

from mpi4py import MPI

import fracctl as fc
from tests.results.examples import rod

folder, method = Path(sys.argv[1]), sys.argv[2]
problem = rod(MPI.COMM_WORLD)

with fc.Checkpoint(problem, folder) as checkpoint:

    def wait_for_the_test(progress):
        if progress.iteration == 3:
            (folder / f"pid-{os.getpid()}").touch()
            deadline = time.monotonic() + 120
            while not (folder / "go").exists() and time.monotonic() < deadline:
                time.sleep(0.01)
        return checkpoint(progress)

    result = fc.solve(problem, method=method, callback=wait_for_the_test)
    fc.save(result, folder, report=False)
sys.exit(3 if checkpoint.interrupted else 0)
