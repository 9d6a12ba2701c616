"""Thin plates, faces, radiation and laws in the temperature, against exact solutions and identities."""

from mpi4py import MPI

import numpy as np
import pytest

import fracctl as fc
from fracctl.equations.heat.surroundings import STEFAN_BOLTZMANN
from fracctl.mesh.shapes import built_in
from fracctl.objectives.tracking_error import tracking_error
from fracctl.runtime.parallel import global_max, global_sum
from tests.objectives.bodies import halved, unit_box, wave
from tests.support import by_position

pytestmark = pytest.mark.collective

INSULATED = {"default": {"flux": 0}}

TERMS = {
    "plate": {
        "thickness": {"left": 0.5, "right": lambda x: 1 + x[1]},
        "faces": {"front": {"transfer": lambda t, x: 1 + t, "ambient": 2}, "back": {"flux": 1}},
        "conductivity": {"left": [1, 0.2], "right": 2},
        "weight": lambda t, x: (t > 0.4) * (1 + x[0]),
    },
    "radiation": {
        "thickness": 0.1,
        "temperature_unit": "C",
        "faces": {"back": {"emissivity": lambda t, x: 0.5 + 0.1 * t, "ambient": 20}},
        "boundary": {"xmax": {"emissivity": 0.9, "transfer": 1}, "inlet": {"temperature": 1}},
    },
    "laws": {
        "conductivity": {"left": 1, "right": [lambda temperature: 1 + temperature**2, 0.5]},
        "capacity": {"strip": 2, "default": lambda x, temperature: 2 + x[0] * np.sin(temperature)},
        "source": lambda t, x, temperature: t - temperature**3,
    },
}


def posed(U, terms, **changes):
    options = {"target": lambda t, x: t + x[0], "boundary": {"inlet": {"temperature": 1}, **INSULATED}}
    return fc.Heat(U, **{**options, **TERMS[terms], **changes})


@pytest.mark.parametrize("terms", TERMS)
@pytest.mark.parametrize(
    ("space", "changes"),
    [
        ({"T": 1, "steps": 2}, {}),
        (
            {"T": 1, "steps": 2, "mass": "consistent", "on": ["xmax", "ymin"]},
            {"theta": 0.6, "observe": "ymax"},
        ),
        ({}, {}),
    ],
)
def test_each_term_has_an_exact_gradient(comm, terms, space, changes):
    U = fc.SpaceTime(halved(comm).domain, **space)
    f, u, v = posed(U, terms, **changes), 3 * wave(U), wave(U) ** 2
    slope, h = U.inner(f.gradient(u), v), 1e-3
    assert slope == pytest.approx((f.value(u + h * v) - f.value(u - h * v)) / (2 * h), rel=1e-6)
    source = wave(U.state_space)
    change = global_sum(comm, source * (f.state(u + h * v) - f.state(u - h * v))) / (2 * h)
    assert U.inner(f.adjoint(u, source), v) == pytest.approx(change, rel=1e-6)
    assert f.convex == (terms == "plate")


def test_all_terms_together_pass_the_taylor_test_and_do_not_depend_on_the_ranks(comm):
    results = []
    for ranks in (comm, MPI.COMM_SELF):
        U = halved(ranks, steps=1)
        f = posed(U, "laws", **TERMS["radiation"])
        results.append(by_position(ranks, U.points, f.gradient(wave(U))))
    np.testing.assert_allclose(*results, atol=1e-9 * np.abs(results[1]).max())
    assert fc.taylor_test(f, 100 * wave(U)) == pytest.approx(2, abs=0.05)


def manufactured_error(comm, cells):
    """T = 400 + 100 sin(1 + 2t) cos(x) cos(2y) on a plate with every term."""
    U = fc.SpaceTime(unit_box(comm, 2, cells), T=1, steps=cells // 2)
    d, sigma = 0.5, 0.8 * STEFAN_BOLTZMANN

    def exact(t, x):
        return 400 + 100 * np.sin(1 + 2 * t) * np.cos(x[0]) * np.cos(2 * x[1])

    def along_x(t, x):
        return -100 * np.sin(1 + 2 * t) * np.sin(x[0]) * np.cos(2 * x[1])

    def source(t, x, temperature):
        T = exact(t, x)
        rate = 200 * np.cos(1 + 2 * t) * np.cos(x[0]) * np.cos(2 * x[1])
        divergence = along_x(t, x) ** 2 / 100 - (T / 100 + 4 * 2) * (T - 400)
        losses = sigma * (T**4 - 300**4) + 3 * (T - 300)
        return d * (T / 10 * rate - divergence) + losses + (T**2 - temperature**2) / 100

    def flux(t, x):
        return exact(t, x) / 100 * along_x(t, x) + sigma * (exact(t, x) ** 4 - 300**4)

    f = fc.Heat(
        U,
        target=exact,
        initial=exact,
        temperature_unit="K",
        thickness=d,
        conductivity=[lambda temperature: temperature / 100, 2],
        capacity=lambda temperature: temperature / 10,
        source=source,
        faces={"front": {"emissivity": 0.8, "ambient": 300}, "back": {"transfer": 3, "ambient": 300}},
        boundary={
            "xmax": {"emissivity": 0.8, "ambient": 300, "flux": flux},
            "ymax": {"temperature": exact},
            **INSULATED,
        },
    )
    return tracking_error(f, f.state(U.zeros())).rms


def test_second_order_with_every_term(comm):
    coarse, fine = manufactured_error(comm, 8), manufactured_error(comm, 16)
    assert np.log2(coarse / fine) == pytest.approx(2, abs=0.2)
    assert fine < 0.2


def test_a_steady_wall_has_the_profile_of_kirchhoffs_transform(comm):
    U = fc.SpaceTime(unit_box(comm, 1, 8))
    ends = {"xmin": {"temperature": 0}, "xmax": {"temperature": 2}}
    f = fc.Heat(U, target=0, conductivity=lambda temperature: 1 + temperature, boundary=ends)
    np.testing.assert_allclose(f.state(U.zeros())[0], np.sqrt(1 + 8 * U.points[:, 0]) - 1, atol=1e-12)


@pytest.mark.parametrize(("unit", "zero"), [("K", 0), ("C", -273.15)])
def test_a_radiating_plate_finds_its_equilibrium(comm, unit, zero):
    U = fc.SpaceTime(unit_box(comm, 2, 2))
    faces = {"front": {"emissivity": 0.9, "ambient": zero + 3}}
    f = fc.Heat(U, target=0, thickness=0.01, faces=faces, boundary=INSULATED, temperature_unit=unit)
    for power in (0, 500, 1e6):
        expected = (power / (0.9 * STEFAN_BOLTZMANN) + 3**4) ** 0.25
        np.testing.assert_allclose(f.state(U.zeros() + power) - zero, expected, rtol=1e-6)


def test_a_thin_plate_agrees_with_the_slab_that_it_stands_for(comm):
    common = {"target": 0, "conductivity": 200, "capacity": 2.4e6, "initial": 20, "temperature_unit": "C"}
    front, back = {"transfer": 10, "emissivity": 0.9, "ambient": 20}, {"transfer": 2, "ambient": 20}
    edges = {"default": {"transfer": 200, "ambient": 10}}
    bounds, d = [[0, 0.2], [0, 0.1]], 0.002
    plate = fc.SpaceTime(built_in(bounds, [12, 6], comm=comm), T=300, steps=3)
    slab = fc.SpaceTime(built_in([*bounds, [0, d]], [12, 6, 2], comm=comm), T=300, steps=3, on="zmin")
    thin = fc.Heat(plate, thickness=d, faces={"front": front, "back": back}, boundary=edges, **common)
    thick = fc.Heat(slab, boundary={"zmax": front, "zmin": back, **edges}, **common)
    rises = []
    for U, f in ((plate, thin), (slab, thick)):
        temperature = f.state(U.zeros() + 3e4 * U.points[:, 0])
        rises.append(
            by_position(comm, U.points, U.trace.restrict(temperature) if U.trace else temperature) - 20
        )
    np.testing.assert_allclose(*rises, atol=3e-3 * rises[0].max())


@pytest.mark.parametrize("theta", [None, 0.5, 1])
def test_energy_supplied_is_energy_stored(comm, theta):
    U = fc.SpaceTime(unit_box(comm, 3, 2), T=2, steps=3, on="zmin")
    f = fc.Heat(U, target=0, capacity=lambda temperature: 1 + temperature**2, boundary=INSULATED, theta=theta)
    u = 1 + wave(U)
    end = f.state(u)[-1]
    stored = global_sum(comm, U.state_space.node_weights @ (end + end**3 / 3))
    assert global_sum(comm, f.delivery_weights @ u @ U.node_weights) == pytest.approx(stored, rel=1e-11)


def test_power_supplied_on_the_edge_of_a_steady_plate_is_power_lost(comm):
    U = fc.SpaceTime(unit_box(comm, 2, 4), on="xmin")
    faces = {"front": {"transfer": 3, "ambient": 20}}
    f = fc.Heat(U, target=0, thickness=0.01, faces=faces, boundary=INSULATED)
    lost = 3 * global_sum(comm, U.state_space.node_weights * (f.state(U.zeros() + 50) - 20))
    assert lost == pytest.approx(50, rel=1e-11)


@pytest.mark.parametrize("mass", ["lumped", "consistent"])
def test_the_cost_and_the_error_are_taken_over_an_observed_face_while_it_has_a_weight(comm, mass):
    U = fc.SpaceTime(built_in([[0, 3], [0, 2], [0, 1]], [3, 2, 1], comm=comm), T=2, steps=4, mass=mass)
    options = {"initial": 1, "boundary": INSULATED, "observe": "zmax"}
    assert fc.Heat(U, target=3, weight=lambda t, x: t, **options).value(U.zeros()) == pytest.approx(6 * 2 * 2)
    f = fc.Heat(U, target=lambda t, x: np.where(t > 1, x[0], 9) / x[2], weight=lambda t, x: t > 1, **options)
    error = tracking_error(f, f.state(U.zeros()))
    assert (error.rms, error.worst, error.spread) == pytest.approx((np.sqrt(3.5 / 3), 2, 3))
    assert np.isnan(error.rms_by_time).tolist() == [True, True, True, False, False]


def test_a_boundary_that_was_not_asked_for_is_pointed_out(comm):
    U = halved(comm)

    def warnings(**options):
        return " ".join(fc.Heat(U, **options).warnings(U.zeros()))

    assert "but initial reaches 20" in warnings(target=0, initial=20)
    assert "but the target reaches 100" in warnings(target=100)
    assert not warnings(target=100, boundary={"default": {"temperature": 0}})
    assert not warnings(target=lambda x: np.sin(np.pi * x[0]) * np.sin(np.pi * x[1]))


def test_each_region_of_a_face_exchanges_with_its_own_ambient(comm):
    U = halved(comm, T=None, steps=None)
    front = {"transfer": {"left": 3, "right": 0}, "ambient": {"left": 20, "right": 500}}
    f = fc.Heat(U, target=0, thickness=0.01, faces={"front": front}, boundary=INSULATED)
    assert global_max(comm, np.abs(f.state(U.zeros()) - 20)) < 1e-10


def test_the_target_of_a_region_without_a_weight_does_not_count_at_its_edge(comm):
    U = halved(comm)
    regions = {"target": {"left": 100, "default": 0}, "weight": {"left": 2, "default": 0}}
    f = fc.Heat(U, initial=99, boundary=INSULATED, **regions)
    assert f.value(U.zeros()) == pytest.approx(0.5)
    assert tracking_error(f, f.state(U.zeros())).worst == pytest.approx(1)


def pulse(t, x):
    return 0.3 < t < 0.45


@pytest.mark.parametrize(
    ("changes", "warning"),
    [
        ({}, ""),
        ({"source": lambda t, x: np.sin(np.pi * t)}, ""),
        ({"source": lambda t, x: dict.fromkeys([0, 0.25, 0.5, 0.75, 1], 5)[t]}, ""),
        ({"source": pulse}, "too long for source: it is taken as linear between the times"),
        ({"boundary": INSULATED | {"inlet": {"flux": pulse}}}, "too long for boundary.inlet.flux"),
        ({"weight": lambda t, x: t > 1}, "weight is 0 at all times"),
        ({"capacity": 900}, "capacity of 900 J/(m³ K) is less than any solid has"),
        ({"initial": None}, "starts at absolute zero"),
        ({"target": -20}, "target falls to -20, below absolute zero"),
        ({"source": -1e9}, "temperature falls to -207, below absolute zero"),
    ],
)
def test_ordinary_slips_are_pointed_out(comm, changes, warning):
    U = halved(comm)
    part = {"temperature_unit": "K", "capacity": 2e6, "initial": 293, "target": 300, "boundary": INSULATED}
    warnings = fc.Heat(U, **(part | changes)).warnings(U.zeros())
    assert [warning in text for text in warnings] == [True] * bool(warning)


def test_a_law_without_a_value_says_so(comm):
    U = halved(comm)
    f = fc.Heat(U, target=0, conductivity=lambda temperature: 1 - temperature / 50, boundary=INSULATED)
    assert global_max(comm, f.state(U.zeros() + 10)) == pytest.approx(10)
    with pytest.raises(fc.ConvergenceError, match="conductivity is not positive at the temperature"):
        f.value(U.zeros() + 100)


@pytest.mark.parametrize(
    ("space", "options", "message"),
    [
        ({}, {"boundary": INSULATED}, "nothing cools the part"),
        ({}, {"boundary": {"default": {"transfer": 0}}}, "nothing cools the part"),
        ({}, {"initial": 20}, "initial needs a time"),
        ({}, {"theta": 1}, "theta chooses a time scheme"),
        ({"on": "ymin"}, {}, r"holds the temperature on all of the actuators' face \(at 0, by default\)"),
        ({"components": 2}, {}, "control is a scalar"),
        ({}, {"faces": {"front": {"transfer": 1}}}, "faces belong to a thin plate"),
        ({}, {"thickness": 1, "faces": {"top": {"transfer": 1}}}, "faces.top is unknown"),
        ({}, {"thickness": lambda x: x[0]}, "thickness must be positive"),
        ({}, {"boundary": {"xmax": {"emissivity": 1}}}, "emissivity needs a temperature_unit"),
        ({}, {"boundary": {"xmax": {"emissivity": 90}}, "temperature_unit": "K"}, "not between 0 and 1"),
        (
            {},
            {"boundary": {"xmax": {"emissivity": 1, "ambient": -20}}, "temperature_unit": "K"},
            "ambient is below absolute zero",
        ),
        ({}, {"conductivity": [1]}, "one value for each of the mesh's axes, x, y"),
        ({}, {"weight": lambda x: x[0] - 0.5}, "weight is negative"),
        ({}, {"observe": ["left", "ymax"]}, "both the boundary group 'ymax' and the region 'left'"),
        ({}, {"min_temperature": 5, "max_temperature": 4}, "max_temperature must be above 5"),
    ],
)
def test_bad_input_is_named(comm, space, options, message):
    with pytest.raises(fc.InputError, match=message):
        fc.Heat(fc.SpaceTime(halved(comm).domain, **space), target=0, **options)
