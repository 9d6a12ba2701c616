import numpy as np
import pytest

import fracctl as fc
from fracctl.mesh.shapes import built_in
from fracctl.solvers.subproblem import preconditioner
from fracctl.solvers.subproblem.condensed import CondensedSolver
from fracctl.solvers.subproblem.full import FullSolver
from fracctl.solvers.subproblem.model import Model
from tests.solvers.posing import line, paper_1d, square


def krylov_per_newton(U, s, solver_type=CondensedSolver):
    problem = paper_1d(U, beta=1, gamma=0.3, p=1, s=s, rtol=1e-3)
    x, w = U.points[:, 0], np.zeros(U.shape[1])
    centre = np.outer(U.times / U.T, 2 * np.sin(4 * x) * (x > -0.2))
    solver = solver_type(problem, "test_")
    step = solver.solve(
        Model(centre=centre, curvature=3.0, majorant=problem.sparsity.tangent(w)), U.zeros(), w
    )
    solver.destroy()
    return step.krylov / step.newton


@pytest.mark.parametrize("s", [0.6, 0.8, 0.95])
def test_counts_stay_bounded_in_1d(s):
    assert max(krylov_per_newton(line(cells), s) for cells in (256, 1024)) <= 12


@pytest.mark.collective
def test_counts_stay_bounded_in_2d(comm):
    assert krylov_per_newton(square(32, comm=comm), 0.95) <= 10


@pytest.mark.collective
def test_multigrid_serves_in_3d(comm, monkeypatch):
    monkeypatch.setattr(preconditioner, "_JACOBI_CONDITION", 0)
    U = fc.SpaceTime(built_in([[-1, 1]] * 3, [7] * 3, comm=comm), T=1, steps=4)
    assert krylov_per_newton(U, 0.95) <= 10


def test_the_full_subproblem_has_the_same_preconditioner():
    assert krylov_per_newton(line(256), 0.95, FullSolver) <= 15


def test_jacobi_would_not_be_enough(monkeypatch):
    monkeypatch.setattr(preconditioner, "_JACOBI_CONDITION", np.inf)
    assert krylov_per_newton(line(256), 0.95) > 80


def test_nothing_is_factorised_where_jacobi_is_enough(monkeypatch):
    monkeypatch.delattr(preconditioner.EnvelopePreconditioner, "_factorise")
    assert krylov_per_newton(line(1024), 0.25) <= 20
