"""How the subproblem's solution answers a small change of its data, seen along the model's directions."""

import math

import numpy as np

from fracctl.runtime.arrays import Floats
from fracctl.runtime.parallel import summed_over_ranks
from fracctl.solvers import tuning
from fracctl.solvers.quasi_newton.context import Context
from fracctl.solvers.quasi_newton.curvature import Curvature
from fracctl.solvers.quasi_newton.working_set import WorkingSet

# The numbers in a block of directions that stays in the processor's cache.
_BLOCK = 2**16


class ActiveSet:
    """The constraints that are active at (u, w), and the linear map P from a force to the change of u.

    An entry of u that is inside its bounds moves by itself. Those that touch the envelope move with their
    node of w, for which W is replaced by a diagonal that is read off βWw. That needs no product with W.

    All arrays are restricted to the working set. `centre` is the control that the subproblem clips to u, and
    `curvature` the subproblem's.

    Attributes:
        gram: Z P Zᵀ for the directions Z.
    """

    def __init__(
        self,
        context: Context,
        working: WorkingSet,
        model: Curvature,
        curvature: float,
        *,
        u: Floats,
        w: Floats,
        centre: Floats,
        regularity: Floats,
    ) -> None:
        self._context, self._working, self._curvature, self._u, self._w = context, working, curvature, u, w
        limits, mass = working.limits, working.node_weights
        self._normal = limits.normal(u, w)
        self._normal *= w < limits.upper
        stiffness = curvature * mass * (context.U.time_weights @ limits.dot(self._normal, self._normal))
        moving = stiffness > 0
        energy, square = summed_over_ranks(context.comm, [w @ regularity, mass @ w**2])
        diagonal = np.maximum(
            regularity[moving] / w[moving], tuning.ROUGHER * energy / (square or 1) * mass[moving]
        )
        self._compliance = np.zeros_like(w)
        self._compliance[moving] = 1 / (stiffness[moving] + diagonal)
        # A vector on the envelope turns by w / |centre| of what its centre does. A scalar cannot turn.
        self._turning: Floats | None = None
        directions, inactive = model.restricted(working), limits.inactive(u, w)
        if u.ndim == 3:
            length = np.maximum(limits.reach(centre), w)
            shares = np.divide(w, length, out=np.ones_like(length), where=~inactive & (w > 0))
            self._turning = limits.spread(shares)
            tangential = self._turning_gram(directions, self._turning)
        else:
            tangential = model.masked_gram(working, inactive)

        count, rows = len(directions), math.prod(u.shape[:-1])
        weighted = (self._normal * working.root).reshape(rows, len(w))
        self._pull = np.einsum("kji,ji->ki", directions.reshape(count, rows, len(w)), weighted)
        gram = tangential / curvature + (self._pull * self._compliance) @ self._pull.T
        self.gram = summed_over_ranks(context.comm, gram)

    def envelope_response(self, force: Floats, envelope_force: Floats) -> Floats:
        """The products of Z with the part of u's change that follows w; w has a force of its own."""
        working, tau = self._working, self._context.U.time_weights
        total = working.node_weights * (tau @ working.limits.dot(force, self._normal)) + envelope_force
        return summed_over_ranks(self._context.comm, self._pull @ (self._compliance * total))

    def tangential_response(self, force: Floats) -> Floats:
        """The rest of u's change."""
        response = self._working.limits.tangential(force, self._u, self._w)
        response /= self._curvature
        return response if self._turning is None else response * self._turning

    def _turning_gram(self, directions: Floats, turning: Floats) -> Floats:
        count, u = len(directions), self._u
        gram = np.zeros((count, count))
        length = max(_BLOCK // max(directions[:, 0].size, 1), 1)
        for start in range(0, len(u), length):
            times = slice(start, start + length)
            block = self._working.limits.tangential(directions[:, times], u[times], self._w)
            block *= np.sqrt(turning[times])
            rows = block.reshape(count, u[times].size)
            gram += rows @ rows.T
        return gram
