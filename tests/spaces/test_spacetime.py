import numpy as np
import pytest
from dolfinx import mesh

import fracctl as fc
from fracctl.runtime.parallel import global_sum

pytestmark = pytest.mark.collective


def unit_mesh(comm, dim, n=3):
    return [mesh.create_unit_interval, mesh.create_unit_square, mesh.create_unit_cube][dim - 1](
        comm, *[n] * dim
    )


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_consistent_products_are_exact(comm, dim):
    U = fc.SpaceTime(unit_mesh(comm, dim), T=2.0, steps=3, mass="consistent")
    u = np.outer(U.times, U.points[:, 0])
    assert U.inner(u, u) == pytest.approx(8 / 3 * 1 / 3, rel=1e-13)
    assert U.measure == pytest.approx(1, rel=1e-13)
    assert global_sum(comm, U.boundary_nodes) == 4**dim - 2**dim


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_the_boundary_needs_no_ghost_cells(comm, dim):
    create = [mesh.create_unit_interval, mesh.create_unit_square, mesh.create_unit_cube][dim - 1]
    U = fc.SpaceTime(create(comm, *[6] * dim, ghost_mode=mesh.GhostMode.none), T=1, steps=2)
    np.testing.assert_array_equal(U.boundary_nodes, (abs(U.points[:, :dim] - 0.5) > 0.49).any(axis=1))
    ghosted, boundary = fc.SpaceTime(unit_mesh(comm, dim, 6), T=1, steps=2), {"xmin": {"transfer": 2}}
    values = [fc.Heat(S, target=0, boundary=boundary).value(S.zeros() + 1) for S in (U, ghosted)]
    assert values[0] == pytest.approx(values[1], rel=1e-12)


def test_lumped_products_are_the_trapezoidal_rule(comm):
    U = fc.SpaceTime(unit_mesh(comm, 1, n=2), T=2.0, steps=2)
    u = np.outer(U.times, U.points[:, 0])
    assert U.inner(u, u) == pytest.approx(3 * 3 / 8, rel=1e-13)
    np.testing.assert_allclose(U.space_mass.getDiagonal().array, U.node_weights)


@pytest.mark.parametrize("mass", ["lumped", "consistent"])
@pytest.mark.parametrize(("dim", "n"), [(1, 1), (2, 4)])
def test_riesz_inverts_the_mass(comm, mass, dim, n):
    U = fc.SpaceTime(unit_mesh(comm, dim, n), T=0.5, steps=4, mass=mass)
    u = np.random.default_rng(comm.rank).normal(size=U.shape)
    np.testing.assert_allclose(U.riesz(U.apply_mass(u)), u, atol=1e-11)


def test_a_control_becomes_a_function_at_any_time(comm):
    U = fc.SpaceTime(unit_mesh(comm, 2), T=1.0, steps=4)
    u = np.outer(U.times, U.points[:, 1])
    expected = U.V.tabulate_dof_coordinates()[:, 1]
    for time in (0.0, 0.3, 1.0):
        np.testing.assert_allclose(U.function(u, time=time).x.array, time * expected, atol=1e-14)
    np.testing.assert_allclose(U.function(u[2]).x.array, 0.5 * expected, atol=1e-14)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"T": 0}, "T must be above 0"),
        ({"T": np.nan}, "T must be a finite number"),
        ({"steps": 2.5}, "steps must be a whole number"),
        ({"steps": 10**13}, "not enough memory"),
        ({"mass": "heavy"}, "mass must be one of"),
    ],
)
def test_bad_arguments_are_named(comm, options, message):
    with pytest.raises(fc.InputError, match=message):
        fc.SpaceTime(unit_mesh(comm, 1), **{"T": 1.0, "steps": 2, **options})


def test_quadrilaterals_are_refused(comm):
    with pytest.raises(fc.InputError, match="quadrilateral"):
        fc.SpaceTime(mesh.create_unit_square(comm, 2, 2, mesh.CellType.quadrilateral), T=1.0, steps=2)
