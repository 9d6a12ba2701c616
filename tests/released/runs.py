"""The runs whose files are kept here. With the first release on the path, this script writes those files."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from mpi4py import MPI

import dolfinx
import numpy as np

import fracctl as fc

HERE = Path(__file__).parent
STOPPED_AFTER = 4

# A case and its settings.
COMMANDS = {
    "heat": ["heat.toml"],
    "heat-mm": ["heat.toml", "--set", "solver.method=mm"],
    "tracking-mm": ["tracking.toml", "--set", "solver.method=mm", "--set", "solver.b=3"],
    "tracking-coverage": ["tracking.toml", "--set", "actuators.max_coverage=0.4"],
}


def tracking():
    f = fc.Tracking(_space(), target=lambda t, x: (1 + t) * np.exp(-20 * (x[0] - 0.3) ** 2))
    return fc.Problem(f, alpha=0.1, beta=1e-2, gamma=0.2, p=0.5, s=0.25, kind="spectral")


def heat(**changes):
    arguments = {"conductivity": 0.1, "target": lambda t, x: t * np.sin(np.pi * x[0]), **changes}
    return fc.Problem(fc.Heat(_space(), **arguments), alpha=0.05, beta=0, gamma=0.01, p=1, s=0.25)


# A problem and a method.
CALLS = {
    "python-tracking": (tracking, "accelerated"),
    "python-heat": (heat, "accelerated"),
    "python-heat-mm": (heat, "mm"),
}


def _space():
    return fc.SpaceTime(dolfinx.mesh.create_unit_interval(MPI.COMM_SELF, 12), T=1, steps=3)


def _write(scratch):
    def command(*words):
        subprocess.run([sys.executable, "-m", "fracctl", "solve", *words], cwd=HERE, check=False)

    for name, words in COMMANDS.items():
        command(*words, "--set", f"solver.max_iterations={STOPPED_AFTER}", "--out", scratch / name)
    for name, (pose, method) in CALLS.items():
        problem = pose()
        with fc.Checkpoint(problem, scratch / name) as checkpoint:
            fc.solve(problem, method=method, callback=checkpoint, max_iterations=STOPPED_AFTER)
    for name in COMMANDS | CALLS:
        shutil.copy(scratch / name / "checkpoint.h5", HERE / "checkpoints" / f"{name}.h5")
    command("heat.toml", "--out", scratch / "result")
    for name in ("summary.json", "solution.h5", "solution.xdmf", "actuators.csv"):
        shutil.copy(scratch / "result" / name, HERE / "result")
    with (HERE / "printed.txt").open("w") as printed:
        subprocess.run([sys.executable, HERE / "script.py", scratch / "script"], stdout=printed, check=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        _write(Path(folder))
