"""A cost on the solution of any equation that is written in UFL."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from dolfinx.fem import Function, FunctionSpace

from fracctl.equations.ringing import ringing_warnings
from fracctl.equations.schemes import time_scheme
from fracctl.equations.ufl.data import read_data
from fracctl.equations.ufl.equation import Levels, UFLEquation
from fracctl.equations.ufl.forms import FormMaker
from fracctl.equations.ufl.inputs import Dirichlet
from fracctl.equations.ufl.output import Output
from fracctl.equations.ufl.variables import Variables, assign
from fracctl.objectives.protocol import LastResult, check_control, check_space
from fracctl.objectives.ufl_cost import UFLCost
from fracctl.runtime.arrays import Floats
from fracctl.runtime.errors import ConvergenceError, InputError
from fracctl.spaces.data import Data
from fracctl.spaces.spacetime import SpaceTime


class PDE:
    """f(u) = ∫ cost dt + final_cost, where the state y makes `residual` zero for every test function v.

    The gradient is that of the discrete f. `residual`, `cost` and `final_cost` are functions that return UFL
    forms. Each is called once, with what its parameters name: the time `t`, the state `y`, its rate `y_t`,
    the control `u`, the test function `v`, or a key of `data`.

        def residual(y, y_t, u, v):
            return ((y_t - y * (1 - y) - u) * v + 0.01 * dot(grad(y), grad(v))) * dx

        f = PDE(U, U.V, residual=residual, cost=lambda y: y**2 / 2 * dx, initial=lambda x: np.exp(-x[0]))

    If U is steady, f is `cost`, and there is no t, y_t or final_cost. A control on a face goes under `ds`,
    and is zero on the rest of the boundary. Functions and Constants of your own in the forms must keep their
    values while f is in use.

    Args:
        U: The space of controls.
        W: The space of the state: any DOLFINx space on `U.mesh`.
        initial: A number, a callable `(x)`, UFL or a Function; or a tuple of these, one for each subspace.
            In a steady problem it is the first guess of Newton's method.
        bcs: DOLFINx's Dirichlet conditions on W, or a function of the time that returns them.
        data: Scalars or vectors by name, in any form that `Tracking` takes. The forms see their P1
            interpolants on the whole part. Results show a scalar called "target".
        output: A function of `y`, `t` and the data: the scalar that results show as the state. By default the
            first component.
        theta: For the θ scheme, from 1/2 (Crank–Nicolson) to 1 (backward Euler). By default the scheme is an
            L-stable one of order 2.
        options_prefix: That of the PETSc SNES which solves each step.

    Attributes:
        equation, cost: The two parts of f.
        convex: Whether f is proved convex: the residual is affine, and the cost convex by its form.
        delivery_weights: The weights at `U.times` by which the time scheme integrates the control.
    """

    def __init__(
        self,
        U: SpaceTime,
        W: FunctionSpace,
        *,
        residual: FormMaker,
        cost: FormMaker | None = None,
        final_cost: FormMaker | None = None,
        initial: Any = 0.0,
        bcs: Dirichlet = (),
        data: Mapping[str, Data] | None = None,
        output: Callable[..., Any] | None = None,
        theta: float | None = None,
        options_prefix: str = "fracctl_pde_",
    ) -> None:
        # Not `arguments`: these belong to one mesh, so f cannot be posed on another with them.
        self._given = {name: value for name, value in locals().items() if name != "self"}
        self.U, self.theta = check_space(U), theta
        if not isinstance(W, FunctionSpace) or W.mesh is not U.mesh or W.component():
            hint = "" if U.trace is None else ". U.V is on the face; U.state_space.V is P1 on the whole part"
            raise InputError(
                f"W must be a DOLFINx function space on U.mesh, and not a view of a subspace{hint}"
            )
        self._scheme = scheme = time_scheme(U.time, theta)
        self.delivery_weights = scheme.delivery_weights
        values = read_data(U, {} if data is None else data, scheme.sample_steps)
        self.target = (
            values["target"][:: scheme.stride] if "target" in values and values["target"].ndim == 2 else None
        )
        self._variables = variables = Variables(U, W, scheme, values)
        self._output = Output(variables, output)
        self.equation = UFLEquation(
            variables, residual=residual, initial=initial, bcs=bcs, options_prefix=options_prefix
        )
        self.cost = UFLCost(variables, cost, final_cost)
        self.convex = self.equation.residual.is_affine and self.cost.is_convex()
        self._last = LastResult[tuple[float, Levels]](U)

    def replace(self, **changes: Any) -> "PDE":
        """The objective with some of its arguments changed."""
        return PDE(**(self._given | changes))

    def value(self, u: Floats) -> float:
        return self._last.get(u, self._evaluate)[0]

    def gradient(self, u: Floats, *, source: Floats | None = None) -> Floats:
        """The gradient of f; with a `source` of the shape of `state(u)`, that of f + Σ source · state(u)."""
        trajectory = self._trajectory(u)
        by_states, by_controls = self.cost.derivatives(trajectory.values, trajectory.controls)
        if source is not None:
            by_states += self._through_output(trajectory, source)
        gradient = self.equation.adjoint(trajectory, by_states)
        return gradient if by_controls is None else gradient + self._variables.control_gradient(by_controls)

    def adjoint(self, u: Floats, source: Floats) -> Floats:
        """The gradient of Σ source · state(u)."""
        trajectory = self._trajectory(u)
        return self.equation.adjoint(trajectory, self._through_output(trajectory, source))

    def state(self, u: Floats) -> Floats:
        """`output`, of the shape of `U.state_space`: (times, owned nodes of the part)."""
        return self._output(self._at_times(self._trajectory(u)))

    def solution(self, u: Floats) -> list[Function]:
        """The whole state, as a Function in W for each time."""
        functions = []
        for state in self._at_times(self._trajectory(u)):
            functions.append(Function(self._variables.W, name="y"))
            assign(functions[-1], state)
        return functions

    def warnings(self, u: Floats) -> list[str]:
        """What the user should know of the state that this control gives."""
        return ringing_warnings(self.U, self._scheme, {"control": u, "state": self.state(u)})

    def _trajectory(self, u: Floats) -> Levels:
        return self._last.get(u, self._evaluate)[1]

    def _at_times(self, trajectory: Levels) -> Floats:
        return trajectory.values[:: self._scheme.stride]

    def _through_output(self, trajectory: Levels, source: Floats) -> Floats:
        source = check_control(self.U.state_space, source, "source")
        by_states = np.zeros((self._scheme.samples, trajectory.levels.shape[1]))
        by_states[:: self._scheme.stride] = self._output.transposed(self._at_times(trajectory), source)
        return by_states

    def _evaluate(self, u: Floats) -> tuple[float, Levels]:
        trajectory = self.equation.solve(u)
        value = self.cost.value(trajectory.values, trajectory.controls)
        if not np.isfinite(value):
            raise ConvergenceError(f"the cost of the state is not finite ({value})")
        return value, trajectory
