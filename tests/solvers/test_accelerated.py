import itertools
from dataclasses import replace

from mpi4py import MPI

import numpy as np
import pytest

import fracctl as fc
from fracctl.solvers import tuning
from fracctl.solvers.quasi_newton.masked_gram import MaskedGram
from tests.solvers.posing import Quartic, clarabel_optimum, envelope, line, paper_1d, paper_2d, square
from tests.solvers.rods import rod, symmetric_rod
from tests.support import by_position


def assert_solved(result):
    assert result.converged
    assert result.problem.check_stationarity(result.u, result.w).residual < 1e-6
    assert (np.abs(result.u) <= envelope(result)).all()
    assert result.objective <= result.zero_control_objective


def test_the_convex_heat_example_takes_few_gradients_on_any_mesh():
    coarse, fine = fc.solve(rod(32, 16)), fc.solve(rod(128, 64))
    assert_solved(fine)
    assert fine.settings.method == "accelerated"
    assert fine.objective == pytest.approx(0.00537957177, rel=1e-8)
    assert fine.evaluations["gradient"] <= min(60, 1.5 * coarse.evaluations["gradient"])
    assert not fine.warnings


@pytest.mark.parametrize("limits", [{}, {"sign": "negative", "max_amplitude": 0.2}])
@pytest.mark.parametrize("mass", ["lumped", "consistent"])
def test_convex_problems_agree_with_clarabel(mass, limits):
    problem = paper_1d(line(mass=mass), p=1, gamma=0.3, **limits)
    result = fc.solve(problem)
    u, _, objective = clarabel_optimum(problem, 25)
    assert_solved(result)
    assert result.objective == pytest.approx(objective, rel=1e-9)
    np.testing.assert_allclose(result.u, u, atol=1e-5)


@pytest.mark.parametrize(
    "changes",
    [
        {"beta": 0},
        {"gamma": 0},
        {"beta": 0, "gamma": 0, "p": 0.5},
        {"beta": 0, "p": 0.5},
        {"p": 0.5, "mass": "consistent"},
        {"p": 0.5, "quadrature": "gauss"},
        {"p": 0.3, "sign": "positive", "max_amplitude": 2, "allowed": lambda x: x[0] > 0.3},
    ],
    ids=lambda changes: "-".join(changes),
)
def test_heat_problems_of_every_form_converge_by_descent(changes):
    result = fc.solve(rod(12, 5, **changes))
    assert_solved(result)
    assert (envelope(result) <= result.problem.limits.upper).all()
    objectives = [entry["objective"] for entry in result.history]
    assert np.diff([result.zero_control_objective, *objectives]).max() <= 1e-12 * objectives[-1]


def test_the_full_subproblem_gives_the_same_answer():
    problem = rod(8, 3, p=0.5, gamma=0.01)
    full = fc.solve(problem, subproblem="full")
    assert_solved(full)
    assert full.objective == pytest.approx(fc.solve(problem).objective, rel=1e-9)


@pytest.mark.parametrize("p", [1, 0.5])
def test_an_f_that_is_neither_quadratic_nor_convex(p):
    U = line(16, 4)
    target = 3 * np.outer(U.times + 0.5, np.sin(2 * U.points[:, 0] + 0.3))
    problem = fc.Problem(Quartic(U, target), alpha=0.05, beta=0.01, gamma=0.3, p=p, s=0.4)
    result = fc.solve(problem)
    assert_solved(result)
    assert result.objective < 0.5 * result.zero_control_objective
    assert result.evaluations["gradient"] < 700


class Barrier:
    """f = ∫ −log(1 − u) − pull·u, whose state solve fails where u ≥ 1."""

    def __init__(self, U, pull):
        self.U, self.pull, self.failures = U, pull, 0

    def value(self, u):
        if u.max() >= 1:
            self.failures += 1
            raise fc.ConvergenceError("no state")
        return self.U.inner(-np.log1p(-u) - self.pull * u, np.ones_like(u))

    def gradient(self, u):
        return 1 / (1 - u) - self.pull


@pytest.mark.parametrize("p", [1, 0.5])
def test_a_failed_state_solve_shortens_the_step(p):
    U = line(10, 3)
    f = Barrier(U, 1 + 8 * np.exp(-4 * U.points[:, 0] ** 2))
    result = fc.solve(fc.Problem(f, alpha=0.01, beta=0.01, gamma=0.2, p=p, s=0.3))
    assert f.failures > 0
    assert_solved(result)
    assert result.u.max() > 0.8


def test_a_wrong_gradient_does_not_converge():
    problem = paper_1d(line(8, 2), p=1, gamma=0.1)
    right = problem.f.gradient
    problem.f.gradient = lambda u: 3 * right(u) + 20
    result = fc.solve(problem)
    assert not result.converged
    assert result.iterations < 1000
    assert result.objective <= result.zero_control_objective


def test_what_was_computed_is_kept_when_f_turns_nan():
    problem, calls = rod(p=0.5), itertools.count()
    value = problem.f.value
    problem.f.value = lambda u: value(u) if next(calls) < 15 else np.nan
    with pytest.raises(fc.ConvergenceError, match="NaN") as caught:
        fc.solve(problem)
    kept = caught.value.result
    assert not kept.converged
    assert kept.objective < 0.1 * kept.zero_control_objective


def test_a_warm_start_saves_gradients():
    problem = rod()
    cold = fc.solve(problem)
    warm = fc.solve(problem, start=cold)
    assert warm.iterations <= 3
    assert warm.objective <= cold.objective * (1 + 1e-12)


@pytest.mark.parametrize("units", [{"unit": 1e6}, {"unit": 1e-6}, {"metre": 1e3}], ids=str)
def test_units_do_not_matter(units):
    plain, scaled = (fc.solve(rod(20, 5, p=0.3, gamma=0.01, **changes)) for changes in ({}, units))
    factor = units.get("unit", 1) ** 2 * units.get("metre", 1)
    assert scaled.objective == pytest.approx(factor * plain.objective, rel=1e-8)
    np.testing.assert_array_equal(envelope(scaled) > 0, envelope(plain) > 0)


POSED = {
    "symmetric heat": symmetric_rod,
    "symmetric square": lambda comm: paper_2d(square(8, 3, comm=comm), p=0.3),
    "two free nodes": lambda comm: rod(3, 3, comm=comm, p=0.5),
    "coverage": lambda comm: paper_1d(line(16, 3, comm=comm), p=0.5, gamma=None, max_coverage=0.4),
}


def layout(result):
    return by_position(result.problem.U.comm, result.problem.U.points, envelope(result))


@pytest.mark.collective
@pytest.mark.parametrize("name", POSED)
def test_ranks_do_not_matter(comm, name):
    result, serial = fc.solve(POSED[name](comm)), fc.solve(POSED[name](MPI.COMM_SELF))
    assert_solved(result)
    assert result.objective == pytest.approx(serial.objective, rel=1e-9)
    np.testing.assert_allclose(layout(result), layout(serial), rtol=1e-4)


RESUMED = {
    "search": lambda: rod(8, 2, beta=1e-4, p=0.5, gamma=0.02),
    "zero": lambda: paper_1d(line(8, 2)),
    "coverage": lambda: paper_1d(line(10, 2), p=0.5, max_coverage=0.45),
    "convex coverage": lambda: rod(8, 2, beta=1e-4, max_coverage=0.5),
}


@pytest.mark.parametrize("name", RESUMED)
def test_a_run_goes_on_from_any_state_as_it_would_have(name):
    problem, states = RESUMED[name](), []
    whole = fc.solve(problem, callback=lambda progress: states.append(progress.state))
    for state in (states[0], states[2 * len(states) // 3], states[-2]):
        resumed = fc.solve(problem, start=state)
        assert (resumed.resumed_at, resumed.iterations) == (state.iteration, whole.iterations)
        assert resumed.warnings == whole.warnings
        np.testing.assert_allclose(resumed.u, whole.u, atol=1e-5)


def test_conjugate_gradients_end_at_the_same_point_sooner_and_can_be_resumed(monkeypatch):
    problem, states = rod(64, 16, alpha=1e-3, beta=1e-4, p=0.5, gamma=5e-3), []
    whole = fc.solve(problem, effort=0.01, tolerance=1e-10, callback=lambda at: states.append(at.state))
    midway = next(state for state in states if "method.search.conjugate.direction.u" in state.arrays)
    assert fc.solve(problem, effort=0.01, tolerance=1e-10, start=midway).iterations == whole.iterations
    monkeypatch.setattr(tuning, "CONJUGATE_CONDITION", 0)
    without = fc.solve(problem, effort=0.01, tolerance=1e-10)
    np.testing.assert_allclose(whole.u, without.u, atol=1e-6)
    assert whole.converged
    assert whole.iterations < without.iterations


def test_a_creeping_edge_is_stopped_once_its_steps_do_not_pay(monkeypatch):
    problem = rod(600, 4, alpha=1e-3, beta=1e-4, s=0.5, p=0.5, gamma=0.01)
    best = fc.solve(problem, effort=0.01)
    narrow = best.u, envelope(best) * (np.abs(problem.U.points[:, 0] - 0.5) < 0.3)
    monkeypatch.setattr(tuning, "LONGEST_TRIAL", 2)  # which leaves the edge to the last descent
    patient = fc.solve(problem, start=narrow, effort=0.001)
    monkeypatch.setattr(tuning, "GAIN_PER_NODE", 1e-6)  # as on a mesh of millions
    hasty = fc.solve(problem, start=narrow, effort=0.001)
    assert_solved(hasty)
    assert hasty.iterations < patient.iterations
    assert patient.objective < hasty.objective < 1.01 * patient.objective


def test_the_masked_gram_matrix_follows_its_mask_and_its_rows():
    random, gram = np.random.default_rng(0), MaskedGram()
    rows, mask = np.zeros((0, 9000)), random.random(9000) < 0.6
    for added in (3, 1, 0, 1, 2, -2, 1, -1, 0):
        if added < 0:
            matrix = random.normal(size=(len(rows) + added, len(rows)))
            gram.mix(matrix)
            rows = matrix @ rows
        rows = np.vstack([rows, random.normal(size=(max(added, 0), 9000))])
        mask = mask ^ (random.random(9000) < 0.05)
        np.testing.assert_allclose(gram.at(rows, mask, rows, mask), rows * mask @ rows.T, atol=1e-8)


def test_a_state_with_a_missing_or_unknown_entry_is_refused():
    problem, states = RESUMED["search"](), []
    fc.solve(problem, max_iterations=8, callback=lambda progress: states.append(progress.state))
    scalars = states[-1].scalars
    lacking = {name: value for name, value in scalars.items() if name != "method.search.trial.descent.width"}
    with pytest.raises(fc.InputError, match=r"lacks the entry method\.search\.trial\.descent\.width"):
        fc.solve(problem, start=replace(states[-1], scalars=lacking))
    with pytest.raises(fc.InputError, match=r"unknown entry method\.model\.M"):
        fc.solve(problem, start=replace(states[-1], scalars=scalars | {"method.model.M": 1.0}))
    older = fc.solve(problem, start=replace(states[-1], scalars=lacking | {"method_version": 1}))
    assert older.converged
    assert "another version of the method" in older.warnings[0]


@pytest.mark.parametrize("changes", [{"p": 1, "sign": "positive"}, {"p": 0.5, "mass": "consistent"}], ids=str)
def test_the_progress_has_the_residual_of_its_point(changes):
    problem, seen = rod(10, 3, max_amplitude=3, **changes), []
    fc.solve(problem, callback=seen.append, effort=0.1)
    checked = [problem.check_stationarity(progress.u, progress.w).residual for progress in seen]
    np.testing.assert_allclose([progress.stationarity for progress in seen], checked, rtol=0.05, atol=1e-9)
