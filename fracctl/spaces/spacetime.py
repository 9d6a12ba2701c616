"""The space of controls: a time grid times a nodal space."""

import math
from copy import copy
from functools import cached_property
from typing import Any, Self

import dolfinx
import numpy as np
from petsc4py import PETSc

from fracctl.mesh.geometry import check_mesh
from fracctl.mesh.groups import as_domain
from fracctl.runtime.arrays import Floats
from fracctl.runtime.errors import InputError, check_choice, check_count
from fracctl.runtime.parallel import failing_together, global_sum, require_memory
from fracctl.spaces.by_position import ByPosition
from fracctl.spaces.nodal import NodalSpace
from fracctl.spaces.own_order import in_own_order
from fracctl.spaces.products import weighted_sums
from fracctl.spaces.time_grid import TimeGrid
from fracctl.spaces.trace import Trace

MASSES = ("lumped", "consistent")

# A solve holds about this many arrays of the size of a control, and of a state.
_CONTROLS_IN_A_SOLVE, _STATES_IN_A_SOLVE = 40, 8


class SpaceTime:
    """Controls that are P1 in time and in space, on a part or on some of its faces.

    A control is a NumPy array of `shape`: (times, nodes owned by this rank), or (times, components, nodes).
    All methods are collective.

    Args:
        mesh: A DOLFINx simplex mesh, DOLFINx's `MeshData`, or what `read_mesh` returns.
        T, steps: The final time and the number of equal steps. Without them the problem is steady, and has
            one time, 0, of weight 1.
        on: A boundary group, or a list of them, on which the control lives. By default it fills the part.
        components: The number of components of a vector control.
        mass: "lumped" takes L² products by nodal quadrature and the trapezoidal rule; "consistent", exactly.

    Attributes:
        mesh, domain: The whole part, and the same with its groups.
        V, dim, points, measure: The control's P1 space, and the dimension, the owned nodes and the size of
            its mesh.
        time, space: The two factors.
        trace: With `on`, the way between the part's nodes and the control's; otherwise None.
        t: The time, in data and forms written in UFL.
    """

    def __init__(
        self,
        mesh: Any,
        *,
        T: float | None = None,
        steps: int | None = None,
        on: Any = None,
        components: int | None = None,
        mass: str = "lumped",
    ) -> None:
        self.mass = check_choice("mass", mass, MASSES)
        self.time = TimeGrid(T, steps, lumped=mass == "lumped")
        components = None if components is None else check_count("components", components)
        self.domain = as_domain(mesh)
        self.mesh = self.domain.mesh
        check_mesh(self.mesh)
        self._whole = NodalSpace(self.domain, lumped=mass == "lumped")
        self.comm = self._whole.comm
        self._place(on, None if on is None else Trace(self._whole, on), components)
        self._require_memory()
        self.T, self.steps, self.dt = self.time.T, self.time.steps, self.time.dt
        self.times, self.time_weights = self.time.times, self.time.weights
        self.t = dolfinx.fem.Constant(self.mesh, 0.0)

    def _place(self, on: Any, trace: Trace | None, components: int | None) -> None:
        self.on, self.trace, self.components = on, trace, components
        self.space = space = self._whole if trace is None else trace.face
        vector = () if components is None else (components,)
        self.shape: tuple[int, ...] = (self.time.steps + 1, *vector, space.size)
        self.V, self.dim, self.points, self.measure = space.V, space.dim, space.points, space.measure
        self.cells, self.cell_measures = space.cells, space.cell_measures
        self.node_weights, self.boundary_nodes = space.node_weights, space.boundary_nodes

    def _require_memory(self) -> None:
        controls = _CONTROLS_IN_A_SOLVE * math.prod(self.shape[:-1]) * (self.shape[-1] + 1)
        states = _STATES_IN_A_SOLVE * self.shape[0] * (self._whole.size + 1)
        nodes = self._whole.V.dofmap.index_map.size_global
        require_memory(
            self.comm,
            8.0 * (controls + states),
            purpose=f"controls with {self.time.steps:,} steps on {nodes:,} nodes",
            advice="Use fewer steps, a coarser mesh or more machines.",
        )

    @cached_property
    def state_space(self) -> Self:
        """Scalar functions on the whole part at the same times: where states, targets and data live."""
        return self.scalar if self.trace is None else self._sibling(None, None)

    @cached_property
    def scalar(self) -> Self:
        """Scalar functions at the control's own nodes and times."""
        return self if self.components is None else self._sibling(self.on, self.trace)

    def _sibling(self, on: Any, trace: Trace | None) -> Self:
        sibling = copy(self)
        for derived in ("state_space", "scalar"):
            vars(sibling).pop(derived, None)
        sibling._place(on, trace, None)
        return sibling

    def zeros(self) -> Floats:
        """The zero control."""
        return np.zeros(self.shape)

    def function(self, values: Floats, *, time: float | None = None, name: str = "f") -> dolfinx.fem.Function:
        """A DOLFINx Function from values at the owned nodes, or from a whole control at any `time`."""
        values = in_own_order(self, values, "values")
        with failing_together(self.comm):
            expected = [self.shape[1:], self.shape[-1:]] if time is None else [self.shape]
            if np.shape(values) not in expected:
                raise InputError(f"expected an array of shape {expected[0]}, not {np.shape(values)}")
        return self.space.function(values if time is None else self.time.at(values, time), name)

    def inner(self, u: Floats, v: Floats) -> float:
        """The discrete L²(I×Ω) product."""
        u, v = (in_own_order(self, a, "u") if isinstance(a, ByPosition) else a for a in (u, v))
        if self.mass == "lumped":
            return global_sum(self.comm, self.time_weights @ weighted_sums(u, v, self.node_weights))
        return global_sum(self.comm, np.vdot(u, self.apply_mass(v)))

    def norm(self, u: Floats) -> float:
        """The discrete L²(I×Ω) norm."""
        return float(np.sqrt(self.inner(u, u)))

    def apply_mass(self, u: Floats) -> Floats:
        """The coefficients of the functional `inner(u, ·)`."""
        return self.apply_space_mass(self.apply_time_mass(u))

    def apply_space_mass(self, values: Floats) -> Floats:
        """The mass matrix in space, applied to one time or to each."""
        return self.space.apply_mass(values)

    def apply_time_mass(self, u: Floats) -> Floats:
        """The mass matrix in time, applied at every node."""
        return self.time.apply_mass(u)

    def solve_time_mass(self, values: Floats) -> Floats:
        """The inverse of `apply_time_mass`."""
        return self.time.solve_mass(values)

    def riesz(self, derivative: Floats) -> Floats:
        """The gradient that belongs to the partial derivatives of a function: the inverse of `apply_mass`."""
        return self.space.solve_mass(self.solve_time_mass(derivative))

    @property
    def space_mass(self) -> PETSc.Mat:
        """The mass matrix of `V`, lumped or consistent."""
        return self.space.mass_matrix
