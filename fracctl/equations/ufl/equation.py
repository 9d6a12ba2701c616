"""The map from a control to the state of an equation in UFL, and its adjoint."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from fracctl.equations.ufl.forms import FormMaker
from fracctl.equations.ufl.inputs import Dirichlet, dirichlet_values, initial_state, owned_size
from fracctl.equations.ufl.linear import LinearResponse
from fracctl.equations.ufl.newton import StageSolver
from fracctl.equations.ufl.residual import Residual
from fracctl.equations.ufl.stage import StageEquation, stage_type
from fracctl.equations.ufl.variables import Variables, between
from fracctl.runtime.arrays import Floats, Indices
from fracctl.runtime.errors import ConvergenceError, InputError
from fracctl.runtime.parallel import require_memory

# A matrix is taken for singular if solves with it have this relative error.
_SINGULAR = 1e-3

_SINGULAR_MESSAGE = (
    "the steady equation does not determine the state: its Jacobian is singular, or not finite, at the first "
    "guess. A Dirichlet condition may be missing (a temperature, a pressure or a rigid motion is then free); "
    "a nonlinear equation may need another guess, as `initial`"
)


class Levels(NamedTuple):
    """The state at t = 0 and after every stage, the rows of its control, and which levels are samples.

    A linear equation keeps the samples alone, as its adjoint needs no more.
    """

    levels: Floats
    controls: Floats
    samples: Indices

    @property
    def values(self) -> Floats:
        return self.levels if len(self.samples) == len(self.levels) else self.levels[self.samples]


class UFLEquation:
    """An `Equation` whose state makes a user's residual zero. See `PDE` for the arguments."""

    def __init__(
        self,
        variables: Variables,
        *,
        residual: FormMaker,
        initial: Any,
        bcs: Dirichlet,
        options_prefix: str,
    ) -> None:
        U, W, scheme = variables.U, variables.W, variables.scheme
        self.U, self.scheme, self._variables = U, scheme, variables
        stages = len(scheme.stages)
        self._shape = (U.steps * stages + 1, owned_size(W))
        # The levels, the last ones or the loads, the samples, and the adjoint's sources at both.
        size = 8.0 * (3 * self._shape[0] + 2 * scheme.samples) * self._shape[1]
        require_memory(U.comm, size, purpose="the state at all times", advice="Use fewer steps or unknowns.")
        in_step = np.array(scheme.sampled_stages, dtype=int) + 1
        self._samples = np.append(0, np.add.outer(stages * np.arange(U.steps), in_step))
        self._fixed, self._boundary_values = dirichlet_values(U, W, bcs)
        self._initial = initial_state(U, W, initial)
        self._initial[self._fixed] = self._boundary_values[0]

        self.residual = Residual(variables, residual)
        first = self._stage(0 if U.time.steady else 1, self._initial[None], variables.control_rows(U.zeros()))
        self._solver = StageSolver(self.residual, W, self._fixed, first, self._initial, options_prefix)
        self._control_moves_jacobian = variables.unknowns["u"] in self.residual.jacobian.varying
        if U.time.steady and not self._control_moves_jacobian and self._is_singular():
            raise InputError(_SINGULAR_MESSAGE)
        self._last_levels: Floats | None = None
        is_linear = self._solver.takes_one_solve and not U.time.steady and LinearResponse.suits(self.residual)
        self._response = LinearResponse(self.residual, scheme, self._solver.jacobian) if is_linear else None

    def solve(self, u: Floats) -> Levels:
        controls = self._variables.control_rows(u).copy()
        if self._response:
            return Levels(
                self._uncontrolled + self._response(controls), controls, np.arange(len(self._samples))
            )
        levels = self._settle(controls) if self.U.time.steady else self._march(controls)
        return Levels(levels, controls, self._samples)

    def adjoint(self, trajectory: Levels, source: Floats) -> Floats:
        if self._response:
            return self._variables.control_gradient(self._response.adjoint(source))
        levels, controls, samples = trajectory
        by_levels, by_controls = np.zeros(levels.shape), np.zeros(controls.shape)
        by_levels[samples] = source
        handed = None
        for level in [0] if self.U.time.steady else range(len(levels) - 1, 0, -1):
            stage = self._stage(level, levels, controls, handed)
            adjoint = self._solver.transposed(level, stage, levels[level], -by_levels[level])
            handed = stage.hand_back(levels[level], adjoint, by_levels[self._earlier(level)], by_controls)
        return self._variables.control_gradient(by_controls)

    @cached_property
    def _uncontrolled(self) -> Floats:
        return self._march(self._variables.control_rows(self.U.zeros()))[self._samples]

    def _settle(self, controls: Floats) -> Floats:
        """Always from the user's guess: a steady equation may have several solutions."""
        stage = self._stage(0, self._initial[None], controls)
        if self._control_moves_jacobian:
            self._solver.jacobian.update(stage, self._initial)
            if self._is_singular():
                raise ConvergenceError(f"with this control {_SINGULAR_MESSAGE}")
        return self._solver.solve(stage, self._initial)[None]

    def _march(self, controls: Floats) -> Floats:
        last, self._last_levels = self._last_levels, None
        levels = np.empty(self._shape)
        levels[0], handed = self._initial, None
        for level in range(1, len(levels)):
            stage, y = self._stage(level, levels, controls, handed), None
            if last is not None:
                guess = self._with_boundary_values(level, last[level] + (levels[level - 1] - last[level - 1]))
                y = self._solver.solve_nearby(level, stage, guess, last[level])
            if y is None:
                last = None
                y = self._solver.solve(stage, self._with_boundary_values(level, levels[level - 1].copy()))
            levels[level], handed = y, stage.hand_on(y)
        if self._solver.gains_from_guess:
            self._last_levels = levels
        return levels

    def _with_boundary_values(self, level: int, y: Floats) -> Floats:
        step, index = divmod(level - 1, len(self.scheme.stages))
        y[self._fixed] = between(self._boundary_values, step, self.scheme.stages[index].position)
        return y

    def _stage(
        self, level: int, levels: Floats, controls: Floats, handed: Floats | None = None
    ) -> StageEquation:
        step = (level - 1) // len(self.scheme.stages) if level else 0
        kind = stage_type(self.residual, self.scheme)
        return kind(self.residual, self.scheme, step, levels[self._earlier(level)], controls, handed)

    def _earlier(self, level: int) -> slice:
        """The levels of its step that come before a level."""
        return slice(level - 1 - (level - 1) % len(self.scheme.stages) if level else 0, level)

    def _is_singular(self) -> bool:
        jacobian = self._solver.jacobian
        return jacobian.solver.getType() == "preonly" and not jacobian.rounding_error() < _SINGULAR
