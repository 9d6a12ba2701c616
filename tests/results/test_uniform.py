"""A sparse result's error with each actuator made uniform."""

from mpi4py import MPI

import numpy as np
import pytest
import scipy.optimize

import fracctl as fc
from fracctl.mesh.shapes import built_in
from fracctl.results.uniform import made_uniform
from fracctl.results.wording import outcome
from tests.results.examples import space


def rod(U, *, target=lambda t, x: t * (1 + x[0]), max_temperature=None, **changes):
    """Heaters may go on both ends, and are cheap enough to fill them."""
    heat = {"conductivity": 0.05, "boundary": {"default": {"flux": 0}}, "theta": 1}
    f = fc.Heat(U, target=target, max_temperature=max_temperature, **heat)
    options = {"alpha": 1e-3, "beta": 0, "gamma": 0, "p": 1, "sign": "positive"}
    return fc.Problem(f, **options | {"allowed": lambda x: abs(x[0] - 0.5) > 0.3} | changes)


def best_rms(result):
    """By SLSQP on the responses to each actuator at each time. Their cells end at 1/4 and 3/4."""
    problem, U, f = result.problem, result.problem.U, result.problem.f
    x = U.points[:, 0]
    shapes = [np.heaviside(0.25 - x, 0.5), np.heaviside(x - 0.75, 0.5)]
    states = np.array(
        [f.state(np.outer(unit, shape)).ravel() for unit in np.eye(len(U.times)) for shape in shapes]
    )
    weights = np.outer(U.time_weights, U.node_weights).ravel()
    limits = [
        scipy.optimize.LinearConstraint(
            np.kron(np.eye(len(U.times)), [0.25, 0.25]), ub=problem.max_power or 1e9
        )
    ]
    limits.append(scipy.optimize.LinearConstraint(states.T, ub=f.state_bounds[1] or 1e9))
    best = scipy.optimize.minimize(
        lambda s: weights @ (s @ states - f.target.ravel()) ** 2,
        np.zeros(len(states)),
        method="SLSQP",
        bounds=[(0, problem.max_amplitude)] * len(states),
        constraints=limits,
        tol=1e-12,
    )
    return np.sqrt(best.fun)


@pytest.mark.parametrize(
    "limits", [{}, {"max_amplitude": 3}, {"max_power": 1.1}, {"max_temperature": 1.7}], ids=str
)
def test_the_error_is_that_of_the_best_signals_within_the_limits(limits):
    result = fc.solve(rod(space(MPI.COMM_SELF, [8], steps=3), **limits))
    uniform = made_uniform(result)
    assert uniform["error"]["rms"] == pytest.approx(best_rms(result), rel=0.01)
    assert uniform["power"]["peak"] <= limits.get("max_power", np.inf) * (1 + 1e-12)
    assert uniform["keeps_limits"]


@pytest.mark.collective
def test_it_does_not_depend_on_the_ranks(comm):
    together, alone = (made_uniform(fc.solve(rod(space(c, [8, 2], steps=2)))) for c in (comm, MPI.COMM_SELF))
    assert together["error"] == pytest.approx(alone["error"], rel=1e-3)


@pytest.mark.parametrize(
    ("shape", "warns"), [(lambda x: 1 + 0 * x[0], False), (lambda x: 1 + x[0] ** 2, True)]
)
def test_a_result_that_needs_a_varying_density_is_warned_of(shape, warns, tmp_path):
    problem = rod(space(MPI.COMM_SELF, [8], steps=2), target=lambda t, x: t * shape(x), allowed=None)
    summary = fc.save(fc.solve(problem), tmp_path, report=False)
    assert any("made uniform, the rms error grows" in warning for warning in summary["warnings"]) == warns
    assert outcome(summary)[2][:2] == ("if uniform", f"{summary['uniform']['error']['rms']:.3g} rms")


def test_hundreds_of_actuators_cost_no_more_gradients():
    U = fc.SpaceTime(built_in([[0, 1]], [900], comm=MPI.COMM_SELF), T=1, steps=2)
    result = fc.solve(rod(U, allowed=lambda x: np.round(900 * x[0]) % 3 == 1, alpha=0.1))
    uniform = made_uniform(result)
    assert uniform["gradients"] <= 15
    assert uniform["error"]["rms"] < 0.1 * result.error["rms"]


@pytest.mark.collective
def test_a_face_that_some_ranks_own_none_of(comm):
    """Uniform heating of the end of a rod that is cooled at the other gives any linear temperature."""
    U = fc.SpaceTime(built_in([[0, 1], [0, 0.1]], [12, 2], comm=comm), on="xmin")
    boundary = {"xmax": {"temperature": 0}, "default": {"flux": 0}}
    f = fc.Heat(U, target=lambda x: 3 * (1 - x[0]), boundary=boundary)
    result = fc.solve(fc.Problem(f, alpha=0.1, beta=0, gamma=0, p=1))
    uniform = made_uniform(result)
    assert uniform["error"]["worst"] < 1e-6 < 0.1 < result.error["worst"]
    assert uniform["power"]["peak"] == pytest.approx(0.3)


@pytest.mark.collective
def test_a_vector_is_made_uniform_too(comm):
    class Sum:
        """The state is u[0] + 2 u[1]."""

        U = fc.SpaceTime(built_in([[0, 1]], [6], comm=comm), components=2)
        target = U.points[None, :, 0] + 1

        def state(self, u):
            return u[:, 0] + 2 * u[:, 1]

        def value(self, u):
            return self.U.scalar.norm(self.state(u) - self.target) ** 2 / 2

        def gradient(self, u):
            return (self.state(u) - self.target)[:, None] * [[1.0], [2.0]]

    uniform = made_uniform(fc.solve(fc.Problem(Sum(), alpha=0.1, beta=0, gamma=0, p=1)))
    assert (uniform["error"]["worst"], uniform["power"]["peak"]) == pytest.approx(
        (0.5, 1.5 / np.sqrt(5)), rel=1e-4
    )


def test_an_idle_result_is_not_praised_for_its_small_spread(tmp_path):
    U = space(MPI.COMM_SELF, [8], steps=2)
    summary = fc.save(fc.solve(rod(U, target=lambda t, x: t + 0 * x[0], alpha=1e3)), tmp_path, report=False)
    assert summary["uniform"]["error"]["spread"] > 100 * summary["error"]["spread"]
    assert not any("made uniform" in warning for warning in summary["warnings"])
