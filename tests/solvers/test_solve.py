import numpy as np
import pytest

import fracctl as fc
from fracctl.fractional.spectral import operator as spectral
from tests.fractional.operators import grid, space
from tests.solvers.posing import envelope, line, paper_1d, paper_2d, square


class Meddled:
    """The paper's f, with what it returns passed through `value(result, call, u)` or `gradient(...)`."""

    def __init__(self, f, **hooks):
        self.U, self.f, self.hooks, self.calls = f.U, f, hooks, {"value": 0, "gradient": 0}

    def call(self, name, u):
        self.calls[name] += 1
        return self.hooks.get(name, lambda result, *_: result)(getattr(self.f, name)(u), self.calls[name], u)

    def value(self, u):
        return self.call("value", u)

    def gradient(self, u):
        return self.call("gradient", u)


@pytest.fixture
def problem(comm):
    return paper_1d(line(comm=comm), p=0.5)


def meddled(problem, **hooks):
    return problem.replace(f=Meddled(problem.f, **hooks))


def test_the_result_describes_its_own_arrays(problem):
    problem = meddled(problem)
    result = fc.solve(problem, method="mm")
    assert result.evaluations == problem.f.calls
    assert vars(result.terms) == pytest.approx(vars(problem.evaluate(result.u, result.w)), rel=1e-13)
    assert (np.abs(result.u) <= envelope(result)).all()
    assert result.zero_control_objective == problem.f.value(problem.U.zeros())
    assert result.history[-1]["objective"] == pytest.approx(result.objective, rel=1e-13)
    assert set(result.history[0]) == {"objective", "smoothed", "epsilon", "L", "newton"}
    assert (result.state, result.resumed_at, result.gamma, result.format) == (None, 0, 1, "dense")


@pytest.mark.collective
def test_one_rank_can_stop_the_run_which_returns_its_best_point(problem, comm):
    result = fc.solve(
        problem, method="mm", callback=lambda p: p.iteration == 3 and comm.rank == comm.size - 1
    )
    assert (result.converged, result.iterations) == (False, 3)
    assert result.objective == pytest.approx(min(entry["objective"] for entry in result.history))
    assert "stopped on request" in result.warnings[0]


def test_max_iterations_is_not_convergence(problem):
    result = fc.solve(problem, method="mm", max_iterations=2)
    assert (result.converged, result.iterations) == (False, 2)
    assert "max_iterations = 2" in result.warnings[0]


def test_a_resumed_run_ends_as_the_whole_one(problem):
    states = []
    whole = fc.solve(problem, method="mm", callback=lambda progress: states.append(progress.state))
    for state in (states[4], states[-1]):
        resumed = fc.solve(problem, method="mm", start=state)
        assert (resumed.converged, resumed.resumed_at) == (True, state.iteration)
        assert resumed.history == [pytest.approx(entry, rel=1e-12) for entry in whole.history]
        assert resumed.warnings == whole.warnings
        assert resumed.u == pytest.approx(whole.u, abs=1e-13)
    with pytest.raises(fc.InputError, match="state of the method 'mm'"):
        fc.solve(problem, method="accelerated", start=states[0])


def test_every_form_of_a_start(problem):
    first = fc.solve(problem, method="mm")
    for start in (first, (first.u, first.w), (first.u, None), [first.u, envelope(first)]):
        assert fc.solve(problem, method="mm", start=start, epsilon_min=1).iterations == 1
    clipped = fc.solve(problem, method="mm", start=(lambda t, x: 5 + t, lambda x: 1 - x[0] ** 2))
    assert clipped.objective == pytest.approx(first.objective, rel=0.05)
    elsewhere = paper_1d(line(comm=problem.U.comm, half=2))
    for start in (
        "zero",
        (np.nan, 1),
        (np.zeros((2, 2, 2)), 1),
        fc.solve(elsewhere, method="mm", max_iterations=1),
    ):
        with pytest.raises(fc.InputError, match=r"^start"):
            fc.solve(problem, method="mm", start=start)


@pytest.mark.parametrize(
    "options",
    [
        *[{"method": "newton"}, {"subproblem": "half"}, {"max_iterations": 0}, {"tolerance": -1}, {"L": 0}],
        *[{"b": 1}, {"epsilon": 0}, {"epsilon_factor": 1}, {"stop": "never"}, {"weight_quadrature": "exact"}],
        *[{"options_prefix": "-a b"}, {"petsc_options": "-ksp_view"}, {"max_iteration": 5}, {"callback": 3}],
        {"L": 1, "method": "accelerated"},
    ],
)
def test_bad_options_are_named(problem, options):
    with pytest.raises(fc.InputError, match=f"^{next(iter(options))} "):
        fc.solve(problem, **{"method": "mm", **options})


@pytest.mark.parametrize("name", ["value", "gradient"])
@pytest.mark.collective
def test_nan_on_one_rank_is_an_error_that_keeps_the_best_point(problem, comm, name):
    broken = meddled(
        problem, **{name: lambda result, call, _: result * (np.nan if call > 8 and comm.rank == 0 else 1)}
    )
    with pytest.raises(fc.ConvergenceError, match=f"f.{name} returned NaN") as caught:
        fc.solve(broken, method="mm")
    kept = caught.value.result
    assert not kept.converged
    assert kept.iterations >= 4
    assert kept.objective == pytest.approx(problem.evaluate(kept.u, kept.w).objective, rel=1e-13)


def test_nan_from_the_first_call_has_no_point(problem):
    with pytest.raises(fc.ConvergenceError, match="NaN") as caught:
        fc.solve(meddled(problem, value=lambda *_: np.nan), method="mm")
    assert caught.value.result is None


def test_a_step_is_shortened_where_f_is_not_defined(problem, comm):
    def value(result, _, u):
        if comm.allreduce(np.any(np.abs(u) > 1)):
            raise fc.ConvergenceError("the state has blown up")
        return result

    options = {"method": "mm", "L": 0.1, "start": (0, 5), "max_iterations": 2}
    assert fc.solve(meddled(problem, value=value), **options).history == fc.solve(problem, **options).history


@pytest.mark.collective
def test_wrong_returns_are_bad_input(problem, comm):
    with pytest.raises(fc.InputError, match=r"f\.gradient must return"):
        fc.solve(meddled(problem, gradient=lambda g, *_: g[0] if comm.rank == 0 else g), method="mm")
    with pytest.raises(fc.InputError, match=r"f\.value must return one real number, not None"):
        fc.solve(meddled(problem, value=lambda *_: None), method="mm")
    if comm.size > 1:
        with pytest.raises(fc.InputError, match="same on every rank"):
            fc.solve(meddled(problem, value=lambda value, *_: value + comm.rank), method="mm")


def test_a_wrong_gradient_is_not_convergence(problem):
    with pytest.raises(fc.ConvergenceError, match="taylor_test"):
        fc.solve(meddled(problem, gradient=lambda g, *_: -g), method="mm", max_iterations=50)


def test_f_may_overwrite_its_argument(problem):
    overwriting = meddled(problem, value=lambda value, _, u: (u.fill(7), value)[1])
    assert fc.solve(overwriting, method="mm").objective == fc.solve(problem, method="mm").objective


@pytest.mark.collective
def test_an_error_in_one_ranks_callback_reaches_all(problem, comm):
    with pytest.raises(ZeroDivisionError):
        fc.solve(problem, method="mm", callback=lambda _: 1 / comm.rank)


def test_a_zero_gradient_gives_the_zero_control(problem):
    for subproblem in ("condensed", "full"):
        result = fc.solve(
            problem.replace(f=fc.Tracking(problem.U, target=0.0)), method="mm", subproblem=subproblem
        )
        assert (result.converged, result.objective, result.zero_fraction) == (True, 0, pytest.approx(1))


@pytest.mark.collective
def test_the_hierarchical_format_gives_the_same_optimum(comm):
    U = square(36, 2, comm=comm)
    dense, compressed = (fc.solve(paper_2d(U, p=0.7, s=0.5, format=f)) for f in ("dense", "hierarchical"))
    assert (dense.format, compressed.format) == ("dense", "hierarchical")
    assert 0 < compressed.zero_fraction < 1
    np.testing.assert_allclose(compressed.u, dense.u, rtol=0, atol=1e-7)


def test_a_doubt_about_the_operator_is_among_the_warnings():
    points, cells = grid(2, 2)
    mesh = space(
        np.vstack([points, points + np.array([2, 0.2])]), np.vstack([cells, cells + len(points)])
    ).mesh
    result = fc.solve(paper_2d(fc.SpaceTime(mesh, T=1, steps=2)))
    assert any("may miss its rtol" in warning for warning in result.warnings)


@pytest.mark.parametrize("method", ["accelerated", "mm"])
def test_a_failure_of_the_spectral_operator_keeps_the_best_point(method, monkeypatch):
    def fail(*_):
        raise fc.ConvergenceError("a resolvent of the Laplacian failed")

    def break_it(progress):
        if progress.iteration == 2:
            monkeypatch.setattr(spectral, "check_converged", fail)

    problem = paper_1d(line(8, 2), kind="spectral", format="matrix-free", p=1, beta=2, gamma=0.1)
    with pytest.raises(fc.ConvergenceError, match="a resolvent") as caught:
        fc.solve(problem, method=method, callback=break_it)
    with pytest.raises(fc.ConvergenceError, match="a resolvent") as at_once:
        fc.solve(problem.replace(format="dense"), method=method)
    monkeypatch.undo()
    result = caught.value.result
    assert (result.converged, result.iterations, at_once.value.result) == (False, 2, None)
    assert result.objective == pytest.approx(problem.evaluate(result.u, result.w).objective, rel=1e-6)
