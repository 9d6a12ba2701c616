"""Whole solves, with their assembly, timed against another checkout in the same run.

    python benchmarks/against.py PATH [spots cooled wave track insulated] [--nodes 10000] [--ranks 1]

Each solve has a process of its own, which first solves a small problem so that nothing is compiled on the
clock. With `--ranks 2` this checkout's two ranks are also timed against two of its one-rank runs at once.
"""

import argparse
import json
import os
import subprocess
import sys
from pathlib import Path

HERE = Path(__file__).resolve().parents[1]
NAMES = ("spots", "cooled", "wave", "track", "insulated")
# Above the size from which the operator is hierarchical.
WARM_UP_NODES = 2000


def solve_and_report(name, nodes):
    from large_problems import PROBLEMS
    from measuring import say, timed

    import fracctl as fc

    fc.solve(PROBLEMS[name](WARM_UP_NODES), max_iterations=12)
    problem = PROBLEMS[name](nodes)
    result, seconds = timed(lambda: fc.solve(problem))
    figures = {"seconds": seconds, "objective": result.objective, "gradients": result.evaluations["gradient"]}
    say(json.dumps(figures | {"converged": result.converged}))


def start(checkout, name, nodes, ranks=1):
    launcher = ["mpirun", "-n", str(ranks)] if ranks > 1 else []
    environment = os.environ | {
        "PYTHONPATH": str(checkout),
        "OMP_NUM_THREADS": "1",
        "OPENBLAS_NUM_THREADS": "1",
    }
    command = [*launcher, sys.executable, __file__, str(checkout), name, "--nodes", str(nodes), "--child"]
    return subprocess.Popen(command, cwd=checkout, env=environment, stdout=subprocess.PIPE, text=True)


def finish(process):
    output = process.communicate()[0]
    if process.returncode:
        sys.exit(f"{' '.join(process.args)} failed")
    return json.loads(output.splitlines()[-1])


def describe(run):
    return f"{run['seconds']:6.1f} s, {run['gradients']:3} gradients" + " NOT converged" * (
        not run["converged"]
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("checkout", type=lambda path: Path(path).resolve())
    parser.add_argument("names", nargs="*", default=NAMES)
    parser.add_argument("--nodes", type=int, default=10_000)
    parser.add_argument("--ranks", type=int, default=1)
    parser.add_argument("--child", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.child:
        solve_and_report(options.names[0], options.nodes)
        return
    if not (options.checkout / "fracctl").is_dir():
        parser.error(f"{options.checkout} is not a checkout of fracctl")
    for name in options.names:
        theirs, ours = (finish(start(checkout, name, options.nodes)) for checkout in (options.checkout, HERE))
        speed, quality = theirs["seconds"] / ours["seconds"], ours["objective"] / theirs["objective"]
        print(f"{name}: there {describe(theirs)}; here {describe(ours)}")
        print(f"  {speed:.1f} times as fast, at {quality:.5f} times the objective", flush=True)
        if (ranks := options.ranks) > 1:
            at_once = [start(HERE, name, options.nodes) for _ in range(ranks)]
            alone = sum(finish(process)["seconds"] for process in at_once) / ranks
            shared = finish(start(HERE, name, options.nodes, ranks))
            print(f"  {ranks} ranks: {describe(shared)}")
            print(
                f"  {alone / shared['seconds']:.2f} times as fast as one of {ranks} runs at once", flush=True
            )


if __name__ == "__main__":
    main()
