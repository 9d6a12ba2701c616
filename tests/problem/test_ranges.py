"""The ends of the ranges: p = 0, s = 1, α = 0; amplitudes that vary; vector controls; a zero boundary."""

from mpi4py import MPI

import numpy as np
import pytest

import fracctl as fc
from fracctl.mesh.shapes import built_in
from fracctl.problem.sparsity import Sparsity
from fracctl.solvers.settings import METHODS
from tests.results.examples import halves
from tests.solvers.posing import envelope, line, paper_1d, square
from tests.solvers.programs import cone_optimum


def interval(cells, comm=MPI.COMM_SELF, **options):
    return fc.SpaceTime(built_in([[0, 1]], [cells], comm=comm), **options)


@pytest.mark.collective
@pytest.mark.parametrize("method", METHODS)
def test_the_measure_of_the_support_thresholds_hard(comm, method):
    """Each node keeps target/(1 + α) if that saves more than γ, which is from x = 0.6 on."""
    U = interval(16, comm)
    problem = fc.Problem(fc.Tracking(U, target=lambda x: x[0]), alpha=1, beta=0, gamma=0.09, p=0)
    result, x = fc.solve(problem, method=method), U.points[:, 0]
    assert (result.converged, result.stationarity < 1e-6) == (True, True)
    clear = np.abs(x - 0.6) > (0.1 if method == "mm" else 0)  # its ε falls in steps
    assert result.u[0, clear] == pytest.approx((x / 2 * (x > 0.6))[clear], abs=1e-5)
    assert result.terms.sparsity == pytest.approx(0.09 * comm.allreduce(U.node_weights @ (result.u[0] > 0)))


@pytest.mark.parametrize(("rule", "measure"), [("nodal", 1.5), ("midpoint", 2.0), ("gauss", 2.0)])
def test_for_p_0_the_term_is_a_measure(rule, measure):
    U = square(4)
    assert Sparsity(U, 3.0, 0.0, rule).value(7.0 * (U.points[:, 0] > 0.25)) == pytest.approx(3 * measure)


@pytest.mark.collective
@pytest.mark.parametrize(("kind", "mass"), [("integral", 1), ("regional", 1), ("spectral", 0)])
def test_for_s_1_the_norm_is_that_of_h1(comm, kind, mass):
    U = line(8, comm=comm, mass="consistent")
    W = paper_1d(U, s=1, kind=kind, boundary="zero", length=3).W
    assert W.squared(1 - np.abs(U.points[:, 0])) == pytest.approx(mass * 2 / 3 + 9 * 2)
    assert paper_1d(U, s=1, kind=kind, boundary="free").W.squared(U.points[:, 0]) == pytest.approx(2 / 3 + 2)


def test_h1_is_the_limit_of_the_fractional_norms():
    U = line(8)
    w = np.cos(np.pi / 2 * U.points[:, 0]) * ~U.boundary_nodes
    near, end = (paper_1d(U, s=s, kind="spectral").W.squared(w) for s in (0.999, 1))
    assert near == pytest.approx(end, rel=2e-3)


def vectors(comm, **options):
    U = interval(8, comm, T=1, steps=2, components=2, **options)
    f = fc.Tracking(U, target=lambda t, x: np.array([t * x[0], np.cos(3 * t) - 2 * x[0]]))
    return fc.Problem(f, alpha=0.1, beta=0.01, gamma=0.3, p=1, s=1, boundary="free", max_amplitude=1.2)


def heated(comm, **changes):
    f = fc.Heat(interval(8, comm, T=1, steps=2), conductivity=0.1, target=lambda t, x: t * x[0])
    return fc.Problem(f, **{"alpha": 0, "beta": 0, "gamma": 0.01, "p": 1, **changes})


CONVEX = {
    "s = 1": lambda comm: paper_1d(line(12, 2, comm=comm), p=1, s=1, beta=0.01, gamma=0.3),
    "alpha = 0 with beta": lambda comm: heated(comm, beta=0.01, s=1),
    "alpha = 0 with bounds": lambda comm: heated(comm, max_amplitude=lambda x: 0.1 + 0.3 * x[0]),
    "alpha = 0 in tracking": lambda comm: paper_1d(line(12, 2, comm=comm), p=1, alpha=0, beta=0),
    "vectors": vectors,
    "vectors, consistent": lambda comm: vectors(comm, mass="consistent"),
}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=[pytest.mark.collective] * (index in (2, 4)))
        for index, name in enumerate(CONVEX)
    ],
)
def test_convex_problems_agree_with_clarabel(comm, name, method):
    result = fc.solve(problem := CONVEX[name](comm), method=method)
    assert (result.converged, result.stationarity < 1e-6) == (True, True)
    assert result.objective == pytest.approx(cone_optimum(CONVEX[name](MPI.COMM_SELF)), rel=1e-7)
    assert (problem.limits.length(result.u) <= envelope(result) * (1 + 1e-14)).all()
    assert (envelope(result) <= problem.limits.upper).all()


def test_a_vector_that_points_elsewhere_is_not_stationary():
    result = fc.solve(problem := vectors(MPI.COMM_SELF), method="mm")
    turned = np.einsum("cd,jdi->jci", [[np.cos(0.1), np.sin(0.1)], [-np.sin(0.1), np.cos(0.1)]], result.u)
    assert problem.check_stationarity(turned, result.w).residuals["control_equation"] > 0.01
    assert result.multipliers.mu1.min() < 0 == np.abs(result.multipliers.mu2[:, envelope(result) > 0]).max()


def test_what_has_no_meaning_for_vectors_is_refused():
    problem = vectors(MPI.COMM_SELF)
    with pytest.raises(fc.InputError, match=r"^sign .* vector"):
        problem.replace(sign="positive")
    with pytest.raises(fc.InputError, match=r"^subproblem .* vector"):
        fc.solve(problem, subproblem="full")


@pytest.mark.parametrize("method", METHODS)
def test_without_any_cost_a_target_is_reached_and_that_is_stationary(method):
    U = interval(6, T=1, steps=2)
    f = fc.Tracking(U, target=lambda t, x: np.sin(t + x[0]), weight=3)
    result = fc.solve(fc.Problem(f, alpha=0, beta=0, gamma=0, p=1), method=method)
    assert (result.converged, result.stationarity < 1e-6) == (True, True)
    assert result.u == pytest.approx(f.target, abs=1e-5)


def test_alpha_0_is_refused_where_nothing_bounds_the_control():
    with pytest.raises(fc.InputError, match=r"^alpha = 0 needs beta > 0 or a max_amplitude"):
        heated(MPI.COMM_SELF)


def test_the_bang_bang_example_of_wachsmuth_and_wachsmuth():
    """Example 7.1 of ESAIM: COCV 17 (2011)."""

    def target(x):
        state = -5 * x[0] + 15 * sum(sign * np.maximum(x[0] - knot / 12, 0) ** 2 for sign, knot in KNOTS)
        return state - 4 * np.pi**2 * np.sin(2 * np.pi * x[0])

    KNOTS = [(1, 1), (-1, 5), (-1, 7), (1, 11)]
    errors = []
    for cells in (30, 120):
        U = interval(cells)
        result = fc.solve(
            fc.Problem(fc.Heat(U, target=target), alpha=0, beta=0, gamma=0.5, p=1, max_amplitude=30)
        )
        x = U.points[:, 0]
        exact = -30 * sum(sign * (x > knot / 12) for sign, knot in KNOTS)
        far = np.min([np.abs(x - knot / 12) for _, knot in KNOTS], axis=0) > 1 / cells - 1e-9
        assert (result.converged, result.stationarity < 1e-6) == (True, True)
        assert result.u[0, far] == pytest.approx(exact[far], abs=1e-9)
        errors.append(U.node_weights @ np.abs(result.u[0] - exact))
    assert errors[1] < 2 * 30 * 2 / 120


@pytest.mark.collective
def test_where_regions_meet_the_lower_amplitude_holds(comm):
    U = halves(comm, "a", "b")
    problem = fc.Problem(
        fc.Tracking(U, target=9.0), alpha=1, beta=0, gamma=0, p=1, max_amplitude={"a": 3, "b": 2}
    )
    assert np.array_equal(problem.limits.upper, np.where(U.points[:, 0] < 0.49, 3, 2))
    for bound, words in (
        (lambda x: x[0] - 0.5, "is negative at"),
        (lambda t, x: 1 + t, "must not depend"),
        (lambda x: 0 * x[0], "is 0 at every"),
    ):
        with pytest.raises(fc.InputError, match=f"^max_amplitude {words}"):
            problem.replace(max_amplitude=bound)


def test_a_case_gives_an_amplitude_that_varies(tmp_path):
    (tmp_path / "case.toml").write_text(
        'mesh = { shape = "interval", bounds = [0, 1], cells = 4 }\n'
        'objective = { type = "tracking", target = 9 }\n'
        'cost = { alpha = 0, beta = 0, gamma = 1, p = 0 }\nactuators = { max_amplitude = "1 + x" }\n'
    )
    result = fc.read_case(tmp_path / "case.toml", comm=MPI.COMM_SELF).solve()
    assert result.u[0] == pytest.approx(1 + result.problem.U.points[:, 0])


class AtTheEnds:
    """f sees the control at the boundary only."""

    def __init__(self, U):
        self.U = U

    def value(self, u):
        return self.U.comm.allreduce(np.sum((u[:, self.U.boundary_nodes] - 1) ** 2)) / 2

    def gradient(self, u):
        return self.U.riesz((u - 1) * self.U.boundary_nodes)


@pytest.mark.collective
def test_a_zero_boundary_that_blocks_the_answer_is_named(comm):
    def blamed(f, **changes):
        result = fc.solve(fc.Problem(f, **{"alpha": 1, "beta": 0, "gamma": 0.1, "p": 1, "s": 1, **changes}))
        return [warning for warning in result.warnings if 'boundary = "zero"' in warning]

    U = interval(8, comm)
    flat, bump = (fc.Tracking(U, target=target) for target in (1.0, lambda x: 4 * x[0] * (1 - x[0])))
    assert "only at the boundary" in blamed(AtTheEnds(U), beta=0.1)[0]
    assert "leave out s" in blamed(flat)[0]
    assert blamed(flat, s=None) == blamed(flat, beta=0.1) == blamed(bump) == blamed(flat, gamma=2) == []
