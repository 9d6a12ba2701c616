"""Heat with radiation or with data that depend on the temperature: sweeps through time, and back."""

from typing import NamedTuple

import numpy as np

from fracctl.equations.heat.laws import NoTemperatureError
from fracctl.equations.heat.newton import StageSolver
from fracctl.equations.heat.terms import HeatTerms
from fracctl.equations.schemes import Scheme
from fracctl.runtime.arrays import Floats
from fracctl.runtime.errors import ConvergenceError


class Levels(NamedTuple):
    """The temperature at the samples, and after each stage of each step: (steps, stages, nodes)."""

    values: Floats
    stages: Floats


class NonlinearHeat:
    """An `Equation`. Newton's method for a steady one starts from the temperature `guess`."""

    def __init__(self, terms: HeatTerms, scheme: Scheme, options_prefix: str, *, guess: float) -> None:
        self.U, self.scheme, self.terms = terms.U, scheme, terms
        self._stage = StageSolver(terms, scheme.rate, options_prefix)
        self._guess = np.full(terms.Y.space.size, guess)

    def solve(self, u: Floats) -> Levels:
        terms, scheme = self.terms, self.scheme
        load = terms.control_load(u) + terms.load
        values = np.empty((scheme.samples, len(self._guess)))
        stages = np.empty((scheme.grid.steps, len(scheme.stages), len(self._guess)))
        if scheme.grid.steady:
            values[0] = self._stage.solve(scheme.instant(0, 0.0), self._guess, load[0], self._guess)
        else:
            values[0] = terms.initial
        for step in range(scheme.grid.steps):
            try:
                self._step(step, values[step * scheme.stride], load[step : step + 2], stages[step])
            except NoTemperatureError as error:
                raise ConvergenceError(f"the heat equation could not be solved: {error}") from None
            values[step * scheme.stride + 1 :][: scheme.stride] = stages[step, scheme.sampled_stages]
        return Levels(values, stages)

    def _step(self, step: int, old: Floats, loads: Floats, levels: Floats) -> None:
        scheme, solver, y = self.scheme, self._stage, old
        heats = np.zeros_like(levels)  # from the old temperature to each level
        for index, stage in enumerate(scheme.stages):
            if index:
                heats[index] = solver.heat(old, y)
            load = scheme.load_weights(stage) @ loads + scheme.rate * (stage.start @ heats[: index + 1])
            if scheme.explicit:
                load -= scheme.explicit * solver.loss(scheme.instant(step, 0.0), old)
            levels[index] = y = solver.solve(scheme.instant(step, stage.position), old, load, y)

    def adjoint(self, trajectory: Levels, source: Floats) -> Floats:
        scheme, by_load = self.scheme, np.zeros(self.terms.Y.shape)
        try:
            if scheme.grid.steady:
                y = trajectory.values[0]
                by_load[0] = self._stage.solve_transposed(scheme.instant(0, 0.0), y, y, source[0])
            from_later = np.zeros(by_load.shape[1])
            for step in reversed(range(scheme.grid.steps)):
                from_later = self._step_back(step, trajectory, source, from_later, by_load[step : step + 2])
        except NoTemperatureError as error:
            raise ConvergenceError(f"the heat equation's adjoint could not be solved: {error}") from None
        return self.terms.control_gradient(by_load)

    def _step_back(
        self, step: int, trajectory: Levels, source: Floats, from_later: Floats, by_loads: Floats
    ) -> Floats:
        """Add the derivatives by the step's two loads, and return that by its old temperature."""
        terms, scheme, solver = self.terms, self.scheme, self._stage
        old, levels = trajectory.values[step * scheme.stride], trajectory.stages[step]
        # Row j sums the adjoints of the stages that start from level j, with the weights that it has there.
        started = np.zeros((len(levels) + 1, len(old)))
        by_old = np.zeros(len(old))
        for index, stage in reversed(list(enumerate(scheme.stages))):
            y, later = levels[index], started[index + 1]
            old_slope, new_slope = (0.0, 0.0) if terms.storage is None else terms.storage.slopes(old, y)
            rhs = scheme.rate * (terms.stored(later) + new_slope * later)
            if index + 1 == len(levels):
                rhs += from_later
            if (sample := scheme.sample(step, index)) is not None:
                rhs += source[sample]
            adjoint = solver.solve_transposed(scheme.instant(step, stage.position), old, y, rhs)
            started[: index + 1] += np.outer(stage.start, adjoint)
            by_loads += np.outer(scheme.load_weights(stage), adjoint)
            by_old += scheme.rate * (terms.stored(adjoint - later) - old_slope * (adjoint - later))
            if scheme.explicit:
                by_old -= scheme.explicit * solver.loss_transposed(scheme.instant(step, 0.0), old, adjoint)
        return by_old
