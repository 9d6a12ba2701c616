"""What the forms of one instant depend on, and how it gets its values."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import ufl
from dolfinx.fem import Function, FunctionSpace, functionspace

from fracctl.equations.schemes import Scheme
from fracctl.equations.ufl.face_control import face_indicator
from fracctl.equations.ufl.inputs import owned_size
from fracctl.runtime.arrays import Floats
from fracctl.runtime.parallel import global_any
from fracctl.spaces.spacetime import SpaceTime


class Snapshot(NamedTuple):
    """A `position` from 0 to 1 in a time step, and the owned values there of the state, its rate and u.

    The data are those of a `sample` if one is given, and otherwise linear between the times of the grid.
    """

    step: int
    position: float
    y: Floats
    y_t: Floats
    u: Floats
    sample: int | None = None


def between(values: Floats, step: int, position: float) -> Floats:
    """Values at the times of the grid, interpolated in a step."""
    if position in (0, 1):
        return values[step + int(position)]
    return (1 - position) * values[step] + position * values[step + 1]


def add_between(values: Floats, step: int, position: float, term: Floats) -> None:
    """The transpose of `between`."""
    for row, share in ((step, 1 - position), (step + 1, position)):
        if share:
            values[row] += share * term


def assign(function: Function, owned: Floats) -> None:
    """Set a Function's owned values, and update its ghosts."""
    vector = function.x
    vector.array[: len(owned)] = owned
    vector.scatter_forward()


class Variables:
    """The Functions that stand in users' forms for the state, its rate, the control and the data.

    The control is a P1 Function on the whole part, also where it lives on a face.

    Attributes:
        by_name: The UFL that users' functions get.
        unknowns: The Functions of y, y_t and u.
        zero: The first instant, with all unknowns zero.
        data: The owned values of each datum's Function, at the scheme's samples.
    """

    def __init__(self, U: SpaceTime, W: FunctionSpace, scheme: Scheme, data: Mapping[str, Floats]) -> None:
        self.U, self.W, self.scheme = U, W, scheme
        self.unknowns = {"y": Function(W), "y_t": Function(W), "u": _p1_function(U, U.shape[1:-1])}
        self.data = {_p1_function(U, values.shape[1:-1]): _interleaved(values) for values in data.values()}
        for function, values in self.data.items():
            assign(function, values[0])
        self._varying_data = [f for f, values in self.data.items() if global_any(U.comm, values != values[0])]
        y, rate, u = self.unknowns.values()
        no_state = np.zeros(owned_size(W))
        self.zero = Snapshot(0, 0.0, no_state, no_state, np.zeros(owned_size(u.function_space)))
        control = u if U.trace is None else face_indicator(U.mesh, U.trace.facets) * u
        self.by_name: dict[str, Any] = {"t": U.t, "y": y, "u": control}
        self.by_name |= {**dict(zip(data, self.data, strict=True)), "y_t": rate}

    def control_rows(self, u: Floats) -> Floats:
        """A control as the owned values of its Function, a row for each time."""
        return _interleaved(u if self.U.trace is None else self.U.trace.extend(u))

    def control_gradient(self, by_rows: Floats) -> Floats:
        """The gradient in `U.inner` from the partial derivatives by `control_rows`."""
        U = self.U
        by_node = by_rows.reshape(len(by_rows), U.state_space.shape[-1], *U.shape[1:-1])
        derivative = np.ascontiguousarray(np.moveaxis(by_node, 1, -1))
        return U.riesz(derivative if U.trace is None else U.trace.restrict(derivative))

    def in_form(self, form: ufl.Form | ufl.core.expr.Expr) -> set[Any]:
        """Those of its terminals whose values change from one instant to another."""
        analysis = ufl.algorithms.analysis
        found = {*analysis.extract_coefficients(form), *analysis.extract_constants(form)}
        return found & {self.U.t, *self.unknowns.values(), *self._varying_data}

    def mover(self, needed: set[Any]) -> Callable[[Snapshot], None]:
        """A collective function that gives the `needed` terminals their values."""
        # Looking a Function up, or asking for its array, is slow beside the assembly on a small mesh.
        unknowns = [(name, f.x, f.x.array) for name, f in self.unknowns.items() if f in needed]
        data = [(f, self.data[f]) for f in self._varying_data if f in needed]
        times, has_ghosts = self.U.times if self.U.t in needed else None, self.U.comm.size > 1

        def move_to(at: Snapshot) -> None:
            if times is not None:
                self.U.t.value = between(times, at.step, at.position)
            for name, vector, entries in unknowns:
                owned = getattr(at, name)
                entries[: len(owned)] = owned
                if has_ghosts:
                    vector.scatter_forward()
            for function, sampled in data:
                assign(function, self._datum(sampled, at))

        return move_to

    def _datum(self, sampled: Floats, at: Snapshot) -> Floats:
        if at.sample is not None:
            return sampled[at.sample]
        return between(sampled[:: self.scheme.stride], at.step, at.position)


def _p1_function(U: SpaceTime, shape: tuple[int, ...]) -> Function:
    return Function(functionspace(U.mesh, ("Lagrange", 1, shape)) if shape else U.state_space.V)


def _interleaved(values: Floats) -> Floats:
    """DOLFINx keeps the components of a node together."""
    if values.ndim == 2:
        return values
    return np.moveaxis(values, -1, 1).reshape(len(values), values[0].size)
