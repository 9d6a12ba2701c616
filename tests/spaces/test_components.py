from mpi4py import MPI

import dolfinx
import numpy as np
import pytest
import scipy.ndimage

import fracctl as fc
from fracctl.spaces.components import connected_components
from fracctl.spaces.neighbours import largest_nearby

pytestmark = pytest.mark.collective

CELLS = 14
# Which grid points share a cell with the middle one, given DOLFINx's default diagonals.
STENCIL = np.array([[1, 1, 0], [1, 1, 1], [0, 1, 1]])


@pytest.fixture(scope="module")
def grid():
    U = fc.SpaceTime(dolfinx.mesh.create_unit_square(MPI.COMM_WORLD, CELLS, CELLS), T=1, steps=1)
    return U, tuple(np.rint(CELLS * U.points[:, :2].T).astype(int))


@pytest.mark.parametrize("density", [0, 0.1, 0.35, 0.5, 0.7, 1])
def test_pieces_are_those_of_the_image_in_the_order_of_position(grid, density):
    U, at = grid
    image = np.random.default_rng(0).random((CELLS + 1, CELLS + 1)) < density
    expected, total = scipy.ndimage.label(image, STENCIL)
    pieces = connected_components(U, image[at])
    assert pieces.total == total
    np.testing.assert_array_equal(pieces.labels, expected[at] - 1)
    np.testing.assert_array_equal(pieces.sums(U, 1.0), np.bincount(expected.ravel())[1:])


def test_ranks_without_nodes(comm):
    U = fc.SpaceTime(dolfinx.mesh.create_unit_interval(comm, 2), T=1, steps=1)
    x = U.points[:, 0]
    np.testing.assert_array_equal(
        connected_components(U, x != 0.5).labels, np.select([x == 0, x == 1], [0, 1], -1)
    )
    np.testing.assert_array_equal(largest_nearby(U, x), np.minimum(x + 0.5, 1))


def test_largest_nearby_is_a_maximum_filter(grid):
    U, at = grid
    image = np.random.default_rng(1).normal(size=(CELLS + 1, CELLS + 1))
    expected = scipy.ndimage.maximum_filter(image, footprint=STENCIL, mode="constant", cval=-np.inf)
    np.testing.assert_array_equal(largest_nearby(U, image[at]), expected[at])
