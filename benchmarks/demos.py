"""The demos' figures: what each achieves, what halving the mesh size changes, and their pictures.

mpirun -n 2 python benchmarks/demos.py                  # all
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
from fracctl.case.reading import read_case

DEMOS = Path(__file__).resolve().parents[1] / "demos"
DESIGNS = ("plate", "bed", "hot_plate", "block")
NAMES = (*DESIGNS, "panel", "sparse_plate", "stage", "front", "plume", "stirring")


def solve(name, halvings):
    case = DEMOS / f"{name}.toml"
    if case.exists():
        return fc.read_case(case, settings=[f"mesh.refine={read_case(case).mesh.refine + halvings}"]).solve()
    make = runpy.run_path(str(DEMOS / f"{name}.py"))["make_problem"]
    return fc.solve(make(cells=inspect.signature(make).parameters["cells"].default * 2**halvings))


def run(name, halvings, pictures=None):
    start = time.perf_counter()
    result = solve(name, halvings)
    seconds = time.perf_counter() - start
    with tempfile.TemporaryDirectory() as scratch:
        summary = fc.save(result, scratch, report=False)
        if pictures and comm.rank == 0 and name != "stirring":  # which draws its own arrows
            fc.load(scratch).plot_layout().savefig(pictures / f"demo-{name}.png", dpi=70)
    shown = {
        key: summary.get(key)
        for key in ("objective", "zero_control_objective", "error", "power", "converged", "warnings")
    }
    nodes, coverage = summary["mesh"]["nodes"], 1 - summary["zero_fraction"]
    say(f"{name}: {nodes:,} nodes, {seconds:.1f} s, coverage {coverage:.1%}; {shown}")
    if name in DESIGNS:
        say(f"  {len(result.zones)} zones; even layout {result.even.error}; free density {result.free_error}")
    return summary


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("names", nargs="*", default=NAMES, help=", ".join(NAMES))
    parser.add_argument("--finer", action="store_true", help="solve again with half the mesh size")
    parser.add_argument("--pictures", type=Path, metavar="FOLDER")
    options = parser.parse_args()
    for name in options.names:
        coarse = run(name, 0, options.pictures)
        if options.finer:
            fine = run(name, 1)
            say(
                f"{name}, halved: objective {fine['objective'] / coarse['objective'] - 1:+.2%}, "
                f"coverage {100 * (coarse['zero_fraction'] - fine['zero_fraction']):+.2f} points"
            )


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
