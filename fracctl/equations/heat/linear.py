"""Linear heat conduction: sweeps through time with one factored matrix.

With C the capacity matrix over a stage's length, a stage solves (C + K) yⁱ = C Σ start_j yʲ + its load.
The matrices are symmetric, so the adjoint takes the same stages in reverse.
"""

from collections.abc import Callable
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from petsc4py import PETSc

from fracctl.equations.heat.stage_solves import OverlappingSweep, PlainSweep, StageSolver, Sweep
from fracctl.equations.heat.terms import HeatTerms
from fracctl.equations.schemes import Instant, Scheme
from fracctl.linear.policy import bare_factor
from fracctl.runtime.arrays import Floats


class Temperatures(NamedTuple):
    values: Floats


class _Visit(NamedTuple):
    """A stage of a step, with its own time and those at which the step begins and ends."""

    step: int
    stage: int
    sample: int | None
    when: Instant
    before: Instant
    after: Instant


class LinearHeat:
    """An `Equation`. Nothing is factored before the first sweep."""

    def __init__(self, terms: HeatTerms, scheme: Scheme, options_prefix: str) -> None:
        self.U, self.scheme, self.terms = terms.U, scheme, terms
        self._stages = StageSolver(terms, scheme, options_prefix)

    @property
    def solver(self) -> PETSc.KSP:
        """The solver of every stage."""
        return self._stages.ksp

    def solve(self, u: Floats) -> Temperatures:
        values = self._response(self.terms.control_load(u), with_data=False)
        values += self._uncontrolled
        return Temperatures(values)

    def adjoint(self, trajectory: Temperatures, source: Floats) -> Floats:
        terms, scheme, count = self.terms, self.scheme, len(self.scheme.stages)
        if scheme.grid.steady:
            return terms.control_gradient(self._stages.solve(source[0], scheme.instant(0, 0.0))[None])
        sweep, by_load = self._new_sweep(), np.zeros(terms.Y.shape)
        adjoints = np.zeros((count, terms.Y.space.size))
        for step, stage, sample, when, _, after in reversed(self._visits):
            # Of the stages that start from this one's level, the first is still being solved.
            first = (stage + 1) % count
            known = np.zeros(adjoints.shape[1]) if sample is None else source[sample].copy()
            if first + 1 < count:
                known += terms.stored(np.dot(self._starts[first + 1 :, first], adjoints[first + 1 :]))
            adjoints[first] = sweep.advance(known, self._starts[first, first], when, after)
            if first == 0 and step + 1 < scheme.grid.steps:
                by_load[step + 1 : step + 3] += np.dot(self._loads.T, adjoints)
        adjoints[0] = sweep.finish()
        by_load[:2] += np.dot(self._loads.T, adjoints)
        return terms.control_gradient(by_load)

    @cached_property
    def _uncontrolled(self) -> Floats:
        """The temperature that all the data give without a control."""
        return self._response(self.terms.load, with_data=True)

    def _response(self, load: Floats, *, with_data: bool) -> Floats:
        """The samples of the response to a load, with the initial and the given temperatures or zeros."""
        terms, scheme = self.terms, self.scheme
        if scheme.grid.steady:
            return self._stages.solve(load[0], scheme.instant(0, 0.0), with_given=with_data)[None]
        sweep = PlainSweep(self._stages, with_data=True) if with_data else self._new_sweep()
        values = np.empty((scheme.samples, terms.Y.space.size))
        levels = np.zeros((len(scheme.stages), terms.Y.space.size))
        last_sample: int | None = 0
        for step, stage, sample, when, before, _ in self._visits:
            known = np.dot(self._loads[stage], load[step : step + 2])
            if stage:
                known += terms.stored(np.dot(self._starts[stage, :stage], levels[:stage]))
            levels[stage] = sweep.advance(known, self._starts[stage, stage], when, before)
            if last_sample is not None:
                values[last_sample] = levels[stage]
            last_sample = sample
        values[-1] = sweep.finish()
        return values

    @cached_property
    def _new_sweep(self) -> Callable[[], Sweep]:
        """Makes a sweep from zeros."""
        terms = self.terms
        if terms.Y.space.lumped and (factor := bare_factor(self.solver)):
            capacity = factor.placed(terms.stored(np.ones(terms.Y.space.size)))
            return partial(OverlappingSweep, self._stages, factor, capacity)
        return partial(PlainSweep, self._stages, with_data=False)

    @cached_property
    def _visits(self) -> list[_Visit]:
        scheme, at = self.scheme, self.scheme.instant
        return [
            _Visit(
                step, index, scheme.sample(step, index), at(step, stage.position), at(step, 0), at(step, 1)
            )
            for step in range(scheme.grid.steps)
            for index, stage in enumerate(scheme.stages)
        ]

    @cached_property
    def _loads(self) -> Floats:
        return np.array([self.scheme.load_weights(stage) for stage in self.scheme.stages])

    @cached_property
    def _starts(self) -> Floats:
        """Row i has the weights of the levels in the start of stage i, over the stage's length."""
        count = len(self.scheme.stages)
        rows = [np.pad(stage.start, (0, count - len(stage.start))) for stage in self.scheme.stages]
        return self.scheme.rate * np.array(rows)
