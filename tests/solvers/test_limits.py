"""The limits on the power and on the temperature."""

from functools import cache

from mpi4py import MPI

import numpy as np
import pytest

import fracctl as fc
from fracctl.mesh.shapes import built_in
from tests.solvers.programs import cone_optimum


def wave(t, x):
    return np.sin(np.pi * t) * np.sin(np.pi * x[0]) + 0.4 * t * np.sin(2 * np.pi * x[0])


def rod(comm=MPI.COMM_SELF, *, mass="lumped", heat=None, **changes):
    U = fc.SpaceTime(built_in([[0, 1]], [10], comm=comm), T=1, steps=4, mass=mass)
    f = fc.Heat(U, **{"conductivity": 0.1, "target": wave, **(heat or {})})
    return fc.Problem(f, **{"alpha": 0.02, "beta": 1e-4, "gamma": 5e-3, "p": 1, "s": 1, **changes})


def block(comm, heat=None, **changes):
    """A steady square, heated from below."""
    U = fc.SpaceTime(built_in([[0, 1]] * 2, [6, 3], comm=comm), on="ymin")
    arguments = {"target": lambda x: 1 + x[0], "boundary": {"default": {"transfer": 1}}, **(heat or {})}
    return fc.Problem(fc.Heat(U, **arguments), **{"alpha": 0.01, "beta": 0, "gamma": 0.01, "p": 1, **changes})


def check_limits(result):
    problem, (lowest, highest) = result.problem, getattr(result.problem.f, "state_bounds", (None, None))
    assert (result.converged, result.stationarity < 1e-6) == (True, True)
    if problem.max_power:
        assert result.power["peak"] == pytest.approx(problem.max_power, rel=1e-6)
    if result.state is not None:
        states = np.concatenate(problem.U.comm.allgather(result.state.ravel()))
        assert lowest is None or states.min() == pytest.approx(lowest, abs=1e-3 * np.ptp(states))
        assert highest is None or states.max() == pytest.approx(highest, abs=1e-3 * np.ptp(states))


@pytest.mark.parametrize(
    ("posing", "options"),
    [
        ({"max_power": 0.5}, {}),
        ({"max_power": 0.5, "mass": "consistent"}, {}),
        ({"alpha": 0.2, "max_power": 0.2}, {"method": "mm", "subproblem": "full"}),
        ({"heat": {"min_temperature": -0.05, "target": lambda t, x: wave(t, x) - 0.5}}, {}),
        ({"max_power": 0.7, "heat": {"max_temperature": 0.45}}, {}),
    ],
)
def test_convex_problems_agree_with_clarabel(posing, options):
    problem = rod(**posing)
    result = fc.solve(problem, **options)
    check_limits(result)
    assert result.objective == pytest.approx(
        cone_optimum(problem), rel=2e-4 if problem.state_bounds else 2e-6
    )
    assert not any("zero control" in warning for warning in result.warnings)


def test_the_papers_method_keeps_a_temperature():
    problem = block(MPI.COMM_SELF, {"max_temperature": 0.4}, alpha=0.3)
    result = fc.solve(problem, method="mm")
    check_limits(result)
    assert result.objective == pytest.approx(cone_optimum(problem), rel=5e-4)


def test_the_power_of_a_vector_is_that_of_its_length():
    U = fc.SpaceTime(built_in([[0, 1]], [8], comm=MPI.COMM_SELF), T=1, steps=2, components=2)
    f = fc.Tracking(U, target=lambda t, x: np.array([t * x[0], 1 - 2 * x[0]]))
    problem = fc.Problem(f, alpha=0.1, beta=0, gamma=0.1, p=1, max_power=0.2)
    result = fc.solve(problem)
    check_limits(result)
    assert result.objective == pytest.approx(cone_optimum(problem), rel=2e-6)


def test_multipliers_are_the_prices_of_the_limits():
    def optimum(power=2.9, temperature=1.5):
        return cone_optimum(block(MPI.COMM_SELF, {"max_temperature": temperature}, max_power=power))

    result, step = uninterrupted(), 1e-5
    savings = [(optimum() - other) / step for other in (optimum(2.9 + step), optimum(2.9, 1.5 + step))]
    state = result.multipliers.state[0] @ result.problem.U.state_space.node_weights
    assert min(savings) > 1e-3
    assert [result.multipliers.power[0], state] == pytest.approx(savings, rel=0.02)


def test_the_check_of_stationarity_knows_the_limits():
    free = rod()
    powered, cooled = free.replace(max_power=0.5), free.replace(f=free.f.replace(max_temperature=0.5))
    unlimited, limited, cool = map(fc.solve, (free, powered, cooled))
    assert powered.check_stationarity(limited.u, limited.w).residual < 1e-5
    assert free.check_stationarity(limited.u, limited.w).residual > 0.1
    assert powered.check_stationarity(unlimited.u, unlimited.w).residuals["power"] > 0.1
    assert cooled.check_stationarity(cool.u, cool.w, multipliers=cool.multipliers).residual < 1e-6
    assert cooled.check_stationarity(cool.u, cool.w).residual > 0.1
    assert cooled.check_stationarity(unlimited.u, unlimited.w).residuals["state_bounds"] > 1e-4
    slack = free.replace(max_power=0.6).check_stationarity(
        limited.u, limited.w, multipliers=limited.multipliers
    )
    assert slack.residuals["power"] == pytest.approx(1 / 6, rel=1e-4)


def test_limits_that_are_not_reached_change_nothing():
    free = fc.solve(rod(p=0.5))
    limited = fc.solve(rod(p=0.5, max_power=9, heat={"min_temperature": -9, "max_temperature": 9}))
    assert (limited.converged, limited.objective) == (True, pytest.approx(free.objective, rel=1e-9))
    assert not limited.multipliers.power.any()
    assert not limited.multipliers.state.any()


@pytest.mark.parametrize("p", [0.5, 1])
def test_limits_go_with_max_coverage(p):
    result = fc.solve(rod(p=p, max_coverage=0.65, max_power=0.2, sign="positive"), effort=0.01)
    check_limits(result)
    assert 0.3 < 1 - result.zero_fraction <= 0.65


def test_other_units_give_the_same_answer():
    k = 1000.0
    plain = fc.solve(rod(max_power=0.7, heat={"max_temperature": 0.45}))
    heat = {"max_temperature": 0.45 * k, "target": lambda t, x: k * wave(t, x), "weight": 1e-3}
    scaled = fc.solve(rod(max_power=0.7 * k, heat=heat, alpha=2e-5, beta=1e-7, gamma=5e-3))
    assert scaled.u / k == pytest.approx(plain.u, abs=1e-3)


@pytest.mark.parametrize("p", [0.5, 1])
def test_the_cheapest_heating_that_keeps_a_minimum(p):
    """f is 0, so the zero control is better than the answer in all but the bound."""
    result = fc.solve(block(MPI.COMM_SELF, {"weight": 0, "min_temperature": 1}, p=p), effort=0.1)
    check_limits(result)
    assert not any("zero control" in warning for warning in result.warnings)


@pytest.mark.parametrize("limit", [{"max_amplitude": 2}, {"max_power": 2}, {"sign": "negative"}])
def test_a_bound_that_cannot_be_met_is_reported_with_the_nearest_result(limit):
    result = fc.solve(block(MPI.COMM_SELF, {"min_temperature": 5}, **limit))
    assert not result.converged
    assert result.warnings[0].startswith("min_temperature = 5 cannot be met")
    assert f"it has {result.state.min():.6g} at (" in " ".join(result.warnings)
    assert result.power["peak"] == pytest.approx(0 if "sign" in limit else 2, rel=1e-6)


def test_a_run_that_is_cut_short_keeps_the_power():
    result = fc.solve(rod(max_power=0.1), max_iterations=5)
    assert result.power["peak"] == pytest.approx(0.1, rel=1e-12)
    assert result.objective == pytest.approx(result.problem.evaluate(result.u, result.w).objective)


def on_a_face(comm):
    return block(comm, {"max_temperature": 1.5}, max_power=2.9)


@cache
def uninterrupted():
    return fc.solve(on_a_face(MPI.COMM_SELF))


@pytest.mark.collective
def test_limits_survive_a_checkpoint_on_other_ranks(comm, common_path):
    expected = uninterrupted()
    stop = 2 * expected.iterations // 3
    if comm.rank == 0:
        with fc.Checkpoint(problem := on_a_face(MPI.COMM_SELF), common_path) as checkpoint:
            fc.solve(problem, callback=checkpoint, max_iterations=stop)
    problem = on_a_face(comm)
    result = fc.solve(problem, start=fc.Checkpoint(problem, common_path).read())
    check_limits(result)
    assert (result.resumed_at, result.objective) == (stop, pytest.approx(expected.objective, rel=1e-4))
    assert result.iterations < 1.3 * expected.iterations
    with pytest.raises(fc.InputError, match=r"max_temperature was 1\.5"):
        fc.Checkpoint(problem.replace(f=problem.f.replace(max_temperature=2)), common_path).read()


def test_a_run_goes_on_from_any_iteration():
    problem, states = block(MPI.COMM_SELF, max_power=2.0, alpha=0.1), []
    whole = fc.solve(problem, callback=lambda progress: states.append(progress.state))
    for state in (*states[3::11], states[-1]):
        result = fc.solve(problem, start=state)
        assert (result.converged, result.objective) == (True, pytest.approx(whole.objective, rel=1e-5))
        assert result.stationarity < 1e-6
