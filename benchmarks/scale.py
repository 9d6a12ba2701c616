"""A whole heat problem on a large mesh: assembly, solve, saving and pictures.

mpirun -n 2 python benchmarks/scale.py --nodes 100000
mpirun -n 2 python benchmarks/scale.py --dim 3 --nodes 30000 --rtol 1e-4
"""

import argparse
import tempfile
import time

from boxes import box_mesh
from large_problems import two_warm_spots
from measuring import comm, peak_mib, say, seconds, timed
from threadpoolctl import threadpool_limits

import fracctl as fc


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--dim", type=int, default=2, choices=(2, 3))
    parser.add_argument("--nodes", type=int, default=10_000)
    parser.add_argument("--steps", type=int, default=50)
    parser.add_argument("--theta", type=float)
    parser.add_argument("--rtol", type=float, default=1e-6)
    parser.add_argument("--verbose", action="store_true")
    options = parser.parse_args()
    mesh, start = box_mesh(options.dim, options.nodes), time.perf_counter()

    def report(progress):
        if options.verbose and progress.iteration % 10 == 0:
            say(f"{time.perf_counter() - start:6.0f} s {progress.iteration:5} {progress.objective:.8g}")

    def solve():
        U = fc.SpaceTime(mesh, T=1, steps=options.steps)
        f = fc.Heat(U, conductivity=0.05, target=two_warm_spots(options.dim), theta=options.theta)
        problem = fc.Problem(f, alpha=1e-3, beta=1e-4, gamma=5e-3, p=0.5, s=0.5, rtol=options.rtol)
        return fc.solve(problem, callback=report)

    result, solving = timed(solve)
    with tempfile.TemporaryDirectory() as folder:
        saving = seconds(lambda: fc.save(result, comm.bcast(folder)))
    say(f"{result.problem.U.V.dofmap.index_map.size_global:,} nodes on {comm.size} rank(s): {solving:.1f} s")
    say(f"  {result.seconds['assembly']:.1f} s of it assembly; {saving:.1f} s more to save")
    say(f"  {comm.allreduce(peak_mib()) / 1024:.2f} GiB in all; {result.evaluations['gradient']} gradients")
    say(f"  objective {result.objective:.9g}, against {result.zero_control_objective:.4g} with no control")
    say(f"  coverage {1 - result.zero_fraction:.1%}; converged: {result.converged}")
    say(f"  warnings: {result.warnings}")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
