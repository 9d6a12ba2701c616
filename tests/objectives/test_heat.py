from mpi4py import MPI

import dolfinx
import numpy as np
import pytest
import ufl
from petsc4py import PETSc

import fracctl as fc
from fracctl.linear import policy
from fracctl.runtime.parallel import global_max
from fracctl.spaces.data import nodal_values
from tests.objectives.bodies import halved, unit_box, wave
from tests.support import by_position

pytestmark = pytest.mark.collective

BOUNDARIES = {
    "left out": None,
    "temperature": {"default": {"temperature": lambda t, x: t + x[0]}},
    "flux": {"default": {"flux": lambda t, x: t - x[1]}},
    "transfer": {"default": {"transfer": lambda x: 1 + x[0], "ambient": lambda t, x: t}},
    "mixed": {
        1: {"temperature": lambda t, x: 1 + t},
        "xmax": {"transfer": lambda t, x: 5 * t + x[1], "ambient": 2, "flux": 1},
        "default": {"transfer": 0.5},
    },
}


def everything(U, **changes):
    options = {
        "target": lambda t, x: t * x[0],
        "weight": 2,
        "conductivity": {"left": 0.3, "right": lambda x: 1 + x[0]},
        "capacity": {"strip": 3, "default": 1},
        "source": lambda t, x: np.cos(t + x[1]),
        "initial": lambda x: 1 - x[0],
        "boundary": BOUNDARIES["mixed"],
        "observe": ["right", "strip"],
        "final_target": 0.5,
        "final_weight": 3,
    }
    return fc.Heat(U, **{**options, **changes})


@pytest.mark.parametrize("mass", ["lumped", "consistent"])
@pytest.mark.parametrize(
    ("dim", "kind", "theta"),
    [*((2, kind, 0.5) for kind in BOUNDARIES), (1, "mixed", 1), (3, "mixed", 0.7), (2, "mixed", None)],
)
def test_gradient_is_exact(comm, dim, kind, theta, mass):
    U = halved(comm, dim, mass=mass)
    f = everything(U, boundary=BOUNDARIES[kind], theta=theta)
    u, v = wave(U), wave(U) ** 2
    assert fc.taylor_test(f, u) == pytest.approx(2, abs=0.02)
    # Central differences are exact for a quadratic.
    assert U.inner(f.gradient(u), v) == pytest.approx((f.value(u + v) - f.value(u - v)) / 2, rel=1e-9)


def manufactured_error(comm, dim, cells, steps, mass, *, exact_in_space=False):
    U = fc.SpaceTime(unit_box(comm, dim, cells), T=1, steps=steps, mass=mass)
    x = ufl.SpatialCoordinate(U.mesh)
    t = ufl.variable(U.t)
    shape = 1 + x[0] if exact_in_space else ufl.cos(1 + 2 * x[0]) * ufl.exp(x[dim - 1])
    y = ufl.sin(1 + 3 * t) * shape
    conductivity, capacity, transfer = 1 + x[0], 2 - x[dim - 1], 2 + ufl.sin(4 * t)
    flow = conductivity * ufl.grad(y)
    boundary = {
        "xmin": {"flux": -flow[0]},
        "xmax": {"transfer": transfer, "ambient": y + flow[0] / transfer},
        "default": {"temperature": y},
    }
    source = capacity * ufl.diff(y, t) - ufl.div(flow) - wave_in_ufl(U)
    f = fc.Heat(
        U, target=y, conductivity=conductivity, capacity=capacity, source=source, initial=y, boundary=boundary
    )
    return np.sqrt(f.value(nodal_values(U, wave_in_ufl(U), name="u")))


def wave_in_ufl(U):
    return ufl.sin(5 * U.t + ufl.SpatialCoordinate(U.mesh)[0])


@pytest.mark.parametrize(
    ("dim", "cells", "mass"),
    [(1, 16, "lumped"), (2, 12, "lumped"), (2, 12, "consistent"), (3, 6, "consistent")],
)
def test_second_order_in_space_and_time(comm, dim, cells, mass):
    coarse, fine = (manufactured_error(comm, dim, n, n, mass) for n in (cells, 2 * cells))
    assert np.log2(coarse / fine) == pytest.approx(2, abs=0.15)
    assert fine < 5e-3


def test_second_order_in_time_alone(comm):
    coarse, fine = (manufactured_error(comm, 1, 200, n, "lumped", exact_in_space=True) for n in (10, 20))
    assert np.log2(coarse / fine) == pytest.approx(2, abs=0.05)


@pytest.mark.parametrize("theta", [0.5, 1.0])
def test_an_eigenmode_decays_by_the_factor_of_the_scheme(comm, theta):
    U = fc.SpaceTime(unit_box(comm, 1, 8), T=1, steps=5)
    f = fc.Heat(U, target=0, conductivity=0.1, initial=lambda x: np.sin(np.pi * x[0]), theta=theta)
    z = 0.1 * U.dt * (16 * np.sin(np.pi / 16)) ** 2
    factors = ((1 - (1 - theta) * z) / (1 + theta * z)) ** np.arange(6)
    np.testing.assert_allclose(
        f.state(U.zeros()), np.outer(factors, np.sin(np.pi * U.points[:, 0])), atol=1e-14
    )


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_a_wall_of_two_materials_keeps_its_steady_profile(comm, dim):
    U = halved(comm, dim)
    # Resistances 1/2, 1/8 and 1/8 in series carry a flux of 4 from 3 degrees to 0.
    profile = np.interp(U.points[:, 0], [0, 0.5, 1], [3, 1, 0.5])
    boundary = {"inlet": {"temperature": 3}, "xmax": {"transfer": 8}, "default": {"flux": 0}}
    f = fc.Heat(U, target=0, conductivity={"left": 1, 2: 4}, initial=profile, boundary=boundary)
    np.testing.assert_allclose(f.state(U.zeros()), np.broadcast_to(profile, U.shape), rtol=1e-12)


@pytest.mark.parametrize("mass", ["lumped", "consistent"])
def test_the_cost_is_taken_over_the_observed_cells(comm, mass):
    U = halved(comm, mass=mass, T=2)
    options = {"initial": 1, "boundary": {"default": {"flux": 0}}, "observe": "strip", "final_weight": 5}
    measured = np.where(U.points[:, 0] < 0.3, 4.0, np.nan)
    for target in ({"strip": 4}, measured):
        assert fc.Heat(U, target=target, weight=3, **options).value(U.zeros()) == pytest.approx(
            (6 + 5) * 9 / 8
        )
    assert fc.Heat(U, final_target=3, **options).value(U.zeros()) == pytest.approx(5 * 4 / 8)


@pytest.mark.parametrize(("dim", "cells"), [(1, 1), (1, 2), (2, 1), (2, 8), (3, 4)])
def test_results_do_not_depend_on_the_ranks(comm, dim, cells):
    results = []
    for ranks in (comm, MPI.COMM_SELF):
        U = fc.SpaceTime(unit_box(ranks, dim, cells), T=1, steps=3, mass="consistent")
        boundary = {
            "xmin": {"temperature": 1},
            "default": {"transfer": np.arange(4.0)[:, None], "ambient": 3},
        }
        f = fc.Heat(U, target=lambda t, x: t * x[0], boundary=boundary)
        results.append((f.value(wave(U)), by_position(ranks, U.points, f.gradient(wave(U)))))
    assert results[0][0] == pytest.approx(results[1][0], rel=1e-11)
    np.testing.assert_allclose(results[0][1], results[1][1], atol=1e-11)


def test_micrometres_in_si_units(comm):
    values = []
    for length in (1, 1e-6):
        mesh = dolfinx.mesh.create_box(comm, [np.zeros(3), np.full(3, length)], [3, 3, 3])
        U = fc.SpaceTime(mesh, T=1, steps=3)
        f = fc.Heat(U, target=1, conductivity=length**2, boundary={"xmin": {"flux": length}})
        values.append(f.value(U.zeros() + 1) / length**3)
    assert values[1] == pytest.approx(values[0], rel=1e-12)


def test_multigrid_takes_over_and_agrees(comm, monkeypatch):
    U = halved(comm, 3, 8)
    direct = everything(U, boundary=None)
    expected = direct.gradient(wave(U))
    monkeypatch.setattr(policy, "_MOST_NODES_3D", 100)
    f = everything(U, boundary=None)
    assert U.norm(f.gradient(wave(U)) - expected) < 1e-10 * U.norm(expected)
    assert (direct.equation.solver.getType(), f.equation.solver.getPC().getType()) == (
        "preonly",
        "gamg",
    )


def test_options_reach_the_solver_and_its_failure_is_raised(comm):
    U = halved(comm, 2, 8)
    options = PETSc.Options("weak_")
    options["pc_type"], options["ksp_max_it"] = "jacobi", 2
    try:
        with pytest.raises(fc.ConvergenceError, match=r"t = 0.25.*'weak_'.*DIVERGED_(MAX_IT|ITS)"):
            everything(U, options_prefix="weak_").value(wave(U))
    finally:
        del options["pc_type"], options["ksp_max_it"]


@pytest.fixture
def watched():
    """A prefix with an option for the KSP, which makes every solve go through that."""
    options = PETSc.Options("watched_")
    options["ksp_error_if_not_converged"] = False
    yield "watched_"
    del options["ksp_error_if_not_converged"]


@pytest.mark.parametrize("theta", [0.5, 0.7, 1, None])
def test_overlapping_solves_give_what_plain_ones_do(comm, theta, watched, monkeypatch):
    monkeypatch.setattr(policy, "_FEWEST_NODES_FOR_PANELS", 0)
    U = halved(comm, 2, 12)
    u, boundary = wave(U), {"xmin": {"temperature": lambda t, x: 1 + t}, "default": {"transfer": 0.5}}
    plain = everything(U, boundary=boundary, theta=theta, options_prefix=watched)
    overlapping = plain.replace(options_prefix="overlapping_")
    assert np.isnan(overlapping.value(np.nan * u))  # and leaves no trace
    solves = []
    overlapping.equation.solver.setMonitor(lambda *_: solves.append(1))
    np.testing.assert_allclose(overlapping.state(u), plain.state(u), atol=1e-12)
    assert U.norm(overlapping.gradient(u) - plain.gradient(u)) < 1e-12 * U.norm(plain.gradient(u))
    assert not solves


def test_one_sweep_serves_value_state_and_gradient_until_the_control_changes(comm, watched):
    U = halved(comm)
    f, u = everything(U, boundary=None, theta=0.5, options_prefix=watched), wave(U)
    f.value(U.zeros())
    solves = []
    f.equation.solver.setMonitor(lambda _, iteration, __: solves.append(iteration))
    before, _, _ = f.value(u), f.state(u.copy()), f.gradient(u)
    assert solves.count(0) == 2 * U.steps
    u[:, (U.points == [0.75, 0.5, 0]).all(axis=1)] += 1  # in place, and on one rank
    assert f.value(u) != before


def test_a_temperature_may_be_given_inside(comm):
    U = halved(comm)
    y = fc.Heat(U, target=0, boundary={"seam": {"temperature": 7}}).state(wave(U))
    assert global_max(comm, np.abs(y[:, U.points[:, 0] == 0.5] - 7)) == 0


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"boundary": {"outlet": {"flux": 1}}},
            "boundary: .* no boundary group 'outlet'; it has: inlet, seam, xmin",
        ),
        ({"boundary": {"seam": {"flux": 1}}}, "boundary.seam lies inside"),
        ({"boundary": {"xmin": {"flux": 1}, "inlet": {"flux": 2}}}, "boundary is given twice"),
        ({"boundary": {"xmin": {"flow": 1}}}, "boundary.xmin.flow is unknown"),
        ({"boundary": {"xmin": 20}}, "boundary.xmin must be a dict"),
        ({"boundary": {"xmin": {"temperature": 1, "flux": 0}}}, "boundary.xmin has a temperature"),
        ({"boundary": {"xmin": {"ambient": 1}}}, "boundary.xmin.ambient has no effect"),
        ({"boundary": {"xmax": {"transfer": lambda t, x: 0.9 - t}}}, "boundary.xmax.transfer is negative"),
        ({"boundary": {"xmin": {"flux": lambda x: 1 / x[0]}}}, "boundary.xmin.flux is not finite"),
        ({"conductivity": {"left": 1}}, "conductivity has no value for the region 'right'"),
        ({"conductivity": {"copper": 1}}, "conductivity: .* no region 'copper'; it has: left, right"),
        ({"conductivity": {"left": 1, "right": 0}}, "conductivity must be positive"),
        ({"conductivity": lambda x: 0.9 - x[0] * x[1]}, r"conductivity must be positive.*\(1, 1\)"),
        ({"conductivity": lambda t, x: 1 + t}, "conductivity must not depend on the time"),
        ({"capacity": 1e-15, "boundary": BOUNDARIES["flux"]}, "capacity is lost in rounding"),
        ({"capacity": -1}, "capacity must be positive"),
        ({"source": lambda t, x: np.log(1 - t * x[0])}, "source is not finite .* t = 1"),
        ({"initial": np.nan}, "initial must be a finite number"),
        ({"observe": lambda x: x[0] > 2}, "observe selects no cell"),
        ({"target": None, "final_weight": 0}, "target is missing"),
        ({"theta": 0.2}, "theta must be at least 0.5"),
    ],
)
def test_bad_input_is_named(comm, changes, message):
    with pytest.raises(fc.InputError, match=f"^{message}"):
        everything(halved(comm), **changes)
