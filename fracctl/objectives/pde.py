"""A cost on the solution of any time-dependent equation that is written in UFL."""

from collections.abc import Callable, Mapping
from typing import Any

import dolfinx
import numpy as np
from dolfinx.fem import Form, FunctionSpace

from fracctl.equations.ufl.forms import FormMaker, StepForms, Unknowns, call_by_name
from fracctl.equations.ufl.inputs import Dirichlet, dirichlet_values, initial_state, owned_size
from fracctl.equations.ufl.newton import Assembler, StepSolver, assign
from fracctl.objectives.protocol import LastResult, check_space
from fracctl.runtime.arrays import Floats
from fracctl.runtime.errors import ConvergenceError, InputError, check_number
from fracctl.runtime.parallel import global_sum, require_memory
from fracctl.spaces.data import Data, nodal_values
from fracctl.spaces.spacetime import SpaceTime

_RESERVED = ("t", "y", "y_t", "u", "v")


class PDE:
    """f(u) = ∫ cost dt + final_cost, where the state y makes `residual` zero for every test function v.

    The equation is stepped by the θ scheme, and the gradient is that of the discrete f. `residual`, `cost`
    and `final_cost` are functions that return UFL forms. Each is called once, with what its parameters name:
    the time `t`, the state `y`, its rate `y_t`, the control `u`, the test function `v`, or a key of `data`.

        def residual(y, y_t, u, v):
            return ((y_t - y * (1 - y) - u) * v + 0.01 * dot(grad(y), grad(v))) * dx

        f = PDE(U, U.V, residual=residual, cost=lambda y: y**2 / 2 * dx, initial=lambda x: np.exp(-x[0]))

    Functions and Constants of your own in the forms must keep their values while f is in use.

    Args:
        U: The space of controls.
        W: The space of the state: any DOLFINx space on `U.mesh`.
        initial: A number, a callable `(x)`, UFL or a Function; or a tuple of these, one for each subspace.
        bcs: DOLFINx's Dirichlet conditions on W, or a function of the time that returns them.
        data: Scalar data by name, in any form that `Heat` takes. The forms see their P1 × P1 interpolants.
            Results show the one called "target".
        output: A function of `y`: the scalar that results show as the state. By default the first component.
        theta: From 1/2 (Crank–Nicolson) to 1 (backward Euler).
        options_prefix: That of the PETSc SNES which solves each step.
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
        theta: float = 0.5,
        options_prefix: str = "fracctl_pde_",
    ) -> None:
        self.U = check_space(U)
        if not isinstance(W, FunctionSpace) or W.mesh is not U.mesh or W.component():
            raise InputError("W must be a DOLFINx function space on U.mesh, and not a view of a subspace")
        if cost is None and final_cost is None:
            raise InputError("cost is missing; give it, final_cost or both")
        theta = check_number("theta", theta, at_least=0.5, at_most=1)
        size = 8.0 * (U.steps + 1) * owned_size(W)
        require_memory(U.comm, size, purpose="the state at all times", advice="Use fewer steps or unknowns.")
        self._data = _read_data(U, data or {})
        self.target = self._data.get("target")
        self._fixed, self._boundary_values = dirichlet_values(U, W, bcs)
        self._initial = initial_state(U, W, initial)
        self._initial[self._fixed] = self._boundary_values[0]

        self._unknowns = Unknowns(U, W, list(self._data))
        self._forms = StepForms(self._unknowns, residual, cost, final_cost, theta)
        y = self._unknowns.new["y"]
        self._output = (
            y[(0,) * len(y.ufl_shape)] if output is None else call_by_name(U, "output", output, {"y": y})
        )
        if getattr(self._output, "ufl_shape", None) != ():
            raise InputError("output must return a scalar UFL expression")
        self._solver = StepSolver(self._forms, y, self._fixed, options_prefix)
        self._on_states, self._on_controls = Assembler(W), Assembler(U.V)
        self._last = LastResult[tuple[float, Floats]](U)

    def value(self, u: Floats) -> float:
        return self._last.get(u, self._evaluate)[0]

    def gradient(self, u: Floats) -> Floats:
        U, forms = self.U, self._forms
        states = self._last.get(u, self._evaluate)[1]
        derivative = U.zeros()
        self._set(self._unknowns.new, U.steps, u, states)
        from_later = self._on_states(forms.by_final_state)
        for step in range(U.steps, 0, -1):
            self._set(self._unknowns.old, step - 1, u, states)
            self._set(self._unknowns.new, step, u, states)
            load = from_later + self._on_states(forms.by_new_state)
            assign(self._unknowns.adjoint, self._solver.transposed(-load, U.times[step]))
            from_later = self._on_states(forms.by_old_state)
            derivative[step - 1 : step + 1] += [self._on_controls(form) for form in forms.by_control]
        return U.riesz(derivative)

    def state(self, u: Floats) -> Floats:
        """`output` at the nodes, of the shape of a control."""
        values = self.U.zeros()
        for row, state in zip(values, self._last.get(u, self._evaluate)[1], strict=True):
            assign(self._unknowns.new["y"], state)
            row[:] = nodal_values(self.U, self._output, name="output", step=0)
        return values

    def solution(self, u: Floats) -> list[dolfinx.fem.Function]:
        """The whole state, as a Function in W for each time."""
        functions = []
        for state in self._last.get(u, self._evaluate)[1]:
            functions.append(dolfinx.fem.Function(self._unknowns.adjoint.function_space, name="y"))
            assign(functions[-1], state)
        return functions

    def _evaluate(self, u: Floats) -> tuple[float, Floats]:
        U = self.U
        states = np.empty((U.steps + 1, len(self._initial)))
        states[0] = self._initial
        cost = 0.0
        for step in range(1, U.steps + 1):
            states[step] = states[step - 1]
            self._set(self._unknowns.old, step - 1, u, states)
            self._set(self._unknowns.new, step, u, states)
            states[step] = self._solver.forward(states[step], self._boundary_values[step], U.times[step])
            cost += _integral(self._forms.cost)
        value = global_sum(U.comm, cost + _integral(self._forms.final_cost))
        if not np.isfinite(value):
            raise ConvergenceError(f"the cost of the state is not finite ({value})")
        return value, states

    def _set(self, level: dict[str, Any], step: int, u: Floats, states: Floats) -> None:
        level["t"].value = self.U.times[step]
        for name, values in {"y": states, "u": u, **self._data}.items():
            assign(level[name], values[step])


def _read_data(U: SpaceTime, data: Mapping[str, Data]) -> dict[str, Floats]:
    if not isinstance(data, Mapping):
        raise InputError(f"data must be a dict by name, not {type(data).__name__}")
    for name in data:
        if not isinstance(name, str) or not name.isidentifier() or name in _RESERVED:
            raise InputError(
                f"data must have keys that can name a parameter, other than {_RESERVED}: not {name!r}"
            )
    return {name: nodal_values(U, values, name=f"data.{name}") for name, values in data.items()}


def _integral(form: Form | None) -> float:
    return 0.0 if form is None else dolfinx.fem.assemble_scalar(form)
