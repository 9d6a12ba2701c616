"""The control's part in the state of M y_t + K y + B u + data = 0, where the three matrices never change."""

import numpy as np

from fracctl.equations.linear_sweeps import LinearSweeps
from fracctl.equations.schemes import Instant, Scheme
from fracctl.equations.ufl.jacobian import Jacobian
from fracctl.equations.ufl.residual import Residual
from fracctl.runtime.arrays import Floats


class LinearResponse:
    """A stage takes one solve and one product with M, and assembles nothing."""

    def __init__(self, F: Residual, scheme: Scheme, jacobian: Jacobian) -> None:
        self._parts, self._control = (F, scheme, jacobian), F.matrices["u"]
        self._sweeps = LinearSweeps(scheme)

    @staticmethod
    def suits(F: Residual) -> bool:
        return F.is_stored and {"y_t", "u"} <= F.matrices.keys()

    def __call__(self, controls: Floats) -> Floats:
        """The samples, for the rows of a control."""
        load = np.array([self._control.times(row) for row in -controls])
        return self._sweeps.response(_Sweep(*self._parts, transposed=False), load)

    def adjoint(self, source: Floats) -> Floats:
        """The partial derivatives of Σ source · samples by the rows of the control."""
        by_load = self._sweeps.adjoint(_Sweep(*self._parts, transposed=True), source)
        return -np.array([self._control.transposed_times(row) for row in by_load])


class _Sweep:
    """From zeros. K y′ takes no product: it is the last right-hand side less rate M y′."""

    def __init__(self, F: Residual, scheme: Scheme, jacobian: Jacobian, *, transposed: bool) -> None:
        self._scheme, self._jacobian, self._transposed = scheme, jacobian, transposed
        self.stored = F.matrices["y_t"].transposed_times if transposed else F.matrices["y_t"].times
        self._last = self._rhs = F.zero.y

    def advance(self, known: Floats, start: float, when: Instant, explicit_at: Instant) -> Floats:
        explicit, last = self._scheme.explicit, self._last
        known += (start + explicit * self._scheme.rate) * self.stored(last)
        if explicit:
            known -= explicit * self._rhs
        self._last, self._rhs = self._jacobian.solve(known, transposed=self._transposed), known
        return last

    def finish(self) -> Floats:
        return self._last
