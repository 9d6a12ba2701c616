"""The time schemes for equations in UFL, and what makes repeated solves cheap."""

import basix.ufl
import numpy as np
import pytest
import scipy.optimize
import ufl
from dolfinx import fem
from petsc4py import PETSc
from ufl import dot, dx, grad

import fracctl as fc
from fracctl.equations.ufl.newton import StageSolver
from fracctl.runtime.parallel import global_max
from tests.objectives.bodies import unit_box, wave
from tests.objectives.pde_checks import left_dofs


def conduction(U, **changes):
    options = {
        "residual": lambda y, y_t, u, v, k: ((y_t - u) * v + k * dot(grad(y), grad(v))) * dx,
        "cost": lambda y, target: (y - target) ** 2 / 2 * dx,
        "data": {"k": 1.0, "target": lambda t, x: min(t, 2 / 3) + 0 * x[0]},
    }
    return fc.PDE(U, U.V, **(options | changes))


def test_a_jump_does_not_ring_unless_theta_is_given(comm):
    U = fc.SpaceTime(unit_box(comm, 1, 50), T=1.4, steps=20)
    f = conduction(U, bcs=[fem.dirichletbc(1.0, left_dofs(U.V), U.V)])
    assert global_max(comm, np.abs(f.state(U.zeros()) - 0.5)) < 0.53
    assert f.warnings(U.zeros()) == []
    assert "rings" in f.replace(theta=0.5).warnings(U.zeros())[0]


def test_the_optimal_control_does_not_alternate_after_a_kink(comm):
    # One mass of 1,954 J/K that loses 1.356 W/K is to rise by 118 K in 600 s, and then to hold.
    U = fc.SpaceTime(unit_box(comm, 1, 3), T=900, steps=12)
    f = conduction(
        U,
        residual=lambda y, y_t, u, v: (1954 * y_t + 1.356 * y - u) * v * dx,
        data={"target": lambda t, x: 118 * min(t / 600, 1) + 0 * x[0]},
    )

    def variation(f):
        """Of the best control u ≥ 0 among those that are even in space, of which f is a quadratic."""
        hats = np.eye(len(U.times))[:, :, None] + U.zeros()
        slopes = np.array([[U.inner(g, hat) for hat in hats] for g in map(f.gradient, [U.zeros(), *hats])])
        root = np.linalg.cholesky(slopes[1:] - slopes[0] + 1e-10 * np.diag(U.time_weights))
        power = scipy.optimize.nnls(root.T, np.linalg.solve(root, -slopes[0]))[0]
        return np.abs(np.diff(power)).sum()

    exact = 1.356 * 118 + 1954 * 118 / 600
    assert variation(f) < 1.8 * exact
    assert variation(f.replace(theta=0.5)) > 4 * exact


def test_a_wave_keeps_its_amplitude(comm):
    U = fc.SpaceTime(unit_box(comm, 1, 40), T=10, steps=100)  # five periods of 20 steps
    W = fem.functionspace(U.mesh, basix.ufl.mixed_element([U.V.ufl_element()] * 2))

    def residual(y, y_t, u, v):
        return ((y_t[0] - y[1]) * v[0] + (y_t[1] - u) * v[1] + dot(grad(y[0]), grad(v[1]))) * dx

    f = fc.PDE(U, W, residual=residual, cost=lambda y: y[0] * dx, initial=(lambda x: np.cos(np.pi * x[0]), 0))
    np.testing.assert_allclose(f.state(U.zeros())[-1], np.cos(np.pi * U.points[:, 0]), atol=0.01)


def test_second_order_with_a_moving_boundary_value_and_a_rate_in_the_cost(comm):
    # y = exp(t + x) solves the equation; the errors in space cancel in the differences.
    values = []
    for steps in (8, 16, 32):
        U = fc.SpaceTime(unit_box(comm, 1, 16), T=1, steps=steps)
        right = fem.locate_dofs_geometrical(U.V, lambda x: x[0] > 1 - 1e-9)
        ends = [(left_dofs(U.V), 0), (right, 1)]
        f = conduction(
            U,
            cost=lambda y, y_t: (y**2 + y_t**2) * dx,
            initial=lambda x: np.exp(x[0]),
            bcs=lambda t, U=U, ends=ends: [fem.dirichletbc(np.exp(t + x), dofs, U.V) for dofs, x in ends],
        )
        values.append(f.value(U.zeros()))
    assert values[-1] == pytest.approx((np.e**2 - 1) ** 2 / 2, rel=2e-3)
    assert np.log2((values[0] - values[1]) / (values[1] - values[2])) == pytest.approx(2, abs=0.2)


@pytest.mark.collective
def test_output_sees_its_time_and_has_an_adjoint(comm):
    U = fc.SpaceTime(unit_box(comm, 1, 4), T=1, steps=3)
    plain = conduction(U)
    f, u = plain.replace(output=lambda y, t, target: y**2 + t + U.t * target), wave(U)
    expected = plain.state(u) ** 2 + U.times[:, None] * (1 + plain.target)
    np.testing.assert_allclose(f.state(u), expected, atol=1e-13)

    source, v = wave(U) + 1, wave(U) ** 2
    change = comm.allreduce(np.vdot(source, f.state(u + v) - f.state(u - v))) / 2  # exact for a parabola
    assert U.inner(f.adjoint(u, source), v) == pytest.approx(change, rel=1e-10)
    np.testing.assert_allclose(f.gradient(u, source=source), f.gradient(u) + f.adjoint(u, source), rtol=1e-10)


def reacting(U, **changes):
    return conduction(
        U, residual=lambda y, y_t, u, v: ((y_t - y**2 - u) * v + dot(grad(y), grad(v))) * dx, **changes
    )


@pytest.mark.collective
@pytest.mark.parametrize("theta", [None, 0.5])
def test_the_last_trajectory_saves_work_and_changes_nothing(comm, theta, monkeypatch):
    U = fc.SpaceTime(unit_box(comm, 1, 6), T=1, steps=4)
    f, u = reacting(U, theta=theta), 0.5 + wave(U) / 2
    value, gradient = f.value(u), f.gradient(u)
    for factor in (-20, 0, 0.95):
        f.value(factor * u)
        if factor == 0.95:  # near enough to do without SNES
            monkeypatch.setattr(StageSolver, "solve", None)
        assert f.value(u) == pytest.approx(value, rel=1e-12)
        assert U.norm(f.gradient(u) - gradient) < 1e-12 * U.norm(gradient)


def test_a_step_function_is_not_taken_for_linear(comm):
    U = fc.SpaceTime(unit_box(comm, 1, 3), T=1, steps=4)
    f = conduction(U, residual=lambda y_t, u, v: (y_t - ufl.conditional(u > 0.6, 2, 1)) * v * dx)
    np.testing.assert_allclose(f.state(U.zeros() + 1)[-1], 2)
    assert not f.convex


@pytest.mark.collective
def test_petsc_options_govern_every_solve(comm):
    U = fc.SpaceTime(unit_box(comm, 1, 3), T=1, steps=2)
    options = PETSc.Options()
    options["own_snes_max_it"] = 0
    try:
        f = conduction(U, options_prefix="own_")
    finally:
        del options["own_snes_max_it"]
    with pytest.raises(fc.ConvergenceError, match="DIVERGED_MAX_IT"):
        f.value(wave(U))
