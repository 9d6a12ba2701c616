"""Labelling the connected components of a set of nodes of a P1 space, in parallel."""

import dolfinx
import numpy as np
import scipy.sparse
from dolfinx.fem import FunctionSpace
from scipy.sparse import csgraph

from fracctl.runtime.arrays import Floats, Indices, Mask
from fracctl.runtime.parallel import lasting
from fracctl.spaces.p1 import owned_cells


def label_components(V: FunctionSpace, inside: Mask) -> tuple[Indices, int]:
    """The component of each owned node, or −1 if it is not `inside`, and their number. Collective.

    Two nodes are connected if they share a cell. The order of the components depends on the ranks.
    """
    comm, cells = lasting(V.mesh.comm), owned_cells(V)
    member = _with_ghosts(V, inside) > 0
    first, second = (cells[:, corners].ravel() for corners in np.triu_indices(cells.shape[1], 1))
    joined = member[first] & member[second]
    local = _components(len(member), first[joined], second[joined])[1]

    # Number all ranks' fragments, then join those that hold the same node.
    fragment = np.full(len(member), -1)
    found, fragment[member] = np.unique(local[member], return_inverse=True)
    counts = comm.allgather(len(found))
    fragment[member] += sum(counts[: comm.rank])
    of_owner = _with_ghosts(V, fragment[: len(inside)]).astype(int)
    links = np.unique(np.stack([fragment, of_owner])[:, fragment != of_owner], axis=1)
    total, component = _components(sum(counts), *np.hstack(comm.allgather(links)))
    return np.append(component, -1)[fragment[: len(inside)]], total


def _with_ghosts(V: FunctionSpace, values: Indices | Mask) -> Floats:
    vector = dolfinx.la.vector(V.dofmap.index_map)
    vector.array[: len(values)] = values
    vector.scatter_forward()
    return vector.array.copy()


def _components(size: int, first: Indices, second: Indices) -> tuple[int, Indices]:
    edges = scipy.sparse.coo_array((np.ones(len(first)), (first, second)), shape=(size, size))
    return csgraph.connected_components(edges, directed=False)
