"""Carrying nodal values to another mesh of the same part, and to other times."""

from mpi4py import MPI

import basix
import dolfinx
import numpy as np
from scipy.sparse import csr_array

from fracctl.runtime.arrays import Floats, Indices

# A smaller weight is round-off, and would spread the support of w to the nodes around it.
_ROUND_OFF = 1e-9


def interpolation_in_space(points: Floats, cells: Indices, places: Floats) -> csr_array:
    """The matrix that evaluates a P1 function on a whole mesh at some places. Not collective.

    A place outside the mesh, as on a curved boundary that another mesh follows differently, gets a value
    from the nearest cell. No weight is negative, so bounds and signs are kept.
    """
    # DOLFINx's search has absolute tolerances.
    origin, size = points.min(axis=0), np.ptp(points, axis=0).max()
    points, places = (points - origin) / size, (places - origin) / size
    nodes = cells[_nearest_cells(points, cells, places)]
    edges = points[nodes[:, 1:]] - points[nodes[:, :1]]
    local = np.einsum("pxe,px->pe", np.linalg.pinv(edges), places - points[nodes[:, 0]])
    weights = np.column_stack([1 - local.sum(axis=1), local])
    weights[weights < _ROUND_OFF] = 0
    weights /= weights.sum(axis=1, keepdims=True)
    starts = cells.shape[1] * np.arange(len(places) + 1)
    return csr_array((weights.ravel(), nodes.ravel(), starts), shape=(len(places), len(points)))


def _nearest_cells(points: Floats, cells: Indices, places: Floats) -> Indices:
    dim = cells.shape[1] - 1
    element = basix.ufl.element("Lagrange", ("interval", "triangle", "tetrahedron")[dim - 1], 1, shape=(3,))
    mesh = dolfinx.mesh.create_mesh(MPI.COMM_SELF, cells.astype(np.int64), element, points)
    tree = dolfinx.geometry.bb_tree(mesh, dim)
    centres = dolfinx.geometry.create_midpoint_tree(mesh, dim, np.arange(len(cells), dtype=np.int32))
    found = dolfinx.geometry.compute_closest_entity(tree, centres, mesh, places)
    return np.asarray(mesh.topology.original_cell_index)[found]


def interpolated_in_time(times: Floats, values: Floats, new_times: Floats) -> Floats:
    """Values along the first axis: linear between the times, and the last beyond them.

    A single new time stands for a steady problem, and gets the mean.
    """
    if len(times) == 1:
        return np.repeat(values, len(new_times), axis=0)
    if len(new_times) == 1:
        return np.trapezoid(values, times, axis=0)[None] / times[-1]
    position = np.interp(new_times, times, np.arange(len(times)))
    step = np.minimum(position.astype(int), len(times) - 2)
    share = (position - step).reshape(-1, *[1] * (values.ndim - 1))
    return (1 - share) * values[step] + share * values[step + 1]
