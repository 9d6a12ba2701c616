from mpi4py import MPI

import numpy as np
import pytest
from petsc4py import PETSc

import fracctl as fc
from fracctl.problem.sparsity import Majorant
from fracctl.solvers.subproblem.complementarity import ComplementaritySystem
from fracctl.solvers.subproblem.condensed import CondensedSolver
from fracctl.solvers.subproblem.full import FullSolver
from fracctl.solvers.subproblem.model import Model
from tests.solvers.posing import envelope, line, paper_1d, paper_2d, random_control, square
from tests.support import by_position

SOLVERS = [CondensedSolver, FullSolver]


def random_model(U, seed):
    rng = np.random.default_rng(seed)
    problem = fc.Problem(
        fc.Tracking(U, target=0.0),
        alpha=1,
        beta=[0.1, 0, 3, 1e-3][seed % 4],
        gamma=rng.uniform(0.05, 0.5),
        p=rng.choice([0.1, 0.5, 1]),
        s=rng.choice([0.1, 0.5, 0.9]),
        sign=["any", "positive", "any", "negative", "any"][seed % 5],
        max_amplitude=rng.choice([None, 0.5]),
        quadrature=rng.choice(["nodal", "nodal", "gauss"]),
    )
    w = np.maximum(random_control(U, seed + 100)[0] + 1, 0)
    majorant = (
        problem.sparsity.tangent(w)
        if seed % 3 == 2
        else problem.sparsity.parabola(w, [1e-2, 1e-10][seed % 3])
    )
    return problem, Model(centre=random_control(U, seed), curvature=3.0, majorant=majorant), w


def minimise(solver_type, problem, model, w):
    solver = solver_type(problem, "test_")
    step = solver.solve(model, problem.U.zeros(), w)
    solver.destroy()
    return step


@pytest.mark.parametrize("mass", ["lumped", "consistent"])
@pytest.mark.parametrize("seed", [pytest.param(1, marks=pytest.mark.collective), 0, *range(2, 10)])
def test_full_and_condensed_agree_on_any_number_of_ranks(comm, mass, seed):
    found = []
    for solver, ranks in ((CondensedSolver, MPI.COMM_SELF), (CondensedSolver, comm), (FullSolver, comm)):
        U = (square if seed % 2 else line)(comm=ranks, mass=mass)
        problem, model, w = random_model(U, seed)
        step = minimise(solver, problem, model, w)
        assert (np.abs(step.u) <= step.w).all()
        assert (step.w <= problem.limits.upper).all()
        found.append(by_position(ranks, U.points, np.vstack([step.u, step.w])))
    assert found[0].max() > 1e-3
    assert found[1] == pytest.approx(found[0], abs=1e-8)
    assert found[2] == pytest.approx(found[0], abs=1e-8)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(("control", "length"), [(1e6, 1), (1e-6, 1), (1, 1e3), (1e-6, 1e-3)])
def test_units_change_neither_the_answer_nor_the_work(solver, control, length):
    steps = []
    for unit, half in ((1, 1), (control, length)):
        U = line(half=half)
        problem = paper_1d(U, beta=0.2 / unit**2, gamma=0.5 / unit, p=1, s=0.6, length=half)
        w = np.full(U.shape[1], unit)
        model = Model(
            centre=unit * random_control(U, 0), curvature=2 / unit**2, majorant=problem.sparsity.tangent(w)
        )
        steps.append(minimise(solver, problem, model, w))
    assert steps[1].w / control == pytest.approx(steps[0].w, abs=1e-10)
    assert np.array_equal(steps[1].w == 0, steps[0].w == 0)
    assert abs(steps[1].newton - steps[0].newton) <= 1


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_node_by_node_problem_has_its_closed_form(solver):
    U = line()
    height, slope, upper = 1 + U.points[:, 0], np.where(U.points[:, 0] > 0.8, np.inf, 0.3), 1.2
    majorant = Majorant(linear=slope * U.node_weights, quadratic=0.5 * U.node_weights)
    model = Model(centre=U.zeros() - height, curvature=4.0, majorant=majorant, upper=upper)
    step = minimise(solver, paper_1d(U, beta=0), model, np.zeros_like(height))
    exact = np.clip((2 * height - slope) / 2.5, 0, upper) * ~U.boundary_nodes
    assert step.w == pytest.approx(exact, abs=1e-10)
    assert np.array_equal(step.w == 0, exact == 0)


def test_a_steep_tangent_at_tiny_values_gives_zeros():
    U = line()
    problem = paper_1d(U)
    w = np.where(U.points[:, 0] > 0, 0.5, np.logspace(-40, -8, U.shape[1]))
    model = Model(centre=U.zeros() + 1, curvature=20.0, majorant=problem.sparsity.tangent(w))
    for solver in SOLVERS:
        step = minimise(solver, problem, model, w)
        assert np.array_equal(step.w > 0, (U.points[:, 0] > 0) & ~U.boundary_nodes)
        assert step.newton < 20


@pytest.mark.parametrize("mass", ["lumped", "consistent"])
def test_newton_matrix_and_its_transpose(mass):
    problem, model, _ = random_model(line(8, 3, mass=mass), 0)
    system = ComplementaritySystem(problem, model, lumped=mass == "lumped")
    rng = np.random.default_rng(0)
    x, y = (system.join(*system.split(rng.normal(size=system.size))) for _ in range(2))
    assert system.newton_times(x) == pytest.approx(system.equations(y + x) - system.equations(y))
    system.a, system.b = rng.uniform(0.1, 1, (2, system.size))
    assert y @ system.newton_times(x) == pytest.approx(x @ system.newton_transpose_times(y))


def test_gradient_steps_take_over_when_newton_has_no_direction():
    U = line(4, 1)
    problem = paper_1d(U)
    model = Model(centre=random_control(U, 1), curvature=2.0, majorant=Majorant(quadratic=U.node_weights))
    options = PETSc.Options("fallback_")
    options["ksp_max_it"] = 0
    solver = FullSolver(problem, "fallback_")
    options.delValue("ksp_max_it")
    step = solver.solve(model, U.zeros(), np.ones(5), rtol=1e-5)
    assert solver.gradient_steps == step.newton > 0
    assert step.w == pytest.approx(minimise(CondensedSolver, problem, model, np.ones(5)).w, abs=1e-3)


@pytest.mark.collective
@pytest.mark.parametrize("subproblem", ["condensed", "full"])
@pytest.mark.parametrize(
    "options",
    [
        {"snes_max_it": 1},
        {"ksp_max_it": 0, "snes_max_it": 3},
        {"snes_convergence_test": "skip", "snes_max_it": 1},
        {"ksp_convergence_test": "skip", "ksp_max_it": 0, "snes_max_it": 3},
    ],
)
def test_a_failed_solver_is_never_a_success(comm, subproblem, options):
    problem = paper_1d(line(comm=comm))
    with pytest.raises(fc.ConvergenceError, match=r"subproblem did not converge.*'fracctl_'"):
        fc.solve(problem, method="mm", subproblem=subproblem, petsc_options=options)
    assert not PETSc.Options().hasName("fracctl_snes_max_it")


def test_options_in_petscs_database_reach_the_solver_with_their_prefix():
    problem = paper_2d(square())
    PETSc.Options()["mine_snes_max_it"] = 1
    try:
        assert fc.solve(problem, method="mm").converged
        with pytest.raises(fc.ConvergenceError, match="DIVERGED_MAX_IT"):
            fc.solve(problem, method="mm", options_prefix="mine_")
    finally:
        del PETSc.Options()["mine_snes_max_it"]


@pytest.mark.parametrize(
    "options", [{"ksp_type": "gmres"}, {"pc_type": "jacobi"}, {"pc_type": "none"}, {"ksp_rtol": 0.5}]
)
def test_other_solvers_give_the_same_answer(options):
    problem = paper_2d(square())
    chosen, default = (fc.solve(problem, method="mm", petsc_options=given) for given in (options, {}))
    assert envelope(chosen) == pytest.approx(envelope(default), abs=1e-8)


@pytest.mark.collective
@pytest.mark.parametrize("subproblem", ["condensed", "full"])
@pytest.mark.parametrize("options", [{"ksp_type": "nonsense"}, {"pc_type": "lu"}])
def test_options_that_petsc_cannot_use_are_bad_input(comm, subproblem, options):
    with pytest.raises(fc.InputError, match=r"^petsc_options"):
        fc.solve(paper_1d(line(comm=comm)), method="mm", subproblem=subproblem, petsc_options=options)
