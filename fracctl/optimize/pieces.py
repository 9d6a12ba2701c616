"""The connected pieces of a set of nodes, found in parallel."""

from typing import NamedTuple

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components

from fracctl.arrays import Floats, Indices, Mask
from fracctl.domain.numbering import numbering
from fracctl.domain.spacetime import SpaceTime


class Pieces(NamedTuple):
    """`labels` holds the piece of each owned node, from 0 to `total` − 1, or −1 if it is in none."""

    labels: Indices
    total: int

    def sums(self, U: SpaceTime, values: Floats | Mask | float) -> Floats:
        """The sum of nodal values over each piece, on every rank."""
        inside = self.labels >= 0
        weights = np.broadcast_to(values, self.labels.shape)[inside]
        return U.comm.allreduce(np.bincount(self.labels[inside], weights, self.total).astype(float))


def find_pieces(U: SpaceTime, inside: Mask) -> Pieces:
    """Group the owned nodes `inside` a set; two are connected if they share a cell. Collective.

    Pieces are numbered in the order of their first nodes by position, on any number of ranks alike.
    """
    owned = U.shape[1]
    member = U.function(inside.astype(float)).x.array > 0
    first, second = (U.cells[:, corners].ravel() for corners in np.triu_indices(U.cells.shape[1], 1))
    joined = member[first] & member[second]
    local = _components(len(member), first[joined], second[joined])[1]

    # Number all ranks' fragments, then join those that hold the same node.
    fragment = np.full(len(member), -1)
    found, fragment[member] = np.unique(local[member], return_inverse=True)
    counts = U.comm.allgather(len(found))
    fragment[member] += sum(counts[: U.comm.rank])
    of_owner = U.function(fragment[:owned]).x.array.astype(int)
    links = np.unique(np.stack([fragment, of_owner])[:, fragment != of_owner], axis=1)
    total, piece = _components(sum(counts), *np.hstack(U.comm.allgather(links)))

    labels = np.append(piece, -1)[fragment[:owned]]
    first_node = np.full(total, np.inf)
    np.minimum.at(first_node, labels[inside], numbering(U).index[inside])
    order = np.argsort(U.comm.allreduce(first_node, op=np.minimum))
    return Pieces(np.append(np.argsort(order), -1)[labels], total)


def _components(size: int, first: Indices, second: Indices) -> tuple[int, Indices]:
    edges = scipy.sparse.coo_array((np.ones(len(first)), (first, second)), shape=(size, size))
    return connected_components(edges, directed=False)
