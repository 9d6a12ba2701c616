"""Meshes and measures of error for the tests and benchmarks of the operators."""

from mpi4py import MPI

import basix.ufl
import numpy as np
import scipy.linalg
import ufl
from dolfinx import fem, mesh

import fracctl as fc
from fracctl.fractional.laplace_beltrami import LaplaceBeltrami, to_petsc
from fracctl.spaces.p1 import node_points

CELLS = {1: "interval", 2: "triangle", 3: "tetrahedron"}
KINDS = [("integral", "zero"), ("integral", "free"), ("regional", "free"), ("regional", "zero")]


def p1(domain):
    return fem.functionspace(domain, ("Lagrange", 1))


def space(points, cells, comm=MPI.COMM_SELF):
    element = basix.ufl.element("Lagrange", CELLS[cells.shape[1] - 1], 1, shape=(points.shape[1],))
    given = slice(None if comm.rank == 0 else 0)
    return p1(mesh.create_mesh(comm, cells[given].astype(np.int64), ufl.Mesh(element), points[given].copy()))


def grid(*counts):
    """The points and cells of (0, 2) × (0, 1) × (0, 1), in as many dimensions as there are counts."""
    dim = len(counts)
    unit = [mesh.create_unit_interval, mesh.create_unit_square, mesh.create_unit_cube][dim - 1]
    geometry = unit(MPI.COMM_SELF, *counts).geometry
    return geometry.x[:, :dim] * [2, 1, 1][:dim], geometry.dofmaps[0].copy()


def jumbled(*counts):
    """The same box with irregular cells, in random order and orientation."""
    points, cells = grid(*counts)
    rng = np.random.default_rng(0)
    sides = np.array([2, 1, 1][: len(counts)])
    inside = (points > 1e-9) & (points < sides - 1e-9)
    points += inside * rng.uniform(-0.2, 0.2, points.shape) * sides / counts
    return points, rng.permuted(rng.permutation(cells), axis=1)


def without_unused(points, cells):
    used, cells = np.unique(cells, return_inverse=True)
    return points[used], cells


def graded_corner(dim, count):
    """(−1, 1)^dim without its positive orthant, in cells ten times smaller at the re-entrant corner."""
    points, cells = grid(*[2 * count] * dim)
    points = points / [2, 1, 1][:dim] * 2 - 1
    points, cells = without_unused(points, cells[(points[cells].mean(axis=1) < 0).any(axis=1)])
    rings = np.abs(points).max(axis=1, keepdims=True)
    radii = np.concatenate([[0], np.cumsum(np.geomspace(1, 10, count))])
    return points / np.maximum(rings, 1e-9) * radii[np.rint(count * rings).astype(int)] / radii[-1], cells


def graded_box(*counts):
    """The box in cells that shrink towards a corner, like the distance from it to the power 2/3."""
    points, cells = jumbled(*counts)
    rings = (points / [2, 1, 1][: len(counts)]).max(axis=1, keepdims=True)
    return points * rings**2, cells


def mass_matrix(V):
    return to_petsc(V.mesh.comm, LaplaceBeltrami(V).mass)


def owned_points(V):
    return node_points(V)[: V.dofmap.index_map.size_local]


def entries(A):
    """The whole matrix, on every rank."""
    comm = A.comm.tompi4py()
    if A.getAttr("format") == "dense":
        rows = A.getDenseArray(readonly=True).copy() if A.getLocalSize()[0] else np.zeros((0, A.getSize()[1]))
    else:
        x, y = A.createVecs()
        rows = np.empty((A.getLocalSize()[0], A.getSize()[1]))
        for column in range(A.getSize()[1]):
            x.array[:] = np.arange(*x.getOwnershipRange()) == column
            A.mult(x, y)
            rows[:, column] = y.array_r
    return np.concatenate(comm.allgather(rows))


def matrix(points, cells, s, comm=MPI.COMM_SELF, **options):
    """The operator's entries, in the order of `points`."""
    V = space(points, cells, comm)
    inputs = np.empty(len(node_points(V)), dtype=int)
    inputs[V.dofmap.list] = V.mesh.geometry.input_global_indices[V.mesh.geometry.dofmaps[0]]
    order = np.argsort(np.concatenate(comm.allgather(inputs[: len(owned_points(V))])))
    return entries(fc.fractional_laplacian(V, s, **options))[np.ix_(order, order)]


def refined(points, cells):
    """The points and cells of the uniform refinement, whose first points are these, and the prolongation."""
    dim, count = cells.shape[1] - 1, len(points)
    pairs = np.transpose(np.triu_indices(dim + 1, 1))
    edges, middles = np.unique(np.sort(cells[:, pairs], axis=2).reshape(-1, 2), axis=0, return_inverse=True)
    children = {
        1: [[0, 2], [2, 1]],
        2: [[0, 3, 4], [1, 3, 5], [2, 4, 5], [3, 4, 5]],
        3: [
            [0, 4, 5, 6],
            [1, 4, 7, 8],
            [2, 5, 7, 9],
            [3, 6, 8, 9],
            [4, 5, 6, 8],
            [4, 5, 7, 8],
            [5, 6, 8, 9],
            [5, 7, 8, 9],
        ],
    }[dim]
    nodes = np.hstack([cells, count + middles.reshape(len(cells), -1)])
    prolongation = np.vstack([np.eye(count), np.eye(count)[edges].mean(axis=1)])
    return prolongation @ points, nodes[:, children].reshape(-1, dim + 1), prolongation


def energy_error(A, reference):
    """The largest relative error of vᵀAv over all v on which the reference is not zero."""
    kept = np.flatnonzero(reference.diagonal())
    if np.abs(reference.sum(axis=1)).max() < 1e-11 * reference.max():  # constants have no energy
        kept = kept[1:]
    block = np.ix_(kept, kept)
    return np.abs(scipy.linalg.eigvalsh((A - reference)[block], reference[block])).max()


def refinement_error(points, cells, s, **options):
    """The error in Pᵀ A_fine P = A, which holds because the coarse space lies in the fine one."""
    fine_points, fine_cells, prolongation = refined(points, cells)
    fine = matrix(fine_points, fine_cells, s, **options)
    return energy_error(prolongation.T @ fine @ prolongation, matrix(points, cells, s, **options))
