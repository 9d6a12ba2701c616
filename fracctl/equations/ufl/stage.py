"""The implicit equation R(y) = 0 of one stage of a time scheme, or that of a steady problem."""

import numpy as np

from fracctl.equations.schemes import Scheme, Stage
from fracctl.equations.ufl.assembling import FormMatrix
from fracctl.equations.ufl.residual import Residual
from fracctl.equations.ufl.variables import Snapshot, add_between, between
from fracctl.runtime.arrays import Floats


class StageEquation:
    """R(y) = F at the stage, with y_t = (y − start) / its length, for the level that follows `earlier`.

    Args:
        earlier: The step's levels so far, from y⁰ on; none if the problem is steady.
        controls: The rows of the control.
        handed: What the stage that was solved just before has handed on, or back.

    Attributes:
        time: That which messages name: the end of the step, or None.
    """

    def __init__(
        self, F: Residual, scheme: Scheme, step: int, earlier: Floats, controls: Floats, handed: Floats | None
    ) -> None:
        self._F, self._step, self._controls, self._handed = F, step, controls, handed
        self._per_time, self._explicit = scheme.rate, scheme.explicit
        self._position, self._shares = scheme.stages[len(earlier) - 1] if scheme.stages else Stage(0.0, ())
        self._start = earlier[0] if self._shares == (1.0,) else np.dot(self._shares, earlier)
        self._control = between(controls, step, self._position)
        self.time = (step + 1) * scheme.grid.dt if scheme.stages else None

    def residual(self, y: Floats) -> Floats:
        return self._F(self._at_stage(y))

    def add_jacobian(self, matrix: FormMatrix, y: Floats, scale: float) -> None:
        """Add scale ∂R/∂y to `matrix`."""
        self._F.add_jacobian(matrix, self._at_stage(y), scale, scale * self._per_time)

    def hand_on(self, y: Floats) -> Floats | None:
        """What the next stage is `handed`, once this one has the solution y."""
        return None

    def hand_back(self, y: Floats, adjoint: Floats, by_earlier: Floats, by_controls: Floats) -> Floats | None:
        """Add the derivatives of adjoint · R by the earlier levels and by the control's rows.

        Returns what the stage before is `handed` in the adjoint's sweep.
        """
        self._add_transposed(self._at_stage(y), adjoint, by_earlier, by_controls)
        return None

    def _add_transposed(self, at: Snapshot, adjoint: Floats, by_earlier: Floats, by_controls: Floats) -> None:
        add_between(by_controls, self._step, at.position, self._F.transposed("u", at, adjoint))
        by_rate = self._F.transposed("y_t", at, adjoint)
        for row, share in zip(by_earlier, self._shares, strict=True):
            row -= self._per_time * share * by_rate

    def _at_stage(self, y: Floats) -> Snapshot:
        rate = y - self._start
        rate *= self._per_time
        return Snapshot(self._step, self._position, y, rate, self._control)

    def _at_start(self, rate: Floats) -> Snapshot:
        return Snapshot(self._step, 0.0, self._start, rate, self._controls[self._step])


class ThetaStep(StageEquation):
    """R(y) = F(new) + explicit F(old), both with the difference quotient for y_t."""

    def __init__(
        self, F: Residual, scheme: Scheme, step: int, earlier: Floats, controls: Floats, handed: Floats | None
    ) -> None:
        super().__init__(F, scheme, step, earlier, controls, handed)
        self._per_time = 1 / scheme.grid.dt

    def residual(self, y: Floats) -> Floats:
        new = self._at_stage(y)
        return self._F(new) + self._explicit * self._F(self._at_start(new.y_t))

    def add_jacobian(self, matrix: FormMatrix, y: Floats, scale: float) -> None:
        super().add_jacobian(matrix, y, scale)
        old = self._at_start(self._at_stage(y).y_t)
        self._F.add_jacobian(matrix, old, 0.0, scale * self._explicit * self._per_time)

    def hand_back(self, y: Floats, adjoint: Floats, by_earlier: Floats, by_controls: Floats) -> None:
        new, weighted = self._at_stage(y), self._explicit * adjoint
        old = self._at_start(new.y_t)
        self._add_transposed(new, adjoint, by_earlier, by_controls)
        self._add_transposed(old, weighted, by_earlier, by_controls)
        by_earlier[0] += self._F.transposed("y", old, weighted)


class ConstantMassThetaStep(StageEquation):
    """The same step for F = M y_t + A(t, y, u), with nothing assembled at the old time.

    R(y) = M (y − y_old) / (θ Δt) + A(new) + explicit A(old), and R = 0 gives A(new) for the next step.
    """

    def residual(self, y: Floats) -> Floats:
        if self._handed is None:
            self._handed = self._explicit * self._F(self._at_start(self._F.zero.y_t))
        return super().residual(y) + self._handed

    def hand_on(self, y: Floats) -> Floats:
        assert self._F.mass is not None and self._handed is not None
        return -self._explicit * (self._F.mass.times(self._at_stage(y).y_t) + self._handed)

    def hand_back(self, y: Floats, adjoint: Floats, by_earlier: Floats, by_controls: Floats) -> Floats:
        # A(new) is in this step's R and in the next one's: `adjoint` is the sum of its two multipliers.
        at = self._at_stage(y)
        own = adjoint if self._handed is None else adjoint - self._handed
        by_controls[self._step + 1] += self._F.transposed("u", at, adjoint)
        by_earlier[0] -= (1 + self._explicit) * self._per_time * self._F.transposed("y_t", at, own)
        if self._step == 0:
            by_controls[0] += self._F.transposed("u", self._at_start(at.y_t), self._explicit * own)
        return self._explicit * own


def stage_type(F: Residual, scheme: Scheme) -> type[StageEquation]:
    """The class of a scheme's stages."""
    if not scheme.explicit:
        return StageEquation
    return ConstantMassThetaStep if F.mass is not None else ThetaStep
