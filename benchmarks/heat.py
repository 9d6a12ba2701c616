"""What a value and a gradient of the heat objective cost, against the bare linear solves in them.

    python benchmarks/heat.py                          # 2D, 10,000 nodes, 50 steps
    mpirun -n 2 python benchmarks/heat.py --nodes 100000
    python benchmarks/heat.py --dim 3 --nodes 30000 --peers

`--peers` also times one solve by other factorisations and by multigrid.
"""

import argparse

import numpy as np
from measuring import comm, say, seconds
from petsc4py import PETSc
from threadpoolctl import threadpool_limits

import fracctl as fc
from fracctl.linear.cholesky import use_serial_cholesky
from fracctl.mesh.shapes import built_in

PEERS = {
    "PETSc": ("cholesky", "petsc"),
    "MUMPS": ("cholesky", "mumps"),
    "SuperLU_DIST": ("lu", "superlu_dist"),
    "GAMG": ("gamg", None),
}


def bare_solves(solver, count):
    x, b = solver.getOperators()[0].createVecs()
    b.setRandom()
    solver.solve(b, x)
    return seconds(lambda: [solver.solve(b, x) for _ in range(count)])


def peer(matrix, pc_type, package):
    solver = PETSc.KSP().create(comm)
    solver.setOperators(matrix)
    solver.setType("preonly" if package else "cg")
    solver.setTolerances(rtol=1e-12)
    solver.getPC().setType(pc_type)
    if package:
        solver.getPC().setFactorSolverType(package)
    if package == "petsc":
        use_serial_cholesky(solver.getPC())
    return solver


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--dim", type=int, default=2, choices=(1, 2, 3))
    parser.add_argument("--nodes", type=int, default=10_000)
    parser.add_argument("--steps", type=int, default=50)
    parser.add_argument("--theta", type=float)
    parser.add_argument("--mass", default="lumped")
    parser.add_argument("--repeats", type=int, default=7)
    parser.add_argument("--peers", action="store_true")
    options = parser.parse_args()

    cells = round(options.nodes ** (1 / options.dim)) - 1
    domain = built_in([[0, 1]] * options.dim, [cells] * options.dim, comm=comm)
    U = fc.SpaceTime(domain, T=1, steps=options.steps, mass=options.mass)
    f = fc.Heat(U, conductivity=0.1, target=lambda t, x: t * np.sin(np.pi * x[0]), theta=options.theta)
    first = seconds(lambda: f.value(U.zeros()))
    solver, solves = f.equation.solver, 2 * U.steps * len(f.equation.scheme.stages)

    # In turns, so that both see the same machine; and always at a new control, so that no state is reused.
    both, bare = [], []
    for repeat in range(options.repeats):
        u = U.zeros() + np.sin(repeat + 5 * U.points[:, 0])
        both.append(seconds(lambda u=u: (f.value(u), f.gradient(u))))
        bare.append(bare_solves(solver, solves))

    say(f"{options.dim}D, {(cells + 1) ** options.dim:,} nodes, {U.steps} steps, {comm.size} rank(s)")
    say(f"first value, with the set-up of the solver  {first:9.3f} s")
    say(f"value and gradient                          {min(both):9.3f} s")
    say(f"{solves:4} bare solves                            {min(bare):9.3f} s")
    say(f"ratio                                       {min(both) / min(bare):9.2f}")
    for name, settings in PEERS.items() if options.peers else ():
        if name == "PETSc" and comm.size > 1:
            continue
        cost = bare_solves(peer(solver.getOperators()[0], *settings), 10) / 10
        say(f"a solve by {name:13} takes {cost * solves / min(bare):.1f} times as long")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
