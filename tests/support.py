"""What the tests of several packages share."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared"


def python_command(*arguments, ranks=1):
    """The command that runs Python with these arguments on so many ranks."""
    mpirun = shutil.which("mpirun", path=f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    return [*([mpirun, "-n", str(ranks)] if ranks > 1 else []), sys.executable, *map(str, arguments)]


def run_python(*arguments, ranks=1, timeout=300, cwd=ROOT, env=None):
    """Run Python in new processes and return the finished process, with its output as text."""
    environment = {**os.environ, "OMP_NUM_THREADS": "1", "MPIEXEC_TIMEOUT": str(timeout), **(env or {})}
    if ranks > os.cpu_count():  # or a rank that waits keeps a core from one that works
        environment["MPIR_CVAR_CH4_PROGRESS_THROTTLE"] = "1"
    return subprocess.run(
        python_command(*arguments, ranks=ranks),
        cwd=cwd,
        env=environment,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=timeout + 10,
    )


def by_position(comm, points, values):
    """All ranks' nodal values (along the last axis), in an order that does not depend on the partition."""
    points = np.concatenate(comm.allgather(points))
    values = np.concatenate(comm.allgather(values), axis=-1)
    return values[..., np.lexsort(points.round(12).T)]
