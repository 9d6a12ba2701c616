"""The simplified Newton method, for a guess that is close to the root."""

import math
from collections.abc import Iterator

import numpy as np
from dolfinx.fem import FunctionSpace

from fracctl.equations.ufl.inputs import owned_size
from fracctl.equations.ufl.jacobian import Jacobian
from fracctl.equations.ufl.stage import StageEquation
from fracctl.runtime.arrays import Floats, Indices
from fracctl.runtime.parallel import lasting, summed_over_ranks

# The relative error that may be left in each field.
_TOLERANCE = 1e-13
# The contraction is a step's size over that of the one before. Above the first value the Jacobian is renewed;
# above the second, the guess is not in the region where Kantorovich's theorem gives a unique root.
_SLOW, _DIVERGING = 0.02, 0.25
_MOST_STEPS = 12


class FieldNorms:
    """The Euclidean norm of each scalar field of a state, since these may have quite different units."""

    def __init__(self, W: FunctionSpace) -> None:
        self._comm = lasting(W.mesh.comm)
        self._fields = list(_fields(W, owned_size(W))) if W.num_sub_spaces else [slice(None)]

    def __call__(self, *vectors: Floats) -> list[list[float]]:
        squares = [[float(np.vdot(v[field], v[field])) for field in self._fields] for v in vectors]
        if self._comm.size > 1:
            squares = summed_over_ranks(self._comm, squares).tolist()
        return [[math.sqrt(square) for square in row] for row in squares]


def simplified_newton(
    stage: StageEquation, guess: Floats, jacobian: Jacobian, norms: FieldNorms
) -> Floats | None:
    """The root, or None unless the steps contract fast. It begins with `jacobian` as it is. Collective."""
    y, before = guess.copy(), None
    for _ in range(_MOST_STEPS):
        step = jacobian.solve(stage.residual(y))
        y -= step
        steps, sizes = norms(step, y)
        if jacobian.solver.getConvergedReason() <= 0 or not math.isfinite(sum(sizes)):
            return None
        if before is None:
            if all(step <= _TOLERANCE * size for step, size in zip(steps, sizes, strict=True)):
                return y
        elif (contraction := _contraction(steps, before, sizes)) is None:
            return y
        elif contraction > _DIVERGING:
            return None
        elif contraction > _SLOW:
            jacobian.update(stage, y)
        before = steps
    return None


def _contraction(steps: list[float], before: list[float], sizes: list[float]) -> float | None:
    """The worst among the fields that have not converged, if there are any."""
    unfinished = []
    for step, earlier, size in zip(steps, before, sizes, strict=True):
        contraction = step / earlier if step < earlier else 1.0
        # A field that is zero but for rounding errors stalls at those of the largest.
        stalled = contraction > _DIVERGING and step <= 10 * _TOLERANCE * max(sizes)
        # After a fresh Jacobian, the first contraction is only half of the later ones.
        if 2 * contraction * step > _TOLERANCE * size and not stalled:
            unfinished.append(contraction)
    return max(unfinished, default=None)


def _fields(space: FunctionSpace, owned: int) -> Iterator[Indices | slice]:
    """The owned unknowns of each subspace that has none itself."""
    for index in range(space.num_sub_spaces):
        yield from _fields(space.sub(index), owned)
    if not space.num_sub_spaces:
        unknowns = np.unique(space.dofmap.list)
        yield unknowns[unknowns < owned]
