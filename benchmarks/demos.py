"""The demos' figures: what each achieves, what halving the mesh size changes, and their pictures.

mpirun -n 2 python benchmarks/demos.py                  # all five
python benchmarks/demos.py stage --finer                # also on a mesh of half the size
python benchmarks/demos.py --pictures docs/images
"""

import argparse
import inspect
import runpy
import tempfile
import time
from pathlib import Path

from measuring import comm, say
from threadpoolctl import threadpool_limits

import fracctl as fc
from fracctl.case.build import build
from fracctl.case.reading import read_case

DEMOS = Path(__file__).resolve().parents[1] / "demos"
NAMES = ("sparse_plate", "stage", "die", "front", "plume")


def make_problem(name, halvings):
    case = DEMOS / f"{name}.toml"
    if case.exists():
        refine = read_case(case).mesh.refine + halvings
        return build(read_case(case, settings=[f"mesh.refine={refine}"]), comm)
    make = runpy.run_path(str(DEMOS / f"{name}.py"))["make_problem"]
    return make(cells=inspect.signature(make).parameters["cells"].default * 2**halvings)


def run(name, halvings):
    start = time.perf_counter()
    result = fc.solve(make_problem(name, halvings))
    nodes = result.problem.U.V.dofmap.index_map.size_global
    say(
        f"{name:6}{nodes:7,} nodes: objective {result.objective:.5g}, "
        f"{result.objective / result.zero_control_objective:.1%} of no control; "
        f"coverage {1 - result.zero_fraction:.2%}; {result.evaluations['gradient']} gradients; "
        f"{time.perf_counter() - start:.1f} s; converged: {result.converged}; warnings: {result.warnings}"
    )
    return result


def draw(result, path):
    with tempfile.TemporaryDirectory() as scratch:
        fc.save(result, scratch)
        if comm.rank == 0:
            fc.load(scratch).plot_layout().savefig(path, dpi=70)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("names", nargs="*", default=NAMES, help=", ".join(NAMES))
    parser.add_argument(
        "--finer", action="store_true", help="solve the 2D demos again with half the mesh size"
    )
    parser.add_argument("--pictures", type=Path, metavar="FOLDER")
    options = parser.parse_args()
    for name in options.names:
        result = run(name, 0)
        if options.pictures:
            draw(result, options.pictures / f"demo-{name}.png")
        if options.finer and result.problem.U.mesh.topology.dim == 2:
            finer = run(name, 1)
            say(
                f"{name:6}halved: objective {finer.objective / result.objective - 1:+.2%}, "
                f"coverage {100 * (result.zero_fraction - finer.zero_fraction):+.2f} points"
            )


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
