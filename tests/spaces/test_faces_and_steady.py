import dolfinx
import numpy as np
import pytest
import ufl

import fracctl as fc
from fracctl.mesh.shapes import built_in
from fracctl.runtime.parallel import global_sum
from fracctl.spaces.components import connected_components
from fracctl.spaces.data import nodal_values
from fracctl.spaces.selection import cell_mask, node_mask
from tests.objectives.bodies import halved, unit_box

pytestmark = pytest.mark.collective


def bar(comm):
    """So long that on several ranks some own none of an end."""
    return built_in([[0, 6], [0, 1], [0, 2]], [12, 3, 4], comm=comm)


@pytest.mark.parametrize("mass", ["lumped", "consistent"])
def test_a_steady_space_has_one_time_of_weight_one(comm, mass):
    U = fc.SpaceTime(unit_box(comm, 2, 4), mass=mass)
    assert (U.shape[0], U.times.tolist(), U.time_weights.tolist()) == (1, [0], [1])
    u = U.zeros() + U.points[:, 0]
    assert U.inner(u, U.zeros() + 1) == pytest.approx(0.5)
    np.testing.assert_allclose(U.riesz(U.apply_mass(u)), u, atol=1e-12)


@pytest.mark.parametrize(
    ("on", "measure", "nodes", "rim", "flat"),
    [
        ("xmin", 2, 20, 14, True),
        ("zmin", 6, 52, 30, True),
        (["xmin", "zmin"], 8, 68, 38, False),
        (["xmin", "xmax", "ymin", "ymax", "zmin", "zmax"], 40, 194, 0, False),
    ],
)
def test_a_face_has_its_own_measure_nodes_and_rim(comm, on, measure, nodes, rim, flat):
    U = fc.SpaceTime(bar(comm), T=1, steps=2, on=on, mass="consistent")
    assert (U.dim, U.state_space.dim, U.space.is_flat) == (2, 3, flat)
    assert U.inner(U.zeros() + 1, U.zeros() + 1) == pytest.approx(measure)
    assert (comm.allreduce(U.shape[1]), global_sum(comm, U.boundary_nodes)) == (nodes, rim)
    assert connected_components(U, np.ones(U.shape[1], dtype=bool)).total == 1


@pytest.mark.parametrize("ghosts", list(dolfinx.mesh.GhostMode)[:2])
@pytest.mark.parametrize("dim", [2, 3])
def test_extending_is_the_transpose_of_restricting(comm, dim, ghosts):
    create = dolfinx.mesh.create_unit_square if dim == 2 else dolfinx.mesh.create_unit_cube
    U = fc.SpaceTime(create(comm, *[5] * dim, ghost_mode=ghosts), T=1, steps=2, on=["ymax", "xmin"])
    np.testing.assert_array_equal(U.trace.restrict(U.state_space.points.T), U.points.T)
    random = np.random.default_rng(comm.rank)
    u, y = random.normal(size=U.shape), random.normal(size=U.state_space.shape)
    assert global_sum(comm, U.trace.extend(u) * y) == pytest.approx(global_sum(comm, u * U.trace.restrict(y)))


def test_data_and_selections_of_the_part_serve_on_its_face(comm):
    U = fc.SpaceTime(halved(comm).domain, T=1, steps=2, on=["ymin", "inlet"])
    x, y = U.points[:, :2].T
    X = ufl.SpatialCoordinate(U.mesh)
    np.testing.assert_allclose(
        nodal_values(U, U.t + X[0] - X[1], name="a"), U.times[:, None] + x - y, atol=1e-14
    )
    np.testing.assert_array_equal(node_mask(U, "right"), x > 0.5)
    np.testing.assert_array_equal(node_mask(U, "inlet"), y > 0)
    assert global_sum(comm, U.cell_measures[cell_mask(U, ufl.gt(X[0], 0.3))]) == pytest.approx(0.75)


@pytest.mark.parametrize("mass", ["lumped", "consistent"])
def test_a_vector_control_takes_vector_data_in_every_form(comm, mass):
    U = fc.SpaceTime(unit_box(comm, 2, 3), T=1, steps=2, components=2, mass=mass)
    expected = np.stack([np.outer(U.times, U.points[:, 0]), U.scalar.zeros() + 2], axis=1)
    for target in (
        lambda t, x: (t * x[0], 2),
        [lambda t, x: t * x[0], 2],
        ufl.as_vector([U.t * ufl.SpatialCoordinate(U.mesh)[0], 2]),
        {"default": expected},
    ):
        np.testing.assert_allclose(fc.Tracking(U, target=target).target, expected, atol=1e-14)
    assert fc.taylor_test(fc.Tracking(U, target=expected)) == pytest.approx(2, abs=1e-3)
    np.testing.assert_allclose(U.riesz(U.apply_mass(expected)), expected, atol=1e-12)
    function = U.function(expected, time=0.75)
    along_x = function.function_space.tabulate_dof_coordinates()[:, 0]
    np.testing.assert_allclose(function.x.array[::2], 0.75 * along_x, atol=1e-14)
    with pytest.raises(fc.InputError, match=r"target must return the shape \(components, n\)"):
        fc.Tracking(U, target=lambda x: x[0])


@pytest.mark.parametrize(
    ("dim", "options", "message"),
    [
        (2, {"T": 1}, "steps is missing"),
        (2, {"on": "zmin"}, "on: the mesh has no boundary group 'zmin'"),
        (2, {"on": "seam"}, "on names facets inside"),
        (2, {"on": []}, "on selects no facet"),
        (2, {"on": lambda x: x[0] < 1}, "on must be the name or number"),
        (1, {"on": "xmin"}, "on needs a 2D or 3D mesh"),
        (2, {"components": 0}, "components must be a whole number"),
    ],
)
def test_bad_arguments_are_named(comm, dim, options, message):
    with pytest.raises(fc.InputError, match=message):
        fc.SpaceTime(halved(comm, dim).domain, **options)
