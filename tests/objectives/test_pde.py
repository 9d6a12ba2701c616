import gc
import weakref

import basix.ufl
import numpy as np
import pytest
import ufl
from dolfinx import fem
from petsc4py import PETSc
from ufl import div, dot, ds, dx, grad, inner

import fracctl as fc
from fracctl.equations.ufl.packing import packer
from fracctl.linear import policy
from fracctl.runtime.parallel import global_max, global_sum
from tests.objectives.bodies import unit_box, wave
from tests.objectives.pde_checks import assert_exact_gradient, left_dofs

pytestmark = pytest.mark.collective


@pytest.mark.parametrize(("mass", "theta"), [("lumped", 0.7), ("consistent", 0.5), ("lumped", None)])
def test_heat_in_ufl_is_the_built_in_heat(comm, mass, theta):
    U = fc.SpaceTime(unit_box(comm, 2, 5), T=0.7, steps=4, mass=mass)
    rule = {"quadrature_rule": "vertex"} if mass == "lumped" else {}
    dm, db = dx(metadata=rule), ds(metadata=rule)
    data = {
        "target": lambda t, x: np.sin(3 * t * x[0]),
        "source": lambda t, x: np.exp(t - x[1]),
        "conductivity": lambda x: 1 + x[0] ** 2,
        "capacity": lambda x: 2 - x[1] ** 2,
    }

    def residual(t, y, y_t, u, v, source, conductivity, capacity):
        conduction = conductivity * dot(grad(y), grad(v)) * dx
        return (capacity * y_t - u - source) * v * dm + conduction + (3 * t * (y - 2) - 1) * v * db

    general = fc.PDE(
        U,
        U.V,
        residual=residual,
        cost=lambda y, target: (y - target) ** 2 / 2 * dm,
        final_cost=lambda y: 2 * (y - 1) ** 2 * dm,
        initial=lambda x: x[1],
        bcs=lambda t: [fem.dirichletbc(1 + t, left_dofs(U.V), U.V)],
        data=data,
        theta=theta,
    )
    boundary = {
        "xmin": {"temperature": lambda t, x: 1 + t},
        "default": {"transfer": lambda t, x: 3 * t, "ambient": 2, "flux": 1},
    }
    heat = fc.Heat(
        U, **data, final_target=1, final_weight=4, initial=lambda x: x[1], boundary=boundary, theta=theta
    )
    u = wave(U)
    assert general.value(u) == pytest.approx(heat.value(u), rel=1e-10)
    assert U.norm(general.gradient(u) - heat.gradient(u)) < 1e-10 * U.norm(heat.gradient(u))
    np.testing.assert_allclose(general.state(u), heat.state(u), atol=1e-10)
    np.testing.assert_array_equal(general.target, heat.target)


@pytest.mark.parametrize("theta", [None, 0.6])
def test_the_sweeps_of_a_linear_equation_give_what_newton_does(comm, theta, monkeypatch):
    monkeypatch.setattr(policy, "_FEWEST_NODES_FOR_PANELS", 0)
    U = fc.SpaceTime(unit_box(comm, 2, 5), T=1, steps=3)

    def residual(t, y, y_t, u, v):  # neither matrix is symmetric
        return ((y_t + y.dx(0) - u - t) * (v + v.dx(0) / 20) + dot(grad(y), grad(v)) / 10) * dx

    swept = fc.PDE(
        U,
        U.V,
        residual=residual,
        cost=lambda y: y**4 * dx,
        initial=lambda x: x[1],
        bcs=lambda t: [fem.dirichletbc(1 + t, left_dofs(U.V), U.V)],
        theta=theta,
    )
    options, u = PETSc.Options("newton_"), wave(U)
    options["snes_max_it"] = 5
    newton = swept.replace(options_prefix="newton_")
    del options["snes_max_it"]
    assert len(swept.equation.solve(u).levels) == swept.equation.scheme.samples
    np.testing.assert_allclose(swept.state(u), newton.state(u), atol=1e-12)
    assert U.norm(swept.gradient(u) - newton.gradient(u)) < 1e-12 * U.norm(newton.gradient(u))


def test_an_objective_that_is_dropped_frees_its_mesh(comm):
    def residual(y, y_t, u, v):
        return ((y_t + y**3 - u) * v + dot(grad(y), grad(v))) * dx

    U = fc.SpaceTime(unit_box(comm, 1, 6), T=1, steps=2)
    fc.PDE(U, U.V, residual=residual, cost=lambda y: y**2 * dx).gradient(wave(U))
    mesh = weakref.ref(U.mesh)
    del U
    gc.collect()
    assert mesh() is None


@pytest.mark.parametrize("element", [("Lagrange", 2, (2,)), ("N1curl", 1)], ids=lambda element: element[0])
def test_coefficients_are_packed_as_dolfinx_packs_them(comm, element):
    domain = unit_box(comm, 2, 3)
    a, b = (fem.Function(fem.functionspace(domain, given)) for given in (("Lagrange", 1), element))
    form = a * dx + dot(b, b) * ds
    compiled, random = fem.form(form), np.random.default_rng(0)
    a.x.array[:] = 7
    pack = packer(compiled, form.coefficients())
    assert (a.x.array == 7).all()
    for function in (a, b):
        function.x.array[:] = random.normal(size=len(function.x.array))
    np.testing.assert_equal(pack(), fem.pack_coefficients(compiled))


@pytest.mark.parametrize("theta", [None, 0.5])
def test_nonlinear_in_everything_on_p2(comm, theta):
    U = fc.SpaceTime(unit_box(comm, 1, 3), T=1, steps=3)
    W = fem.functionspace(U.mesh, ("Lagrange", 2))

    def residual(t, y, y_t, u, v):
        bulk = ((1 + y**2) * y_t + ufl.sin(5 * u * y) - t) * v + ufl.exp(y) / 10 * dot(grad(y), grad(v))
        return bulk * dx + y**3 * v * ds

    f = fc.PDE(
        U,
        W,
        residual=residual,
        cost=lambda y, y_t, u: (ufl.cos(9 * y + u) + y_t**2) * dx,
        final_cost=lambda y: y**4 * ds,
        initial=0.5,
        bcs=[fem.dirichletbc(0.5, left_dofs(W), W)],
        theta=theta,
    )
    assert_exact_gradient(f)


@pytest.mark.parametrize("theta", [None, 1])
def test_a_flow_with_zeros_on_the_diagonal(comm, theta):
    U = fc.SpaceTime(unit_box(comm, 2, 3), T=1, steps=3)
    parts = [basix.ufl.element("P", "triangle", 2, shape=(2,)), basix.ufl.element("P", "triangle", 1)]
    W = fem.functionspace(U.mesh, basix.ufl.mixed_element(parts))

    def navier_stokes(y, y_t, u, v):
        (flow, pressure), (rate, _), (phi, q) = ufl.split(y), ufl.split(y_t), ufl.split(v)
        momentum = dot(rate + grad(flow) * flow, phi) + inner(grad(flow), grad(phi)) / 2 - u * phi[1]
        return (momentum - pressure * div(phi) - q * div(flow)) * dx

    f = fc.PDE(
        U,
        W,
        residual=navier_stokes,
        final_cost=lambda y: inner(y, y) * dx,
        initial=(lambda x: np.stack([0 * x[0], x[0]]), 2),
        bcs=[fem.dirichletbc(0.0, left_dofs(W.sub(0).sub(i)), W.sub(0).sub(i)) for i in range(2)],
        output=lambda y: y[1] + y[2],
        theta=theta,
    )
    assert_exact_gradient(f)
    np.testing.assert_allclose(f.state(wave(U))[0], U.points[:, 0] + 2)


def test_discontinuous_transport(comm):
    U = fc.SpaceTime(unit_box(comm, 1, 8), T=0.5, steps=3)
    W = fem.functionspace(U.mesh, ("DG", 1))
    outflow = ufl.max_value(ufl.FacetNormal(U.mesh)[0], 0)

    def upwind(y, y_t, u, v):
        fluxes = ufl.jump(outflow * y) * ufl.jump(v) * ufl.dS + outflow * y * v * ds
        return ((y_t - u) * v - y * v.dx(0)) * dx + fluxes

    f = fc.PDE(U, W, residual=upwind, cost=lambda y: y**2 * dx, initial=ufl.SpatialCoordinate(U.mesh)[0])
    assert_exact_gradient(f)
    assert f.equation.residual.is_stored


def explosion(U, **changes):
    options = {
        "residual": lambda y, y_t, u, v: ((y_t - y**2 - u) * v + dot(grad(y), grad(v))) * dx,
        "final_cost": lambda y: y * dx,
    }
    return fc.PDE(U, changes.pop("W", U.V), **{**options, **changes})


def test_second_order_to_the_tangent(comm):
    errors = []
    for steps in (10, 20):
        U = fc.SpaceTime(unit_box(comm, 1, 2), T=1, steps=steps)
        f = explosion(U)
        errors.append(abs(f.value(U.zeros() + 1) - np.tan(1)))
    assert np.log2(errors[0] / errors[1]) == pytest.approx(2, abs=0.05)
    last = f.solution(U.zeros() + 1)[-1]
    assert global_sum(comm, fem.assemble_scalar(fem.form(last * dx))) == pytest.approx(np.tan(1), rel=3e-3)


@pytest.mark.parametrize("size", [30, 1e200, np.nan])
def test_a_blow_up_is_an_error_that_leaves_no_trace(comm, size):
    U = fc.SpaceTime(unit_box(comm, 1, 4), T=1, steps=5)
    f = explosion(U)
    before = f.gradient(wave(U))
    with pytest.raises(fc.ConvergenceError, match=r"state equation could not be solved at t = .*DIVERGED"):
        f.value(U.zeros() + size)
    assert global_max(comm, np.abs(f.gradient(wave(U)) - before)) == 0


def test_the_method_steps_back_from_a_blow_up(comm):
    U = fc.SpaceTime(unit_box(comm, 1, 4), T=1, steps=5)
    f = explosion(U, final_cost=lambda y: (y - 4) ** 2 * dx, theta=0.5)
    evaluate, failures = f.value, []

    def value(u):
        try:
            return evaluate(u)
        except fc.ConvergenceError as error:
            failures.append(error)
            raise

    f.value = value
    result = fc.solve(fc.Problem(f, alpha=1e-2, beta=0, gamma=1e-3, p=1, s=0.5, kind="regional"))
    assert failures
    assert result.converged
    np.testing.assert_allclose(result.state[-1], 4, rtol=1e-2)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"residual": lambda y, w: y * w * dx},
            "residual has the parameter 'w'; it may have: t, y, u, y_t, v",
        ),
        ({"residual": lambda y_t, v: y_t * v}, "residual must return a UFL form"),
        ({"residual": lambda y, y_t: y_t * y * dx}, "residual must be linear in the test function"),
        ({"residual": lambda y_t, u, v: (y_t * v - u) * dx}, "residual must be linear in the test function"),
        ({"residual": lambda y_t, u, v: y_t * v * dx - u * dx}, "residual must be linear in the test"),
        ({"residual": lambda y_t, v: y_t * v**2 * dx}, "residual must be linear in the test function"),
        ({"residual": lambda y_t, v: y_t * v * ufl.dS}, "residual cannot be compiled"),
        ({"residual": lambda y, v: y * v * dx}, "residual must contain y_t"),
        ({"final_cost": None}, "cost is missing"),
        ({"final_cost": lambda u: u * dx}, "final_cost has the parameter 'u'"),
        ({"initial": lambda x: np.where(x[0] > 0.9, np.inf, 0)}, "initial is not finite"),
        ({"initial": (1, 2)}, "initial has 2 parts"),
        ({"data": {"y": 1}}, "data must have keys"),
        ({"data": {"wind": np.nan}}, "data.wind must be a finite number"),
        ({"bcs": [0]}, "bcs must be a list"),
        ({"output": grad}, "output has the parameter"),
        ({"W": "P2"}, "W must be a DOLFINx function space"),
    ],
)
def test_bad_input_is_named(comm, changes, message):
    with pytest.raises(fc.InputError, match=f"^{message}"):
        explosion(fc.SpaceTime(unit_box(comm, 1, 4), T=1, steps=2), **changes)


def test_conditions_on_another_space_are_refused(comm):
    U = fc.SpaceTime(unit_box(comm, 1, 4), T=1, steps=2)
    with pytest.raises(fc.InputError, match="bcs must be defined on W"):
        explosion(U, W=fem.functionspace(U.mesh, ("P", 2)), bcs=[fem.dirichletbc(0.0, left_dofs(U.V), U.V)])
