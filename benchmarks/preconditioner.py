"""Iterations of CG with `fc.fractional_preconditioner`, until the residual has fallen by 1e-8.

python -m benchmarks.preconditioner --dim 2 --nodes 1000 10000 [--kind regional] [--boundary zero]
"""

import argparse

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc

import fracctl as fc
from fracctl.spaces.p1 import boundary_nodes
from tests.fractional.operators import graded_box, jumbled, mass_matrix, owned_points, space


def loads(V, M, kind, boundary):
    """A smooth and a rough one. They vanish on a zero boundary, and sum to 0 if constants have no energy."""
    rough = np.random.default_rng(M.comm.rank).normal(size=M.getLocalSize()[0])
    for values in (1 + owned_points(V)[:, 0], rough):
        weights = M.getRowSum()
        load = weights.copy()
        load.array[:] *= values * ~(boundary_nodes(V) & (boundary == "zero"))
        if boundary == "free" and kind != "integral":
            load.axpy(-load.sum() / weights.sum(), weights)
        yield load


def iterations(A, loads):
    """The most that any of the loads takes."""
    solver = PETSc.KSP().create(A.comm)
    solver.setType("cg")
    solver.setPC(fc.fractional_preconditioner(A))
    solver.setNormType(PETSc.KSP.NormType.UNPRECONDITIONED)
    solver.setTolerances(rtol=1e-8, max_it=99)
    counts = []
    for load in loads:
        solver.solve(load, load.duplicate())
        counts.append(solver.getIterationNumber() if solver.is_converged else 99)
    return max(counts)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--dim", type=int, choices=[1, 2, 3], default=2)
    parser.add_argument("--nodes", type=int, nargs="+", default=[1000, 10_000])
    parser.add_argument("--s", type=float, nargs="+", default=[0.1, 0.5, 0.75, 0.9])
    parser.add_argument("--kind", default="integral")
    parser.add_argument("--boundary", default="zero")
    parser.add_argument("--rtol", type=float, default=1e-3)
    options = parser.parse_args()
    settings = {"kind": options.kind, "boundary": options.boundary, "rtol": options.rtol}
    PETSc.Sys.Print("iterations for A, and for M + A / 100, at s =", *options.s)
    for nodes in options.nodes:
        for shape in (jumbled, graded_box):
            V = space(*shape(*[round(nodes ** (1 / options.dim)) - 1] * options.dim), MPI.COMM_WORLD)
            M, counts = mass_matrix(V), []
            given = list(loads(V, M, options.kind, options.boundary))
            for s in options.s:
                A = fc.fractional_laplacian(V, s, format="auto", diagonal=1.0, **settings)
                step = M + A / 100
                step.zeroRowsColumnsLocal(np.flatnonzero(boundary_nodes(V) & (options.boundary == "zero")))
                counts.append(f"{iterations(A, given):5}{iterations(step, given):3}")
            PETSc.Sys.Print(f"{M.getSize()[0]:8,} nodes, {shape.__name__:10}", *counts, flush=True)


if __name__ == "__main__":
    main()
