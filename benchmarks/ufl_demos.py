"""The solves of the demos front and plume with theta = 0.5, here and in another checkout, on one thread.

    python benchmarks/ufl_demos.py --against ../older-checkout

Each is solved small first, so that compiling does not count.
"""

import argparse
import functools
import json
import os
import runpy
import subprocess
import sys
import time
from pathlib import Path

HERE = Path(__file__).resolve().parents[1]


def measure(name):
    """With the fracctl and the demos of the working directory."""
    import fracctl as fc

    make = runpy.run_path(f"demos/{name}.py")["make_problem"]
    if "theta" in make.__code__.co_varnames:  # without it, 0.5 is the checkout's default
        make = functools.partial(make, theta=0.5)
    fc.solve(make(cells=3, steps=10))
    start = time.process_time()
    result = fc.solve(make())
    seconds = time.process_time() - start
    return {"seconds": seconds, "gradients": result.evaluations["gradient"], "objective": result.objective}


def in_checkout(checkout, name):
    environment = {**os.environ, "PYTHONPATH": str(checkout), "OMP_NUM_THREADS": "1"}
    command = [sys.executable, Path(__file__).resolve(), "--measure", name]
    run = subprocess.run(command, cwd=checkout, env=environment, stdout=subprocess.PIPE, check=True)
    figures = json.loads(run.stdout)
    print(
        "{:6} {seconds:6.1f} s of CPU, {gradients:4} gradients, objective {objective:.8g}".format(
            name, **figures
        ),
        checkout,
    )
    return figures


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("names", nargs="*", default=["front", "plume"])
    parser.add_argument("--against", type=Path, metavar="CHECKOUT")
    parser.add_argument("--measure", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.measure:
        print(json.dumps(measure(options.measure)))
        return
    for name in options.names:
        here = in_checkout(HERE, name)
        if options.against:
            there = in_checkout(options.against.resolve(), name)
            print(
                f"{name:6} {there['seconds'] / here['seconds']:.1f} times as fast, "
                f"with {here['objective'] / there['objective']:.5f} times the objective"
            )


if __name__ == "__main__":
    main()
