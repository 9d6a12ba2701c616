"""The space of controls: P1 in time times P1 in space."""

from functools import cached_property
from typing import Any

import dolfinx
import dolfinx.fem.petsc
import numpy as np
import scipy.linalg
import ufl
from petsc4py import PETSc

from fracctl.mesh.geometry import check_mesh, simplex_measures
from fracctl.mesh.groups import as_domain
from fracctl.runtime.arrays import Floats
from fracctl.runtime.errors import ConvergenceError, InputError, check_choice, check_count, check_number
from fracctl.runtime.parallel import failing_together, global_sum, lasting, require_memory
from fracctl.spaces import p1

MASSES = ("lumped", "consistent")

# A solve holds about this many arrays of the size of a control.
_CONTROLS_IN_A_SOLVE = 48


class SpaceTime:
    """P1 functions on `steps + 1` equidistant times in [0, T], with values in the P1 space `V` of a mesh.

    A member is a NumPy array of `shape` (times, nodes owned by this rank). All methods are collective.

    Args:
        mesh: A DOLFINx simplex mesh, DOLFINx's `MeshData`, or what `read_mesh` returns.
        T: The final time.
        steps: The number of time steps.
        mass: "lumped" takes L² products by nodal quadrature and the trapezoidal rule; "consistent", exactly.
    """

    def __init__(self, mesh: Any, *, T: float, steps: int, mass: str = "lumped") -> None:
        self.T = check_number("T", T, above=0)
        self.steps = check_count("steps", steps)
        self.mass = check_choice("mass", mass, MASSES)
        self.domain = as_domain(mesh)
        self.mesh = self.domain.mesh
        self.comm = lasting(self.mesh.comm)
        check_mesh(self.mesh)

        self.dim = self.mesh.topology.dim
        self.V = dolfinx.fem.functionspace(self.mesh, ("Lagrange", 1))
        self.shape = (self.steps + 1, self.V.dofmap.index_map.size_local)
        require_memory(
            self.comm,
            8.0 * _CONTROLS_IN_A_SOLVE * self.shape[0] * (self.shape[1] + 1),
            purpose=f"controls with {self.steps:,} steps on {self.V.dofmap.index_map.size_global:,} nodes",
            advice="Use fewer steps, a coarser mesh or more machines.",
        )
        self.times = np.linspace(0.0, self.T, self.steps + 1)
        self.t = dolfinx.fem.Constant(self.mesh, 0.0)  # the time, in data and forms written in UFL
        self.dt = self.T / self.steps
        self.time_weights = np.full(self.steps + 1, self.dt)
        self.time_weights[[0, -1]] /= 2

        points = p1.node_points(self.V)
        self.points = points[: self.shape[1]]
        self.cells = p1.owned_cells(self.V)
        self.cell_measures = simplex_measures(points[self.cells])
        self.node_weights = p1.sum_at_nodes(
            self.V, self.cells, self.cell_measures[:, None] / self.cells.shape[1]
        )
        self.measure = global_sum(self.comm, self.cell_measures)
        self.boundary_nodes = p1.boundary_nodes(self.V)

    def zeros(self) -> Floats:
        """The zero control."""
        return np.zeros(self.shape)

    def function(self, values: Floats, *, time: float | None = None, name: str = "f") -> dolfinx.fem.Function:
        """A DOLFINx Function from values at the owned nodes, or from a whole control at any `time`."""
        with failing_together(self.comm):
            expected = self.shape[1:] if time is None else self.shape
            if np.shape(values) != expected:
                raise InputError(f"expected an array of shape {expected}, not {np.shape(values)}")
        if time is not None:
            position = check_number("time", time, at_least=0, at_most=self.T * (1 + 1e-12)) / self.dt
            step = min(int(position), self.steps - 1)
            values = (step + 1 - position) * values[step] + (position - step) * values[step + 1]
        function = dolfinx.fem.Function(self.V, name=name)
        function.x.array[: self.shape[1]] = values
        function.x.scatter_forward()
        return function

    def inner(self, u: Floats, v: Floats) -> float:
        """The discrete L²(I×Ω) product."""
        if self.mass == "lumped":
            return global_sum(self.comm, self.time_weights @ ((u * v) @ self.node_weights))
        return global_sum(self.comm, np.vdot(u, self.apply_mass(v)))

    def norm(self, u: Floats) -> float:
        """The discrete L²(I×Ω) norm."""
        return float(np.sqrt(self.inner(u, u)))

    def apply_mass(self, u: Floats) -> Floats:
        """The coefficients of the functional `inner(u, ·)`."""
        return self.apply_space_mass(self.apply_time_mass(u))

    def riesz(self, derivative: Floats) -> Floats:
        """The gradient that belongs to the partial derivatives of a function: the inverse of `apply_mass`."""
        if self.mass == "lumped":
            return self.solve_time_mass(derivative) / self.node_weights
        gradient = self.solve_time_mass(derivative)
        rhs, solution = self.space_mass.createVecs()
        for row in gradient:
            rhs.array[:] = row
            self._mass_solver.solve(rhs, solution)
            if self._mass_solver.getConvergedReason() <= 0:
                raise ConvergenceError("a solve with the mass matrix failed; is the derivative finite?")
            row[:] = solution.array_r
        return gradient

    def apply_time_mass(self, u: Floats) -> Floats:
        """The mass matrix in time, applied at every node."""
        weighted = self.time_weights[:, None] * u
        if self.mass == "consistent":
            weighted *= 2 / 3
            weighted[1:] += self.dt / 6 * u[:-1]
            weighted[:-1] += self.dt / 6 * u[1:]
        return weighted

    def solve_time_mass(self, values: Floats) -> Floats:
        """The inverse of `apply_time_mass`."""
        if self.mass == "lumped":
            return values / self.time_weights[:, None]
        bands = np.stack([np.full(self.steps + 1, self.dt / 6), 2 / 3 * self.time_weights])
        return np.ascontiguousarray(scipy.linalg.solveh_banded(bands, values, check_finite=False))

    def apply_space_mass(self, values: Floats) -> Floats:
        """The mass matrix in space, applied to one time or to each."""
        if self.mass == "lumped":
            return values * self.node_weights
        x, y = self.space_mass.createVecs()
        weighted = np.empty(np.shape(values))
        for index in np.ndindex(weighted.shape[:-1]):
            x.array[:] = values[index]
            self.space_mass.mult(x, y)
            weighted[index] = y.array_r
        return weighted

    @cached_property
    def space_mass(self) -> PETSc.Mat:
        """The mass matrix of `V`, lumped or consistent."""
        rule = {"quadrature_rule": "vertex", "quadrature_degree": 1} if self.mass == "lumped" else {}
        form = ufl.TrialFunction(self.V) * ufl.TestFunction(self.V) * ufl.dx(metadata=rule)
        matrix = dolfinx.fem.petsc.assemble_matrix(dolfinx.fem.form(form))
        matrix.assemble()
        return matrix

    @cached_property
    def _mass_solver(self) -> PETSc.KSP:
        solver = PETSc.KSP().create(self.comm)
        solver.setOperators(self.space_mass)
        solver.setType("cg")
        solver.getPC().setType("jacobi")
        solver.setTolerances(rtol=1e-14, atol=0.0)
        return solver
