"""Linear heat conduction: sweeps through time with one factored matrix.

With C the capacity matrix over a stage's length, a stage solves (C + K) yⁱ = C Σ start_j yʲ + its load.
The matrices are symmetric, so the adjoint takes the same stages in reverse.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from petsc4py import PETSc

from fracctl.equations.heat.terms import HeatTerms
from fracctl.equations.schemes import Instant, Scheme
from fracctl.linear.policy import check_converged, positive_definite_solver
from fracctl.runtime.arrays import Floats


class Temperatures(NamedTuple):
    values: Floats


class LinearHeat:
    """An `Equation`. Nothing is factored before the first sweep."""

    def __init__(self, terms: HeatTerms, scheme: Scheme, options_prefix: str) -> None:
        self.U, self.scheme, self.terms = terms.U, scheme, terms
        self._options_prefix = options_prefix
        self._typical = self._stage_matrix(None, None)
        terms.check_regular(self._typical)
        # A transfer that varies is added at each stage, and its mean serves the preconditioner.
        self._matrix = self._typical.copy() if terms.varying_transfer else self._typical
        self._values = np.zeros((2, terms.Y.space.size))
        self._x, self._b = (PETSc.Vec().createWithArray(row, comm=self.U.comm) for row in self._values)

    @cached_property
    def solver(self) -> PETSc.KSP:
        """The solver of every stage."""
        return positive_definite_solver(
            self._matrix, self._typical, dim=self.terms.Y.dim, options_prefix=self._options_prefix
        )

    def solve(self, u: Floats) -> Temperatures:
        values = self._sweep(self.terms.control_load(u), with_data=False)
        values += self._uncontrolled
        return Temperatures(values)

    def adjoint(self, trajectory: Temperatures, source: Floats) -> Floats:
        terms, scheme, rhs = self.terms, self.scheme, self._values[1]
        if scheme.grid.steady:
            rhs[:] = source[0]
            return terms.control_gradient(self._solve(scheme.instant(0, 0.0))[None].copy())
        by_load = np.zeros(terms.Y.shape)
        adjoints, stored = np.zeros((2, len(scheme.stages), len(rhs)))
        from_later = np.zeros(len(rhs))
        for step in reversed(range(scheme.grid.steps)):
            for index, stage in reversed(list(enumerate(scheme.stages))):
                if index + 1 == len(scheme.stages):
                    rhs[:] = from_later
                else:
                    np.dot(self._starts[index + 1 :, index + 1], stored[index + 1 :], out=rhs)
                if (sample := scheme.sample(step, index)) is not None:
                    rhs += source[sample]
                adjoints[index] = self._solve(scheme.instant(step, stage.position))
                terms.stored(adjoints[index], out=stored[index])
            by_load[step : step + 2] += self._loads.T @ adjoints
            np.dot(self._starts[:, 0], stored, out=from_later)
            if scheme.explicit:
                from_later -= scheme.explicit * terms.conducted(scheme.instant(step, 0.0), adjoints[0])
        return terms.control_gradient(by_load)

    @cached_property
    def _uncontrolled(self) -> Floats:
        """The temperature that all the data give without a control."""
        return self._sweep(self.terms.load, with_data=True)

    def _sweep(self, load: Floats, *, with_data: bool) -> Floats:
        """The samples of the response to a load, with the initial and the given temperatures or zeros."""
        terms, scheme, rhs = self.terms, self.scheme, self._values[1]
        solve = self._solve_with_given if with_data else self._solve
        values = np.empty((scheme.samples, len(rhs)))
        if scheme.grid.steady:
            rhs[:] = load[0]
            values[0] = solve(scheme.instant(0, 0.0))
            return values
        values[0] = y = terms.initial if with_data else np.zeros(len(rhs))
        # The step's two loads, and C times its levels: one product with these rows gives a right-hand side.
        rows = np.zeros((2 + len(scheme.stages), len(rhs)))
        weights = np.hstack([self._loads, self._starts])
        for step in range(scheme.grid.steps):
            rows[:2] = load[step : step + 2]
            for index, stage in enumerate(scheme.stages):
                terms.stored(y, out=rows[2 + index])
                np.dot(weights[index, : 3 + index], rows[: 3 + index], out=rhs)
                if scheme.explicit:
                    rhs -= scheme.explicit * terms.conducted(scheme.instant(step, 0.0), y)
                y = solve(scheme.instant(step, stage.position))
                if (sample := scheme.sample(step, index)) is not None:
                    values[sample] = y
        return values

    @cached_property
    def _loads(self) -> Floats:
        return np.array([self.scheme.load_weights(stage) for stage in self.scheme.stages])

    @cached_property
    def _starts(self) -> Floats:
        """Row i has the weights of the levels in the start of stage i, over the stage's length."""
        count = len(self.scheme.stages)
        rows = [np.pad(stage.start, (0, count - len(stage.start))) for stage in self.scheme.stages]
        return self.scheme.rate * np.array(rows)

    def _solve(self, when: Instant) -> Floats:
        """Solve for the right-hand side in place, with zeros at the fixed nodes. The result is a view."""
        x, b = self._values
        if self.terms.varying_transfer:
            self._stage_matrix(when, self._matrix)
        b[self.terms.fixed] = 0.0
        self._b.stateIncrease()  # PETSc caches norms, and has not seen NumPy write
        self.solver.solve(self._b, self._x)
        check_converged(self.solver, "the heat equation", when.reported)
        x[self.terms.fixed] = 0.0
        return x

    def _solve_with_given(self, when: Instant) -> Floats:
        given = when.of(self.terms.surroundings.temperature)
        self._values[1] -= self.scheme.rate * self.terms.stored(given) + self.terms.conducted(when, given)
        return self._solve(when) + given

    def _stage_matrix(self, when: Instant | None, into: PETSc.Mat | None) -> PETSc.Mat:
        matrix = self.terms.constrain(self.terms.stage_matrix(self.scheme.rate, when, into))
        matrix.setOption(PETSc.Mat.Option.SPD, True)
        return matrix
