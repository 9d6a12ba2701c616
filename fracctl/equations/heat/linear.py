"""Linear heat conduction: sweeps through time with one factored matrix, which is symmetric."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from petsc4py import PETSc

from fracctl.equations.heat.stage_solves import OverlappingSweep, PlainSweep, StageSolver
from fracctl.equations.heat.terms import HeatTerms
from fracctl.equations.linear_sweeps import LinearSweeps, Sweep
from fracctl.equations.schemes import Scheme
from fracctl.linear.policy import bare_factor
from fracctl.runtime.arrays import Floats


class Temperatures(NamedTuple):
    values: Floats


class LinearHeat:
    """An `Equation`. Nothing is factored before the first sweep."""

    def __init__(self, terms: HeatTerms, scheme: Scheme, options_prefix: str) -> None:
        self.U, self.scheme, self.terms = terms.U, scheme, terms
        self._stages, self._sweeps = StageSolver(terms, scheme, options_prefix), LinearSweeps(scheme)

    @property
    def solver(self) -> PETSc.KSP:
        """The solver of every stage."""
        return self._stages.ksp

    def solve(self, u: Floats) -> Temperatures:
        values = self._response(self.terms.control_load(u), with_data=False)
        values += self._uncontrolled
        return Temperatures(values)

    def adjoint(self, trajectory: Temperatures, source: Floats) -> Floats:
        if self.scheme.grid.steady:
            by_load = self._stages.solve(source[0], self.scheme.instant(0, 0.0))[None]
        else:
            by_load = self._sweeps.adjoint(self._new_sweep(), source)
        return self.terms.control_gradient(by_load)

    @cached_property
    def _uncontrolled(self) -> Floats:
        """The temperature that all the data give without a control."""
        return self._response(self.terms.load, with_data=True)

    def _response(self, load: Floats, *, with_data: bool) -> Floats:
        """The samples of the response to a load, with the initial and the given temperatures or zeros."""
        if self.scheme.grid.steady:
            return self._stages.solve(load[0], self.scheme.instant(0, 0.0), with_given=with_data)[None]
        sweep = PlainSweep(self._stages, with_data=True) if with_data else self._new_sweep()
        return self._sweeps.response(sweep, load)

    @cached_property
    def _new_sweep(self) -> Callable[[], Sweep]:
        """Makes a sweep from zeros."""
        terms = self.terms
        if terms.Y.space.lumped and (factor := bare_factor(self.solver)):
            capacity = factor.placed(terms.stored(np.ones(terms.Y.space.size)))
            return partial(OverlappingSweep, self._stages, factor, capacity)
        return partial(PlainSweep, self._stages, with_data=False)
