from mpi4py import MPI

import numpy as np
import pytest

import fracctl as fc
from tests.solvers.posing import envelope, line, paper_1d, random_control

CASES = {
    "convex": {"p": 1},
    "non-convex": {"p": 0.4},
    "no sparsity": {"gamma": 0},
    "no regularity": {"p": 1, "beta": 0},
    "neither": {"gamma": 0, "beta": 0},
    "free boundary": {"p": 1, "kind": "regional", "s": 0.7},
    "limits": {"p": 1, "sign": "negative", "max_amplitude": 0.2, "allowed": lambda x: x[0] > -0.5},
    "consistent": {"p": 1, "mass": "consistent"},
}


@pytest.fixture(
    scope="module",
    params=[pytest.param(name, marks=[pytest.mark.collective] * (name == "limits")) for name in CASES],
)
def result(request):
    changes = dict(CASES[request.param])
    U = line(comm=MPI.COMM_WORLD, mass=changes.pop("mass", "lumped"))
    return fc.solve(paper_1d(U, **changes), method="mm", epsilon_min=1e-2, tolerance=1e-9)


def test_the_multipliers_solve_the_papers_system(result):
    problem, u, w, found = result.problem, result.u, envelope(result), result.multipliers
    U = problem.U
    assert result.stationarity < 1e-9
    assert problem.check_stationarity(u, result.w).residuals == pytest.approx(result.residuals, abs=1e-12)

    def pairing(mu, v):
        return U.comm.allreduce(U.time_weights @ (mu * v) @ U.node_weights)

    up, down = problem.sign != "negative", problem.sign != "positive"
    v, z = random_control(U, 0), random_control(U, 1)[0]
    in_u = U.inner(problem.f.gradient(u) + problem.alpha * u, v)
    in_w = U.comm.allreduce(
        z @ (problem.beta * problem.W.apply(w) + U.node_weights * (found.gamma_lambda + found.nu))
    )
    assert in_u + in_w + pairing(found.mu1, up * z - v) + pairing(found.mu2, down * z + v) == pytest.approx(
        0, abs=1e-8
    )
    assert (found.mu1 <= 0).all()
    assert (found.mu2 <= 0).all()
    assert pairing(found.mu1, up * w - u) == pytest.approx(0, abs=1e-9)
    assert pairing(found.mu2, down * w + u) == pytest.approx(0, abs=1e-9)
    assert U.comm.allreduce(U.node_weights @ (found.gamma_lambda * w)) == pytest.approx(
        problem.p * result.terms.sparsity
    )
    assert not found.nu[(w < problem.limits.upper)].any()
    if problem.p == 1 or problem.gamma == 0:
        assert (np.abs(found.gamma_lambda) <= problem.gamma * (1 + 1e-14)).all()


def test_perturbed_points_fail(result):
    problem, u, w = result.problem, result.u, envelope(result)
    one_node = np.abs(problem.U.points[:, 0]) < 1e-9
    for changed in (0.99 * w, np.where(one_node, 0.99 * w, w)):
        assert problem.check_stationarity(np.clip(u, -changed, changed), changed).residual > 1e-4
    assert problem.check_stationarity(0.99 * u, w).residual > 1e-3
    assert problem.check_stationarity(1.01 * u, w).residuals["signs"] > 1e-3


def test_a_larger_envelope_with_the_best_control_under_it_fails():
    result = fc.solve(problem := paper_1d(line(), p=0.4), method="mm")
    w = 1.01 * envelope(result)
    check = problem.check_stationarity(np.clip(25 / 27 * problem.f.target, -w, w), w)
    assert check.residuals["control_equation"] < 1e-14
    assert check.residuals["envelope_equation"] > 1e-3


def test_zero_is_stationary_unless_p_is_1_and_gamma_is_small():
    U = line()
    problem = fc.Problem(fc.Tracking(U, target=2.0, weight=3), alpha=1, beta=1, gamma=2.9, p=1, s=0.3)
    zero = U.zeros(), np.zeros(U.shape[1])
    assert problem.check_stationarity(*zero).residual == pytest.approx(0.1 / 3)  # the pull is 3 · 2 · T
    assert problem.replace(gamma=0, p=0.5).check_stationarity(*zero).residual == pytest.approx(1)
    assert problem.replace(p=0.5).check_stationarity(*zero).residual < 1e-15
    check = problem.replace(gamma=5).check_stationarity(*zero)
    assert check.residual < 1e-15
    # The smallest multipliers: any μ¹ − c, μ² − c with γλ + 2cT ≤ γ would do.
    assert check.multipliers.mu1 == pytest.approx(-6)
    assert not check.multipliers.mu2.any()
    assert check.multipliers.gamma_lambda[~U.boundary_nodes] == pytest.approx(3)


def test_a_negative_or_excessive_envelope_fails():
    U = line()
    problem = fc.Problem(fc.Tracking(U, target=0.0), alpha=1, beta=0, gamma=0, p=1, s=0.3)
    inner = 1.0 * ~U.boundary_nodes
    assert problem.check_stationarity(U.zeros(), inner).residual == 0
    assert problem.check_stationarity(U.zeros(), -inner).residuals["signs"] == 1
    assert problem.check_stationarity(U.zeros(), 1.0).residuals["signs"] == 1
    assert problem.replace(max_amplitude=0.5).check_stationarity(U.zeros(), inner).residuals["signs"] == 0.5
