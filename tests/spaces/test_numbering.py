from mpi4py import MPI

import basix.ufl
import dolfinx
import numpy as np
import pytest
import ufl

import fracctl as fc
from fracctl.spaces.numbering import numbering

pytestmark = pytest.mark.collective


def refined(mesh):
    mesh.topology.create_entities(1)
    return dolfinx.mesh.refine(mesh)[0]


def two_squares_that_touch(comm):
    """They share no node along x = 1."""
    square = np.array([[0.0, 0], [1, 0], [0, 1], [1, 1]])
    points = np.vstack([square + np.array([1, 0]), square])
    cells = np.array([[0, 1, 3], [0, 2, 3], [4, 5, 7], [4, 6, 7]])
    if comm.rank > 0:
        points, cells = points[:0], cells[:0]
    element = ufl.Mesh(basix.ufl.element("Lagrange", "triangle", 1, shape=(2,)))
    return dolfinx.mesh.create_mesh(comm, cells, element, points)


MESHES = {
    "one cell": lambda comm: dolfinx.mesh.create_unit_interval(comm, 1),
    "box": lambda comm: dolfinx.mesh.create_unit_cube(comm, 3, 2, 3),
    "refined": lambda comm: refined(dolfinx.mesh.create_unit_square(comm, 5, 3)),
    "coincident": two_squares_that_touch,
    "coincident and refined": lambda comm: refined(refined(two_squares_that_touch(comm))),
}


@pytest.mark.parametrize("name", MESHES)
def test_order_does_not_depend_on_the_ranks(name, comm):
    U, alone = (fc.SpaceTime(MESHES[name](c), T=1, steps=1) for c in (comm, MPI.COMM_SELF))
    order, expected = numbering(U), numbering(alone)
    assert np.array_equal(comm.bcast(order.points), expected.points)
    assert np.array_equal(comm.bcast(order.cells), expected.cells)
    assert np.array_equal(expected.points[order.index], U.points)
    assert np.allclose(comm.bcast(order.gather(U.node_weights)), expected.gather(alone.node_weights))
    assert np.array_equal(order.scatter(order.gather(U.node_weights)), U.node_weights)


def test_cells_are_positive_and_carry_their_values(comm):
    mesh = dolfinx.mesh.create_unit_cube(comm, 3, 2, 2)
    mesh.geometry.x[:] **= 2
    U = fc.SpaceTime(mesh, T=1, steps=1)
    order = numbering(U)
    corners = order.points[order.cells]
    volumes = np.linalg.det(corners[:, 1:] - corners[:, :1]) / 6
    assert np.allclose(order.gather_cells(U.cell_measures), volumes)
    assert comm.allreduce(volumes.sum()) == pytest.approx(1)
