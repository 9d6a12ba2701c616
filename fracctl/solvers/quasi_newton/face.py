"""How the subproblem's solution answers a small change of its data, seen along the model's directions."""

import numpy as np

from fracctl.runtime.arrays import Floats
from fracctl.runtime.parallel import global_sum
from fracctl.solvers.quasi_newton.landscape import Landscape

_BLOCK = 2**17
# A change of w is taken to be this much stiffer than w itself.
_ROUGHER = 2.0


class Face:
    """The constraints that are active at (u, w), and the linear map P from a force to the change of u.

    An entry of u that is inside its bounds moves by itself. Those that touch the envelope move with their
    node of w, for which W is replaced by a diagonal that is read off Ww. That needs no product with W.

    Attributes:
        gram: Z P Zᵀ for the directions Z.
    """

    def __init__(
        self, land: Landscape, directions: Floats, curvature: float, u: Floats, w: Floats, tension: Floats
    ) -> None:
        limits, tau, mass = land.limits, land.U.time_weights, land.U.node_weights
        self._land, self._curvature = land, curvature
        self.free = (u < limits.up * w) & (u > -limits.down * w)
        self.side = np.sign(u) * (~self.free & (w < limits.upper))
        stiffness = curvature * mass * (tau @ np.abs(self.side))
        moving = stiffness > 0
        mean = global_sum(land.comm, w @ tension) / (global_sum(land.comm, mass @ w**2) or 1.0)
        lumped = np.maximum(tension[moving] / w[moving], _ROUGHER * mean * mass[moving])
        self._compliance = np.zeros_like(w)
        self._compliance[moving] = 1 / (stiffness[moving] + lumped)

        count, support = len(directions), np.flatnonzero(w)
        self._pull, gram = np.zeros((count, len(w))), np.zeros((count, count))
        width = max(_BLOCK // (len(tau) * count), 1)
        for start in range(0, len(support), width):
            nodes = support[start : start + width]
            block, weights = directions.take(nodes, axis=2), land.weights[:, nodes]
            self._pull[:, nodes] = np.einsum("rji,ji->ri", block, weights * self.side[:, nodes])
            block *= np.sqrt(weights * self.free[:, nodes] / curvature)
            rows = block.reshape(count, -1)
            gram += rows @ rows.T
        self.gram = land.comm.allreduce(gram + (self._pull * self._compliance) @ self._pull.T)

    def envelope_response(self, force: Floats, envelope_force: Floats) -> Floats:
        """The products of Z with the part of u's change that follows w; w has a force of its own."""
        land = self._land
        total = land.U.node_weights * (land.U.time_weights @ (force * self.side)) + envelope_force
        return land.comm.allreduce(self._pull @ (self._compliance * total))

    def free_response(self, force: Floats) -> Floats:
        """The rest of u's change."""
        return force * self.free / self._curvature
