"""Conjugate-gradient iterations in each Newton step of one subproblem, under refinement.

python benchmarks/krylov.py [--dim 2] [--cells 16 32 64]
"""

import argparse

import numpy as np
from measuring import say

import fracctl as fc
from fracctl.mesh.shapes import built_in
from fracctl.solvers.settings import Settings
from fracctl.solvers.subproblem.condensed import CondensedSolver
from fracctl.solvers.subproblem.model import Model
from fracctl.solvers.subproblem.petsc import users_options

CELLS = {1: [128, 512, 1024], 2: [16, 32, 64], 3: [8, 12, 16]}


def counts(problem, **petsc_options):
    """Newton steps, and iterations in each, from w = 0 for a target that leaves part of the domain empty."""
    U = problem.U
    x, w = U.points[:, 0], np.zeros(U.shape[1])
    centre = np.outer(U.times, 2 * np.sin(4 * x) * (x > -0.2))
    model = Model(centre=centre, curvature=3.0, majorant=problem.sparsity.tangent(w))
    with users_options(Settings(petsc_options=petsc_options)):
        solver = CondensedSolver(problem, Settings.options_prefix)
        step = solver.solve(model, U.zeros(), w)
    solver.destroy()
    return step.newton, step.krylov / step.newton


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--dim", type=int, choices=CELLS, default=2)
    parser.add_argument("--cells", type=int, nargs="+", help="along each axis")
    parser.add_argument("--s", type=float, nargs="+", default=[0.6, 0.95])
    arguments = parser.parse_args()
    for s in arguments.s:
        for cells in arguments.cells or CELLS[arguments.dim]:
            U = fc.SpaceTime(built_in([[-1, 1]] * arguments.dim, [cells] * arguments.dim), T=1, steps=8)
            problem = fc.Problem(fc.Tracking(U, target=0.0), alpha=1, beta=1, gamma=0.3, p=1, s=s)
            (newton, default), (_, jacobi) = counts(problem), counts(problem, pc_type="jacobi")
            say(f"s = {s:<4} {cells:5} cells: {newton:3} steps of {default:.0f} (Jacobi: {jacobi:.0f})")


if __name__ == "__main__":
    main()
