"""The default solve against the best of a dozen other starts, on heated plates that are mostly symmetric.

    python benchmarks/starts.py [--seeds 0 1 ...] [--cells 24] [--effort 1] [--start-effort 1]

Each start is a smooth random envelope, from which the whole method runs.
"""

import argparse

import numpy as np
from measuring import say
from problems import plate_problem

import fracctl as fc

STARTS = 12


def random_start(seed, height):
    rng = np.random.default_rng(seed)
    count = rng.integers(1, 9)
    centres, radius = rng.uniform(-0.1, 1.3, (count, 2, 1)), rng.uniform(0.3, 0.5) / count**0.3

    def w(x):
        return height * np.maximum(1 - ((x[:2] - centres) ** 2).sum(axis=1) / radius**2, 0).max(axis=0)

    return (lambda t, x: w(x)), w


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--seeds", type=int, nargs="+", default=range(12))
    parser.add_argument("--cells", type=int, default=24)
    parser.add_argument("--effort", type=float, default=1)
    parser.add_argument("--start-effort", type=float, default=1)
    options = parser.parse_args()
    say("seed  p    objective   gradients  above the best start  the worst start")
    excesses = []
    for seed in options.seeds:
        problem = plate_problem(seed, cells=options.cells)
        result = fc.solve(problem, effort=options.effort)
        height = problem.U.comm.allreduce(result.w.x.array.max(), op=max) or 1.0
        others = [
            fc.solve(
                problem, start=random_start(k, height), effort=options.start_effort, tolerance=1e-3
            ).objective
            for k in range(STARTS)
        ]
        excesses.append(result.objective / min(others) - 1)
        say(
            f"{seed:4}  {problem.p:<4} {result.objective:<11.6g} {result.evaluations['gradient']:9}  "
            f"{excesses[-1]:20.2%}  {max(others) / min(others) - 1:15.2%}"
        )
    say(f"At worst the default is {max(excesses):.2%} above the best of {STARTS} starts.")


if __name__ == "__main__":
    main()
