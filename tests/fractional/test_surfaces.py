"""The operators on surfaces and lines in a space of more dimensions."""

from mpi4py import MPI

import numpy as np
import pytest
import scipy.linalg
from dolfinx import mesh
from scipy.spatial import ConvexHull
from scipy.stats import special_ortho_group

import fracctl as fc
from tests.fractional.operators import (
    energy_error,
    entries,
    grid,
    jumbled,
    matrix,
    owned_points,
    p1,
    refined,
    space,
)


def sphere(refinements):
    points = np.vstack([np.eye(3), -np.eye(3)])
    cells = ConvexHull(points).simplices
    for _ in range(refinements):
        points, cells, _ = refined(points, cells)
        points /= np.linalg.norm(points, axis=1, keepdims=True)
    return points, cells


def stiffness_and_mass(points, cells):
    """From the metric tensor of each cell."""
    dim = cells.shape[1] - 1
    K, M = np.zeros((2, len(points), len(points)))
    differences = np.hstack([-np.ones((dim, 1)), np.eye(dim)])
    for cell in cells:
        metric = differences @ points[cell] @ points[cell].T @ differences.T
        measure = np.sqrt(np.linalg.det(metric)) / dim
        K[np.ix_(cell, cell)] += measure * differences.T @ np.linalg.solve(metric, differences)
        M[np.ix_(cell, cell)] += measure * (1 + np.eye(dim + 1)) / ((dim + 1) * (dim + 2))
    return K, M


def cap_and_sphere():
    points, cells = jumbled(6, 4)
    ball, faces = sphere(1)
    cap = np.column_stack([points, np.sin(2 * points[:, 0]) * points[:, 1]])
    rim = ((points < 1e-9) | (points > points.max(axis=0) - 1e-9)).any(axis=1)
    return np.vstack([cap, ball / 9 + 4]), np.vstack([cells, faces + len(cap)]), np.flatnonzero(rim)


def spiral():
    """Much longer than its bounding box is wide."""
    t, cells = jumbled(90)
    return np.hstack([np.cos(20 * t), np.sin(20 * t), t / 9]), cells, [t.argmin(), t.argmax()]


@pytest.mark.collective
@pytest.mark.parametrize("format", ["dense", "matrix-free"])
@pytest.mark.parametrize("boundary", ["zero", "free"])
@pytest.mark.parametrize(("shape", "s", "rtol"), [(cap_and_sphere, 0.05, 1e-9), (spiral, 0.6, 1e-6)])
def test_against_the_eigenpairs_of_laplace_beltrami(comm, shape, s, rtol, boundary, format):
    points, cells, rim = shape()
    points = 1e-3 * points
    A = matrix(points, cells, s, comm, kind="spectral", boundary=boundary, format=format, rtol=rtol)
    kept = np.setdiff1d(np.arange(len(points)), rim if boundary == "zero" else [])
    K, M = (m[np.ix_(kept, kept)] for m in stiffness_and_mass(points, cells))
    values, vectors = scipy.linalg.eigh(K, M)
    positive = values > 1e-9 * values.max()
    modes = vectors[:, positive] / values[positive] ** (s / 2)
    errors = modes.T @ A[np.ix_(kept, kept)] @ modes - np.eye(positive.sum())
    assert np.linalg.norm(errors, 2) < rtol
    assert np.abs(A[:, kept] @ vectors[:, ~positive]).max(initial=0) < 1e-11 * A.max() * np.abs(vectors).max()
    assert np.count_nonzero(A.any(axis=1)) == len(kept)


def test_the_eigenvalues_on_a_sphere_converge_at_order_two():
    s, degrees, errors = 0.4, np.repeat([1, 2, 3], [3, 5, 7]), []
    for points, cells in map(sphere, (2, 3)):
        A = matrix(points, cells, s, kind="spectral")
        values = scipy.linalg.eigvalsh(A, stiffness_and_mass(points, cells)[1])
        assert abs(values[0]) < 1e-12
        errors.append(np.abs(values[1:16] / (degrees * (degrees + 1)) ** s - 1).max())
    assert errors[1] < 0.03
    assert errors[0] / errors[1] == pytest.approx(4, rel=0.15)


def on_facets(comm, dim, marker, **options):
    """The operator on a submesh of a tilted box, with the nodes in the order of their first positions."""
    unit = mesh.create_unit_square if dim == 2 else mesh.create_unit_cube
    box = unit(comm, *[8, 3, 3][:dim], ghost_mode=mesh.GhostMode.none)
    facets = mesh.locate_entities_boundary(box, dim - 1, marker)
    rotation = special_ortho_group.rvs(dim, random_state=3)
    box.geometry.x[:, :dim] = box.geometry.x[:, :dim] @ rotation
    V = p1(mesh.create_submesh(box, dim - 1, facets)[0])
    points = np.concatenate(comm.allgather(owned_points(V)))[:, :dim] @ rotation.T
    order = np.lexsort(points.round(9).T)
    cells = np.concatenate(comm.allgather(V.dofmap.index_map.local_to_global(V.dofmap.list.ravel())))
    A = entries(fc.fractional_laplacian(V, 0.3, **options))[np.ix_(order, order)]
    return A, points[order], np.argsort(order)[cells].reshape(-1, dim)


@pytest.mark.collective
@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize(
    "options", [{}, {"kind": "regional", "format": "hierarchical"}, {"kind": "spectral"}], ids=str
)
@pytest.mark.parametrize("gap", [(0.26, 0.6), (0.26, 2)], ids=["two faces", "one small face"])
def test_flat_faces_take_every_kind(comm, dim, options, gap):
    def marker(x):
        return np.isclose(x[dim - 1], 0) & ((x[0] < gap[0]) | (x[0] > gap[1]))

    A, points, cells = on_facets(comm, dim, marker, **options)
    assert energy_error(A, matrix(points[:, :-1], cells, 0.3, **options)) < 1e-6


@pytest.mark.collective
@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("format", ["dense", "matrix-free"])
@pytest.mark.parametrize("boundary", ["zero", "free"])
def test_a_fold_does_not_depend_on_the_ranks(comm, dim, format, boundary):
    def marker(x):
        return np.isclose(x[0], 0) | (np.isclose(x[1], 0) & (x[0] < 0.2))

    options = {"kind": "spectral", "format": format, "boundary": boundary}
    A, serial = (on_facets(ranks, dim, marker, **options)[0] for ranks in (comm, MPI.COMM_SELF))
    np.testing.assert_allclose(A, serial, rtol=0, atol=1e-12 * serial.max())


def test_a_fold_is_told_which_kind_it_takes():
    points, cells = grid(4)
    with pytest.raises(fc.InputError, match=r'needs a flat domain.*kind = "spectral"'):
        fc.fractional_laplacian(space(np.hstack([points, abs(points - 1)]), cells), 0.3, kind="regional")
