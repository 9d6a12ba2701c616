import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fracctl as fc
from fracctl.problem.norm import FractionalTerm
from fracctl.problem.sparsity import Sparsity, smoothed_power, zero_fraction
from tests.solvers.posing import line, matrix_of, paper_1d, paper_2d, random_control, square


@pytest.mark.collective
@pytest.mark.parametrize(("mass", "length"), [("lumped", 1.0), ("consistent", 3.0)])
def test_terms_of_a_constant_are_exact(comm, mass, length):
    U = line(10, comm=comm, mass=mass)
    f = fc.Tracking(U, target=1.0, weight=4)
    problem = fc.Problem(f, alpha=3, beta=5, gamma=7, p=0.5, s=0.1, boundary="free", length=length)
    terms = problem.evaluate(U.zeros() + 3, U.function(np.full(U.shape[1], 4.0)))
    energy_of_one = 1.9655722165565548
    expected = (4 / 2 * 4, 3 / 2 * 9, 5 / 2 * 16 * (2 + length**0.2 * energy_of_one), 7 * 2 * 2)
    assert (terms.f, terms.control, terms.regularity, terms.sparsity) == pytest.approx(expected, rel=1e-6)
    assert terms.objective == pytest.approx(sum(expected), rel=1e-6)


def test_spectral_norm_has_no_mass_term():
    U = line(64)
    wave = np.cos(np.pi / 2 * U.points[:, 0]) * ~U.boundary_nodes
    assert paper_1d(U, kind="spectral", s=0.7).W.squared(wave) == pytest.approx((np.pi / 2) ** 1.4, rel=1e-3)


@pytest.mark.parametrize("mass", ["lumped", "consistent"])
def test_diagonal_of_the_norm(mass):
    W = paper_2d(square(3, mass=mass), length=2.0).W
    assert W.diagonal == pytest.approx(np.diag(matrix_of(W.multiply, 16)))


def test_nothing_is_assembled_without_beta(monkeypatch):
    monkeypatch.delattr(FractionalTerm, "matrix")
    for subproblem in ("condensed", "full"):
        result = fc.solve(paper_1d(line(), beta=0, p=1), method="mm", subproblem=subproblem)
        assert (result.converged, result.format, result.seconds["assembly"]) == (True, None, 0)


def test_replace_shares_the_operator_only_if_it_is_the_same():
    problem = paper_1d(line())
    matrix = problem.W.fractional.matrix
    longer = fc.Tracking(fc.SpaceTime(problem.U.mesh, T=2, steps=3), target=1.0)
    for changes in ({"gamma": 2}, {"length": 2, "beta": 1}, {"boundary": "zero"}, {"f": longer}):
        assert problem.replace(**changes).W.fractional.matrix is matrix
    for changes in ({"s": 0.2}, {"kind": "regional"}, {"rtol": 1e-4}, {"f": paper_1d(line()).f}):
        assert problem.replace(**changes).W.fractional.matrix is not matrix
    with pytest.raises(fc.InputError, match="gama is not an argument"):
        problem.replace(gama=1)


@pytest.mark.collective
@pytest.mark.parametrize(
    ("name", "value"),
    [
        *[
            ("alpha", -1),
            ("beta", -1),
            ("gamma", np.nan),
            ("gamma", None),
            ("p", -0.1),
            ("p", 1.5),
            ("s", 1.1),
        ],
        *[("length", 0), ("kind", "other"), ("boundary", "open"), ("format", "sparse"), ("rtol", 0)],
        *[("quadrature", "simpson"), ("sign", "+"), ("max_amplitude", 0), ("max_coverage", 1.5)],
        *[("allowed", lambda x: x[0] > 2), ("allowed", lambda x: x[0] > 0.999)],
    ],
)
def test_bad_arguments_are_named(comm, name, value):
    with pytest.raises(fc.InputError, match=f"^{name}"):
        paper_1d(line(comm=comm), **{name: value})


@pytest.mark.collective
def test_a_bad_point_on_one_rank_is_refused_on_all(comm):
    problem = paper_1d(line(comm=comm))
    u, w = problem.U.zeros(), np.zeros(problem.U.shape[1])
    with pytest.raises(fc.InputError, match="u must have the shape"):
        problem.evaluate(u[1:] if comm.rank == 0 else u, w)
    with pytest.raises(fc.InputError, match="w is not finite"):
        problem.evaluate(u, w + (np.nan if comm.rank == 0 else 0))


@pytest.mark.collective
@pytest.mark.parametrize(("rule", "rate"), [("nodal", 2), ("midpoint", 2), ("gauss", 4)])
def test_quadratures_converge_at_their_rates(comm, rule, rate):
    exact = 2 * (3**1.5 - 1) / 1.5
    spaces = [square(cells, comm=comm) for cells in (8, 16)]
    errors = [Sparsity(U, 1.0, 0.5, rule).value(2 + U.points[:, 0]) - exact for U in spaces]
    assert np.log2(errors[0] / errors[1]) == pytest.approx(rate, abs=0.1)


@given(
    seed=st.integers(0, 999),
    p=st.floats(0.01, 1),
    epsilon=st.sampled_from([0, 1e-6, 0.3, 5]),
    rule=st.sampled_from(["nodal", "midpoint", "gauss"]),
)
def test_majorants_lie_above_the_term_and_touch_it(seed, p, epsilon, rule):
    U = square(3)
    term = Sparsity(U, 2.0, p, rule)
    w, far = 0.01 + np.abs(random_control(U, seed)[:2])
    majorant = term.parabola(w, epsilon) if epsilon else term.tangent(w)

    def gap(v):
        coupled = majorant.coupled.multiply(v) if majorant.coupled else 0
        return v @ (majorant.linear + (majorant.quadratic * v + coupled) / 2) - term.value(v, epsilon)

    for step in (1, 1e-3, -1e-3):
        assert gap(w + step * (far - w)) >= gap(w) - 1e-12


def test_smoothing_is_the_papers():
    p, epsilon = 0.3, 0.5
    expected = [(1 - p / 2) * epsilon**p, p / 2 * 0.04 / epsilon ** (2 - p) + (1 - p / 2) * epsilon**p, 2**p]
    assert smoothed_power(np.array([0, 0.2, 2]), p, epsilon) == pytest.approx(expected)


@pytest.mark.collective
def test_zero_fraction_counts_whole_cells(comm):
    U = square(4, comm=comm)
    assert zero_fraction(U, 1.0 * (U.points[:, 0] > 0.25)) == pytest.approx(0.5)
