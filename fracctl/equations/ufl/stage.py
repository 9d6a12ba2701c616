"""The implicit equation of one stage of a time scheme, or that of a steady problem."""

from functools import cached_property
from typing import NamedTuple

from petsc4py import PETSc

from fracctl.equations.schemes import Scheme
from fracctl.equations.ufl.residual import Residual
from fracctl.equations.ufl.variables import Snapshot, add_between, between
from fracctl.runtime.arrays import Floats


class _Term(NamedTuple):
    """weight · F at `position` in the step, with y_t = per_time · (y − start)."""

    weight: float
    position: float
    per_time: float


class StageEquation:
    """R(y) = F(at the stage) + explicit · F(at the step's start) = 0, for the level that follows `earlier`.

    Args:
        earlier: The step's levels so far, from y⁰ on; none if the problem is steady.
        controls: The rows of the control.

    Attributes:
        time: That which messages name: the end of the step, or None.
    """

    def __init__(self, F: Residual, scheme: Scheme, step: int, earlier: Floats, controls: Floats) -> None:
        self._F, self._step, self._earlier, self._controls = F, step, earlier, controls
        self._old: _Term | None = None
        if scheme.grid.steady:
            self._new, self._start, self.time = _Term(1.0, 0.0, 0.0), F.zero.y, None
            self._shares: tuple[float, ...] = ()
        else:
            position, self._shares = scheme.stages[len(earlier) - 1]
            self._start = self._shares @ earlier
            self.time = (step + 1) * scheme.grid.dt
            # Both terms of the θ scheme have the difference quotient for y_t. A constant mass lets the new
            # one take all of it, and the old one is then assembled once.
            moved = F.has_constant_mass
            per_time = scheme.rate / (1 if moved else 1 + scheme.explicit)
            self._new = _Term(1.0, position, per_time)
            if scheme.explicit:
                self._old = _Term(scheme.explicit, 0.0, 0.0 if moved else per_time)
        self._control = between(controls, step, self._new.position)

    def residual(self, y: Floats) -> Floats:
        values = self._F(self._snapshot(self._new, y))
        if self._old is None:
            return values
        old = self._F(self._snapshot(self._old, y)) if self._old.per_time else self._old_without_rate
        return values + self._old.weight * old

    def add_jacobian(self, matrix: PETSc.Mat, y: Floats, scale: float) -> None:
        """Add scale ∂R/∂y to `matrix`."""
        self._F.add_jacobian(matrix, self._snapshot(self._new, y), scale, scale * self._new.per_time)
        if self._old is not None and self._old.per_time:
            by_rate = scale * self._old.weight * self._old.per_time
            self._F.add_jacobian(matrix, self._snapshot(self._old, y), 0.0, by_rate)

    def add_transposed(self, y: Floats, adjoint: Floats, by_earlier: Floats, by_controls: Floats) -> None:
        """Add the derivatives of adjoint · R by the earlier levels and by the control's rows."""
        for term in filter(None, (self._new, self._old)):
            at, weighted = self._snapshot(term, y), term.weight * adjoint
            add_between(by_controls, self._step, term.position, self._F.transposed("u", at, weighted))
            if term is self._old:
                by_earlier[0] += self._F.transposed("y", at, weighted)
            if term.per_time:
                by_rate = self._F.transposed("y_t", at, weighted)
                for row, share in zip(by_earlier, self._shares, strict=True):
                    row -= term.per_time * share * by_rate

    def _snapshot(self, term: _Term, y: Floats) -> Snapshot:
        rate = term.per_time * (y - self._start) if term.per_time else self._F.zero.y_t
        if term is self._new:
            return Snapshot(self._step, term.position, y, rate, self._control)
        return Snapshot(self._step, 0.0, self._earlier[0], rate, self._controls[self._step])

    @cached_property
    def _old_without_rate(self) -> Floats:
        assert self._old is not None
        return self._F(self._snapshot(self._old, self._start))
