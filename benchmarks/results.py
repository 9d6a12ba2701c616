"""Time, memory and size of saving, loading, drawing and checkpointing a large result.

    python benchmarks/results.py --dim 2 --nodes 100000 --steps 50 [--layout comb]

The layouts are made by tracking a target with β = 0, so that no operator is assembled. "comb" is the worst
case: thousands of actuators, and pictures that do not compress.
"""

import argparse
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from measuring import comm, peak_mib, say

import fracctl as fc
from fracctl.mesh.shapes import built_in
from fracctl.results.rendering import write_report

TARGETS = {
    "spots": lambda t, x: (
        np.cos(4 * t + 3 * x[0]) * np.sin(9 * x[0]) * np.sin(7 * x[1] + 1) * np.cos(4 * x[2])
    ),
    "comb": lambda t, x: 0.6 * np.sin(1e6 * (x[0] + x[1] ** 2 + x[2] ** 3) ** 2) * np.cos(9e3 * t * x[0]),
}


@contextmanager
def measured(name):
    start = time.perf_counter()
    yield
    say(f"{name:22} {time.perf_counter() - start:7.2f} s   peak of rank 0 so far {peak_mib():6.0f} MiB")


def main(dim, nodes, steps, layout, folder):
    cells = [round(nodes ** (1 / dim)) - 1] * dim
    U = fc.SpaceTime(built_in([[0, 1]] * dim, cells), T=1, steps=steps)
    f = fc.Tracking(U, target=TARGETS[layout])
    problem = fc.Problem(f, alpha=0.1, beta=0, gamma=0.34, p=1, s=0.25)
    reports = []
    with measured("three iterations"):
        options = {"method": "mm", "epsilon_factor": 1e-13, "max_iterations": 3}
        result = fc.solve(problem, callback=reports.append, **options)
    checkpoint = fc.Checkpoint(problem, folder)
    with measured("write a checkpoint"):
        checkpoint(reports[-1])
    with measured("read it"):
        checkpoint.read()
    with measured("save without pictures"):
        summary = fc.save(result, folder, report=False)
    if comm.rank == 0:
        with measured("pictures"):
            write_report(folder)
        with measured("load"):
            fc.load(folder)
        print(f"{summary['mesh']['nodes']:,} nodes, {len(summary['actuators']):,} actuators")
        for path in sorted(folder.iterdir()):
            print(f"{path.name:22} {path.stat().st_size / 1e6:7.2f} MB")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--dim", type=int, choices=[1, 2, 3], default=2)
    parser.add_argument("--nodes", type=int, default=100_000)
    parser.add_argument("--steps", type=int, default=50)
    parser.add_argument("--layout", choices=TARGETS, default="spots")
    parser.add_argument("--folder", type=Path, help="keep the files here")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        main(**{**vars(arguments), "folder": arguments.folder or Path(scratch)})
