"""The solves of linear heat conduction's stages: one by one, or as a `Sweep`."""

from functools import cached_property

import numpy as np
from petsc4py import PETSc

from fracctl.equations.heat.terms import HeatTerms
from fracctl.equations.schemes import Instant, Scheme
from fracctl.linear.cholesky import SplitCholesky
from fracctl.linear.policy import check_converged, positive_definite_solver
from fracctl.runtime.arrays import Floats


class StageSolver:
    """Solves with rate C + K, for zeros at the fixed nodes. Nothing is factored before the first solve."""

    def __init__(self, terms: HeatTerms, scheme: Scheme, options_prefix: str) -> None:
        self.terms, self.scheme, self._options_prefix = terms, scheme, options_prefix
        self._typical = self._stage_matrix(None, None)
        terms.check_regular(self._typical)
        # A transfer that varies is added at each stage, and its mean serves the preconditioner.
        self._matrix = self._typical.copy() if terms.varying_transfer else self._typical
        self._values = np.zeros((2, terms.Y.space.size))
        self._x, self._b = (PETSc.Vec().createWithArray(row, comm=terms.U.comm) for row in self._values)

    @cached_property
    def ksp(self) -> PETSc.KSP:
        return positive_definite_solver(
            self._matrix, self._typical, dim=self.terms.Y.dim, options_prefix=self._options_prefix
        )

    def solve(self, rhs: Floats, when: Instant, *, with_given: bool = False) -> Floats:
        """With the given temperatures at the fixed nodes, or zeros."""
        terms, (x, b) = self.terms, self._values
        if with_given:
            given = when.of(terms.surroundings.temperature)
            lifted = rhs - (self.scheme.rate * terms.stored(given) + terms.conducted(when, given))
            return self.solve(lifted, when) + given
        if terms.varying_transfer:
            self._stage_matrix(when, self._matrix)
        b[:] = rhs
        b[terms.fixed] = 0.0
        self._b.stateIncrease()  # PETSc caches norms, and has not seen NumPy write
        self.ksp.solve(self._b, self._x)
        check_converged(self.ksp, "the heat equation", when.reported)
        x[terms.fixed] = 0.0
        return x.copy()

    def _stage_matrix(self, when: Instant | None, into: PETSc.Mat | None) -> PETSc.Mat:
        matrix = self.terms.constrain(self.terms.stage_matrix(self.scheme.rate, when, into))
        matrix.setOption(PETSc.Mat.Option.SPD, True)
        return matrix


class PlainSweep:
    """One solve after another, from the initial and with the given temperatures, or from and with zeros."""

    def __init__(self, solver: StageSolver, *, with_data: bool) -> None:
        self._solver, self._with_data, self.stored = solver, with_data, solver.terms.stored
        self._last = solver.terms.initial if with_data else np.zeros_like(solver.terms.initial)

    def advance(self, known: Floats, start: float, when: Instant, explicit_at: Instant) -> Floats:
        terms, explicit, last = self._solver.terms, self._solver.scheme.explicit, self._last
        known += start * terms.stored(last)
        if explicit:
            known -= explicit * terms.conducted(explicit_at, last)
        self._last = self._solver.solve(known, when, with_given=self._with_data)
        return last

    def finish(self) -> Floats:
        return self._last


class OverlappingSweep:
    """From zeros, for a constant K and a diagonal C. Each solve begins in the pass that ends the one before.

    Large solves are bound by reading the factor, which this does once for both. K y′ takes no product: it is
    the last right-hand side less rate C y′.
    """

    def __init__(self, solver: StageSolver, factor: SplitCholesky, capacity: Floats) -> None:
        """`capacity` is the diagonal of C, as the factor has `placed` it."""
        self._scheme, self._fixed = solver.scheme, solver.terms.fixed
        self._factor, self._capacity, self.stored = factor, capacity, solver.terms.stored
        self._last, self._has_begun = np.zeros_like(solver.terms.initial), False

    def advance(self, known: Floats, start: float, when: Instant, explicit_at: Instant) -> Floats:
        known[self._fixed] = 0.0
        if self._has_begun:
            explicit = self._scheme.explicit
            gain = start + explicit * self._scheme.rate
            self._factor.end_and_begin(self._last, known, carry=-explicit, gain=gain, coupling=self._capacity)
        else:
            self._factor.begin(known)
        self._has_begun = True
        return self._last

    def finish(self) -> Floats:
        self._factor.end(self._last)
        return self._last
