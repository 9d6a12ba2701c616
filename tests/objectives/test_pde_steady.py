"""Steady equations, with controls on a face and vector controls."""

import numpy as np
import pytest
import ufl
from dolfinx import fem, mesh
from ufl import dot, ds, dx, grad, inner

import fracctl as fc
from fracctl.runtime.parallel import global_max, global_sum
from tests.objectives.bodies import unit_box
from tests.objectives.pde_checks import assert_exact_gradient, left_dofs, some_control


def poisson(U, **changes):
    W = U.state_space.V
    walls = mesh.locate_entities_boundary(U.mesh, U.mesh.topology.dim - 1, lambda x: x[0] > -1)
    options = {
        "residual": lambda y, u, v: (dot(grad(y), grad(v)) - u * v) * dx,
        "cost": lambda y, target: (y - target) ** 2 / 2 * dx,
        "data": {"target": lambda x: np.sin(np.pi * x[0]) * np.sin(np.pi * x[1]) / (2 * np.pi**2)},
        "bcs": [fem.dirichletbc(0.0, fem.locate_dofs_topological(W, U.mesh.topology.dim - 1, walls), W)],
    }
    return fc.PDE(U, W, **(options | changes))


def test_the_optimal_control_converges_at_order_two(comm):
    alpha, errors = 1e-2, []
    for cells in (8, 16):
        U = fc.SpaceTime(unit_box(comm, 2, cells), mass="consistent")
        f = poisson(U)
        result = fc.solve(fc.Problem(f, alpha=alpha, beta=0, gamma=0, p=1, s=0.5, kind="regional"))
        errors.append(U.norm(result.u - 2 * np.pi**2 * f.target / (1 + 4 * alpha * np.pi**4)))
    assert f.convex
    assert np.log2(errors[0] / errors[1]) == pytest.approx(2, abs=0.1)


def test_the_guess_alone_chooses_among_several_solutions(comm):
    U = fc.SpaceTime(unit_box(comm, 2, 3))

    def bistable(y, u, v):
        return (dot(grad(y), grad(v)) + (y**3 - 9 * y - u) * v) * dx

    for root in (3, -3):
        f = poisson(U, residual=bistable, bcs=[], initial=root * 1.1)
        f.value(U.zeros() - 30 * root)  # the only solution is then on the other branch
        np.testing.assert_allclose(f.state(U.zeros()), root, rtol=1e-12)
    assert_exact_gradient(f)
    assert not f.convex


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.collective
def test_a_control_is_zero_beside_its_face(comm, dim):
    U = fc.SpaceTime(unit_box(comm, dim, 3), on=["xmax", "ymin"])
    f = poisson(
        U,
        residual=lambda y, u, v: (dot(grad(y), grad(v)) + y * v) * dx - u * v * ds,
        cost=lambda y, u: y * dx + u * ds,
        bcs=[],
    )
    # With v = 1, ∫ y dx is the flux. A ramp on the facets beside the face would add to both terms.
    u = some_control(U)
    assert f.value(u) == pytest.approx(2 * global_sum(comm, u @ U.node_weights), rel=1e-11)
    np.testing.assert_allclose(f.gradient(u), 2, rtol=1e-11)
    assert f.state(u).shape == f.target.shape == U.state_space.shape


@pytest.mark.collective
def test_tractions_on_a_face_under_the_users_own_measure(comm):
    U = fc.SpaceTime(unit_box(comm, 2, 3), on="ymax", components=2)
    W = fem.functionspace(U.mesh, ("P", 1, (2,)))
    right_part = mesh.locate_entities_boundary(U.mesh, 1, lambda x: x[0] > 0.3)
    tagged = ds(7, subdomain_data=mesh.meshtags(U.mesh, 1, np.sort(right_part), 7))
    f = fc.PDE(
        U,
        W,
        residual=lambda y, u, v: (inner(grad(y), grad(v)) + dot(y, v)) * dx - dot(u, v) * tagged,
        cost=lambda y, direction: dot(y, direction) * dx,
        data={"direction": [1, 10]},
    )
    u = U.zeros()
    u[0, 0], u[0, 1] = 1, U.points[:, 0]
    assert f.value(u) == pytest.approx(2 / 3 + 10 * 4 / 9, rel=1e-11)
    assert U.inner(f.gradient(u), u) == pytest.approx(f.value(u), rel=1e-11)


@pytest.mark.collective
def test_vector_data_in_every_form(comm):
    U = fc.SpaceTime(unit_box(comm, 2, 3), T=1, steps=2, components=2)
    W = fem.functionspace(U.mesh, ("P", 1, (2,)))
    x, u = ufl.SpatialCoordinate(U.mesh), U.zeros()
    u[:, 0], u[:, 1] = U.points[:, 1], 2 * U.times[:, None]
    f = fc.PDE(
        U,
        W,
        residual=lambda y, y_t, u, v: dot(y_t + y - u, v) * dx,
        cost=lambda y, u, target: dot(u - target, u - target) * dx,
        data={"target": u},
        bcs=[fem.dirichletbc(np.zeros(2), left_dofs(W), W)],
    )
    assert f.target is None
    assert f.convex
    assert f.value(u) == 0
    assert f.value(U.zeros()) == pytest.approx(1 / 3 + 4 / 3)
    forms = [
        lambda t, x: np.stack([x[1], 2 * t + 0 * x[0]]),
        lambda t, x: [x[1], 2 * t],
        (lambda x: x[1], 2 * U.t),
        ufl.as_vector([x[1], 2 * U.t]),
        {"default": lambda t, x: [x[1], 2 * t]},
    ]
    for target in forms:
        assert f.replace(data={"target": target}).value(u) < 1e-28
    assert_exact_gradient(f.replace(cost=lambda y, target: dot(y - target, y - target) * dx))


@pytest.mark.collective
def test_a_control_that_makes_the_equation_singular_is_a_failed_solve(comm):
    U = fc.SpaceTime(unit_box(comm, 2, 3))
    f = poisson(U, residual=lambda y, u, v: (dot(grad(y), grad(v)) + (u * y - 1) * v) * dx, bcs=[])
    with pytest.raises(fc.ConvergenceError, match="does not determine the state"):
        f.value(U.zeros())
    assert global_max(comm, np.abs(f.state(U.zeros() + 4) - 0.25)) < 1e-12


@pytest.mark.parametrize(
    ("on", "changes", "message"),
    [
        (None, {"residual": lambda y_t, v: y_t * v * dx}, "residual has the parameter 'y_t', but .* steady"),
        (None, {"cost": lambda t, y: t * y * dx}, "cost has the parameter 't', but the problem is steady"),
        (None, {"final_cost": lambda y: y * dx}, "final_cost needs a final time, but the problem is steady"),
        (None, {"bcs": lambda t: []}, "bcs is a function of the time, but the problem is steady"),
        (None, {"theta": 1}, "theta chooses a time scheme, but the problem is steady"),
        (None, {"bcs": []}, "the steady equation does not determine the state"),
        (None, {"residual": lambda u, v: u * v * dx}, "residual must depend on the state"),
        (None, {"data": {"target": [1, np.nan]}}, "data.target must be a finite number"),
        ("xmin", {}, "residual has u under dx, but the control lives on a face"),
        ("xmin", {"residual": lambda y, u, v: (y - u.dx(1)) * v * ds}, "residual differentiates u"),
    ],
)
@pytest.mark.collective
def test_bad_input_is_named(comm, on, changes, message):
    with pytest.raises(fc.InputError, match=f"^{message}"):
        poisson(fc.SpaceTime(unit_box(comm, 2, 4), on=on), **changes)
