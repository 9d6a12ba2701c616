"""The scalar that results show as the state, at the nodes of the part."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import ufl
from dolfinx.fem import Function

from fracctl.equations.ufl.assembling import InstantForm
from fracctl.equations.ufl.forms import call_by_name, derivative
from fracctl.equations.ufl.variables import Snapshot, Variables, assign
from fracctl.runtime.arrays import Floats
from fracctl.runtime.errors import InputError
from fracctl.spaces.data import require_everywhere


class Output:
    """A user's function of the state, by default its first component. States are those at `U.times`.

    Nodal quadrature gives each node its value, or where that jumps, the mean weighted by the cells' measures.
    """

    def __init__(self, variables: Variables, output: Callable[..., Any] | None) -> None:
        self._variables, self._space, y = variables, variables.U.state_space, variables.unknowns["y"]
        scalar = y[(0,) * len(y.ufl_shape)]
        if output is not None:
            scalar = call_by_name(variables, "output", output, without=("u", "y_t"))
        if isinstance(scalar, ufl.classes.Condition):
            scalar = ufl.conditional(scalar, 1.0, 0.0)
        if getattr(scalar, "ufl_shape", None) != () or ufl.algorithms.extract_arguments(scalar):
            raise InputError("output must return a scalar UFL expression")
        if any(domain != self._space.mesh.ufl_domain() for domain in ufl.domain.extract_domains(scalar)):
            raise InputError("output is defined on another mesh; interpolate it on this one first")
        nodal = ufl.dx(self._space.mesh, metadata={"quadrature_rule": "vertex", "quadrature_degree": 1})
        self._ufl = ufl.algorithms.expand_derivatives(scalar * ufl.TestFunction(self._space.V) * nodal)
        if self._ufl.empty():
            raise InputError("output is zero whatever the state")
        self._density = Function(self._space.V)

    def __call__(self, states: Floats) -> Floats:
        space = self._space
        values = np.array([self._form.vector(_snapshot(step, y)) for step, y in enumerate(states)])
        require_everywhere(space, np.isfinite(values).all(axis=0), space.points, "output is not finite")
        return values / space.node_weights

    def transposed(self, states: Floats, source: Floats) -> Floats:
        """The partial derivatives of Σ source · output by the states."""
        by_states = np.zeros(states.shape)
        if self._transpose is not None:
            for step, y in enumerate(states):
                assign(self._density, source[step] / self._space.node_weights)
                by_states[step] = self._transpose.vector(_snapshot(step, y))
        return by_states

    @cached_property
    def _form(self) -> InstantForm:
        return InstantForm(self._variables, self._ufl, "output")

    @cached_property
    def _transpose(self) -> InstantForm | None:
        form = derivative(ufl.action(self._ufl, self._density), self._variables.unknowns["y"])
        return None if form.empty() else InstantForm(self._variables, form, "output")


def _snapshot(step: int, y: Floats) -> Snapshot:
    return Snapshot(step, 0.0, y, y_t=np.empty(0), u=np.empty(0))
