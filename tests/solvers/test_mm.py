import itertools

from mpi4py import MPI

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fracctl as fc
from fracctl.problem.sparsity import smoothing_weight
from tests.solvers.posing import (
    Quartic,
    clarabel_optimum,
    envelope,
    line,
    paper_1d,
    paper_2d,
    random_control,
    square,
)
from tests.support import by_position


def column(result, name):
    return np.array([entry[name] for entry in result.history])


@pytest.mark.parametrize(
    ("gamma", "objective", "percent"),
    [(0, 0.0727381, 0), (1, 1.8459, 9.4), (5, 7.11284, 28.1), (10, 10.79563, 45.3)],
)
def test_the_papers_example_in_1d(gamma, objective, percent):
    result = fc.solve(paper_1d(line(128, 128), gamma=gamma), method="mm")
    assert result.converged
    assert result.objective == pytest.approx(objective, rel=1e-5)
    assert 100 * result.zero_fraction == pytest.approx(percent, abs=0.1)
    assert result.zero_control_objective == pytest.approx(0.5451, abs=1e-5)
    assert (np.diff(column(result, "smoothed")) <= 1e-14).all()
    assert any("zero control is better" in warning for warning in result.warnings) == (gamma > 0)


@pytest.mark.collective
def test_the_papers_convex_example_in_2d(comm):
    result = fc.solve(paper_2d(square(33, 24, comm=comm)), method="mm")
    assert result.converged
    assert result.objective == pytest.approx(2.5185891, abs=1e-6)
    assert 100 * result.zero_fraction == pytest.approx(15.6, abs=0.1)


def test_the_share_of_zeros_peaks_at_an_intermediate_p():
    problem = paper_2d(square(33, 24))
    convex, middle, small = (
        fc.solve(problem.replace(p=p), method="mm").zero_fraction for p in (1, 0.3, 0.05)
    )
    assert middle > 1.5 * max(convex, small)


@pytest.mark.collective
@pytest.mark.parametrize(("subproblem", "mass"), [("condensed", "lumped"), ("full", "consistent")])
def test_a_rank_may_own_no_cell(comm, subproblem, mass):
    options = {"method": "mm", "subproblem": subproblem, "epsilon_min": 0.2, "max_iterations": 3}
    results = [
        fc.solve(paper_1d(line(2, comm=ranks, mass=mass), p=0.5, gamma=0.3), **options)
        for ranks in (comm, MPI.COMM_SELF)
    ]
    shared, alone = (by_position(r.problem.U.comm, r.problem.U.points, r.u) for r in results)
    assert np.abs(alone).max() > 0.1
    assert shared == pytest.approx(alone, abs=1e-9)


@pytest.mark.parametrize(
    ("space", "subproblem", "limits"),
    [
        (lambda: line(16, 5), "condensed", {}),
        (lambda: line(16, 5), "full", {"sign": "positive", "max_amplitude": 0.6}),
        (lambda: line(10, 3, mass="consistent"), "condensed", {"sign": "negative"}),
        (lambda: square(4, 3, mass="consistent"), "full", {"kind": "regional"}),
        (lambda: square(5, 3), "condensed", {"allowed": lambda x: x[0] < 0.5, "kind": "spectral"}),
    ],
)
def test_convex_problems_agree_with_clarabel(space, subproblem, limits):
    U = space()
    f = fc.Tracking(U, target=random_control(U, 3), weight=8)
    problem = fc.Problem(
        f, alpha=1, beta=0.05, gamma=0.2 if U.mass == "consistent" else 1.2, p=1, s=0.4, **limits
    )
    result = fc.solve(problem, method="mm", subproblem=subproblem, tolerance=1e-8, epsilon_min=1e-3)
    u, w, objective = clarabel_optimum(problem, 8)
    assert w.max() > 0.1
    assert result.objective == pytest.approx(objective, rel=1e-9)
    assert result.u == pytest.approx(u, abs=1e-6)
    assert envelope(result) == pytest.approx(w, abs=1e-6)


@settings(max_examples=12)
@given(
    seed=st.integers(0, 999),
    p=st.floats(0.05, 1),
    b=st.floats(2, 4),
    form=st.sampled_from([("lumped", "condensed"), ("lumped", "full"), ("consistent", "full")]),
)
def test_the_descent_lemma(seed, p, b, form):
    U = line(10, 3, mass=form[0])
    problem = fc.Problem(Quartic(U, 2 * random_control(U, seed)), alpha=0.3, beta=0.1, gamma=0.4, p=p, s=0.3)
    steps = []
    options = {"subproblem": form[1], "L": 0.2, "b": b, "max_iterations": 5, "tolerance": 0}
    result = fc.solve(problem, method="mm", callback=steps.append, **options)
    powers = np.log(column(result, "L") / 0.2) / np.log(b)
    assert powers == pytest.approx(powers.round())
    assert powers.max() > 0.5
    for old, new in itertools.pairwise(steps):
        du, dw = new.u - old.u, new.w - old.w
        weighted = U.node_weights @ (smoothing_weight(old.w, p, old.epsilon) * dw**2)
        gain = 0.3 / 2 * U.inner(du, du) + 0.1 / 2 * problem.W.squared(dw) + 0.4 * weighted
        assert new.smoothed + gain <= old.smoothed + 1e-10


def test_backtracking_takes_the_smallest_l_that_passes():
    problem = paper_1d(line())
    searched, direct = (fc.solve(problem, method="mm", L=L, b=2) for L in (1, 16))
    assert set(column(searched, "L")) == {16}  # the test passes from half the curvature, 12.5
    assert searched.u == pytest.approx(direct.u, abs=1e-12)
    assert column(fc.solve(problem, method="mm"), "L") == pytest.approx(25)


def test_the_default_l_suits_a_heat_problem():
    f = fc.Heat(line(16, 8), conductivity=0.1, target=lambda t, x: t * np.cos(np.pi / 2 * x[0]))
    result = fc.solve(fc.Problem(f, alpha=1e-2, beta=1e-4, gamma=2e-3, p=0.5, s=0.25), method="mm")
    assert result.converged
    assert result.history[0]["L"] < 0.2
    assert (np.diff(column(result, "smoothed")) <= 1e-16).all()


@pytest.mark.parametrize(("gamma", "beta"), [(0, 0), (0.3, 0), (0.3, 0.01)])
def test_both_subproblems_give_exact_zeros_where_nothing_is_wanted(gamma, beta):
    U = line(16, 3)
    f = fc.Tracking(U, target=random_control(U, 0) * (U.points[:, 0] > 0), weight=5)
    problem = fc.Problem(f, alpha=0.1, beta=beta, gamma=gamma, p=0.3, s=0.5, quadrature="gauss")
    condensed, full = (fc.solve(problem, method="mm", subproblem=form) for form in ("condensed", "full"))
    assert full.zero_fraction == condensed.zero_fraction >= 0.5
    assert full.objective == pytest.approx(condensed.objective, rel=1e-10)


def test_the_sequence_of_epsilon():
    problem = paper_1d(line())
    geometric = fc.solve(problem, method="mm", epsilon=2, epsilon_factor=0.25, epsilon_min=0.01)
    assert list(column(geometric, "epsilon")[:5]) == [0.5, 0.125, 0.03125, 0, 0]
    harmonic = fc.solve(problem, method="mm", epsilon=lambda k: 1 / (k + 1), max_iterations=3)
    assert column(harmonic, "epsilon") == pytest.approx([1 / 2, 1 / 3, 1 / 4])
    with pytest.raises(fc.InputError, match="epsilon must not rise"):
        fc.solve(problem, method="mm", epsilon=lambda k: k + 1)


def test_smoothing_to_the_end_still_returns_exact_zeros():
    problem = paper_1d(line(), gamma=5)
    result = fc.solve(problem, method="mm", epsilon_min=0, max_iterations=30)
    assert column(result, "epsilon").min() > 0
    assert result.zero_fraction > 0.1
    assert result.objective == pytest.approx(problem.evaluate(result.u, result.w).objective, rel=1e-14)


@pytest.mark.parametrize("stop", ["step", "objective"])
def test_a_weaker_stopping_rule_is_met_sooner_and_says_so(stop):
    problem = paper_2d(square(8))
    early, late = fc.solve(problem, method="mm", stop=stop, tolerance=1e-3), fc.solve(problem, method="mm")
    assert early.converged
    assert 1 < early.iterations < late.iterations
    assert early.objective == pytest.approx(late.objective, rel=1e-2)
    assert "stationary only to" in early.warnings[-1]


def test_the_weights_quadrature_moves_the_edge_of_the_support():
    problem = paper_1d(line(48, 4), gamma=5)
    nodal, gauss, cellwise, interpolated = (
        fc.solve(problem, method="mm", weight_quadrature=rule).zero_fraction
        for rule in ("nodal", "gauss", "cellwise", "interpolated")
    )
    assert nodal < gauss <= cellwise < interpolated


@pytest.mark.parametrize("quadrature", ["midpoint", "gauss"])
@pytest.mark.parametrize("p", [0.5, 1])
def test_other_quadratures_descend_to_a_stationary_point(quadrature, p):
    result = fc.solve(paper_1d(line(), gamma=0.5 + p, p=p, quadrature=quadrature), method="mm")
    assert result.converged
    assert 0 < result.zero_fraction < 1
    assert (np.diff(column(result, "smoothed")) <= 1e-10).all()


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_defaults_follow_the_unit_of_the_control(unit):
    problem = paper_1d(line(), p=0.5)
    f = fc.Tracking(problem.U, target=unit * problem.f.target, weight=25 / unit**2)
    scaled = problem.replace(f=f, alpha=2 / unit**2, beta=0.2 / unit**2, gamma=unit**-0.5)
    assert fc.solve(scaled, method="mm").u / unit == pytest.approx(fc.solve(problem, method="mm").u, abs=1e-9)
