"""The connected components of a set of nodes, found in parallel."""

from typing import NamedTuple

import numpy as np
import scipy.sparse
from scipy.sparse import csgraph

from fracctl.runtime.arrays import Floats, Indices, Mask
from fracctl.spaces.numbering import numbering
from fracctl.spaces.spacetime import SpaceTime


class Components(NamedTuple):
    """`labels` holds the component of each owned node, from 0 to `total` − 1, or −1 if it is in none."""

    labels: Indices
    total: int

    def sums(self, U: SpaceTime, values: Floats | Mask | float) -> Floats:
        """The sum of nodal values over each component, on every rank."""
        inside = self.labels >= 0
        weights = np.broadcast_to(values, self.labels.shape)[inside]
        return U.comm.allreduce(np.bincount(self.labels[inside], weights, self.total).astype(float))


def connected_components(U: SpaceTime, inside: Mask) -> Components:
    """Group the owned nodes `inside` a set; two are connected if they share a cell. Collective.

    Components are numbered in the order of their first nodes by position, on any number of ranks alike.
    """
    owned = U.space.size
    member = U.space.function(inside.astype(float)).x.array > 0
    first, second = (U.cells[:, corners].ravel() for corners in np.triu_indices(U.cells.shape[1], 1))
    joined = member[first] & member[second]
    local = _components(len(member), first[joined], second[joined])[1]

    # Number all ranks' fragments, then join those that hold the same node.
    fragment = np.full(len(member), -1)
    found, fragment[member] = np.unique(local[member], return_inverse=True)
    counts = U.comm.allgather(len(found))
    fragment[member] += sum(counts[: U.comm.rank])
    of_owner = U.space.function(fragment[:owned]).x.array.astype(int)
    links = np.unique(np.stack([fragment, of_owner])[:, fragment != of_owner], axis=1)
    total, component = _components(sum(counts), *np.hstack(U.comm.allgather(links)))

    labels = np.append(component, -1)[fragment[:owned]]
    first_node = np.full(total, np.inf)
    np.minimum.at(first_node, labels[inside], numbering(U).index[inside])
    order = np.argsort(U.comm.allreduce(first_node, op=np.minimum))
    return Components(np.append(np.argsort(order), -1)[labels], total)


def _components(size: int, first: Indices, second: Indices) -> tuple[int, Indices]:
    edges = scipy.sparse.coo_array((np.ones(len(first)), (first, second)), shape=(size, size))
    return csgraph.connected_components(edges, directed=False)
