"""Sweeps through time for C dy/dt + K y = load, and their adjoint, which takes the stages in reverse.

With y′ the solution of the stage before, a stage solves

    (rate C + K) y = known + start C y′ − explicit K y′.

`known` does not depend on y′. So a stage is handed over before y′ is there, and gets y′ in return.
"""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from fracctl.equations.schemes import Instant, Scheme
from fracctl.runtime.arrays import Floats


class Sweep(Protocol):
    """The solves of one sweep, with both matrices transposed for the adjoint's."""

    @property
    def stored(self) -> Callable[[Floats], Floats]:
        """The product with C."""

    def advance(self, known: Floats, start: float, when: Instant, explicit_at: Instant) -> Floats:
        """Take a stage, with K at these times on its two sides, and return y′ until the next call.

        `known` may be overwritten.
        """

    def finish(self) -> Floats:
        """The solution of the last stage."""


class _Visit(NamedTuple):
    """A stage of a step, with its own time and those at which the step begins and ends."""

    step: int
    stage: int
    sample: int | None
    when: Instant
    before: Instant
    after: Instant


class LinearSweeps:
    """What a scheme hands to the stages, and keeps of their solutions."""

    def __init__(self, scheme: Scheme) -> None:
        self._scheme, stages, at = scheme, scheme.stages, scheme.instant
        self._loads = np.array([scheme.load_weights(stage) for stage in stages])
        # Row i has the weights of the levels in the start of stage i, over the stage's length.
        starts = [np.pad(stage.start, (0, len(stages) - len(stage.start))) for stage in stages]
        self._starts = scheme.rate * np.array(starts)
        self._visits = [
            _Visit(
                step, index, scheme.sample(step, index), at(step, stage.position), at(step, 0), at(step, 1)
            )
            for step in range(scheme.grid.steps)
            for index, stage in enumerate(stages)
        ]

    def response(self, sweep: Sweep, load: Floats) -> Floats:
        """The state at the samples, for a load at the times of the grid."""
        values = np.empty((self._scheme.samples, load.shape[1]))
        levels = np.zeros((len(self._starts), load.shape[1]))
        last_sample: int | None = 0
        for step, stage, sample, when, before, _ in self._visits:
            known = np.dot(self._loads[stage], load[step : step + 2])
            if stage:
                known += sweep.stored(np.dot(self._starts[stage, :stage], levels[:stage]))
            levels[stage] = sweep.advance(known, self._starts[stage, stage], when, before)
            if last_sample is not None:
                values[last_sample] = levels[stage]
            last_sample = sample
        values[-1] = sweep.finish()
        return values

    def adjoint(self, sweep: Sweep, source: Floats) -> Floats:
        """The partial derivatives of Σ source · response by the load."""
        steps, count = self._scheme.grid.steps, len(self._starts)
        by_load, adjoints = np.zeros((steps + 1, source.shape[1])), np.zeros((count, source.shape[1]))
        for step, stage, sample, when, _, after in reversed(self._visits):
            # Of the stages that start from this one's level, the first is still being solved.
            first = (stage + 1) % count
            known = np.zeros(source.shape[1]) if sample is None else source[sample].copy()
            if first + 1 < count:
                known += sweep.stored(np.dot(self._starts[first + 1 :, first], adjoints[first + 1 :]))
            adjoints[first] = sweep.advance(known, self._starts[first, first], when, after)
            if first == 0 and step + 1 < steps:
                by_load[step + 1 : step + 3] += np.dot(self._loads.T, adjoints)
        adjoints[0] = sweep.finish()
        by_load[:2] += np.dot(self._loads.T, adjoints)
        return by_load
