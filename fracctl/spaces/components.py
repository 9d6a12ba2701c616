"""The connected components of a set of nodes, found in parallel."""

from typing import NamedTuple

import numpy as np

from fracctl.runtime.arrays import Floats, Indices, Mask
from fracctl.spaces.numbering import numbering
from fracctl.spaces.p1_components import label_components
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
    labels, total = label_components(U.V, inside)
    first_node = np.full(total, np.inf)
    np.minimum.at(first_node, labels[inside], numbering(U).index[inside])
    order = np.argsort(U.comm.allreduce(first_node, op=np.minimum))
    return Components(np.append(np.argsort(order), -1)[labels], total)
