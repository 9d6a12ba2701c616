"""The scalar P1 space of one mesh, with its mass matrix."""

from functools import cached_property

import dolfinx
import numpy as np
from petsc4py import PETSc

from fracctl.mesh.geometry import flat_frame
from fracctl.mesh.groups import Domain
from fracctl.runtime.arrays import Floats
from fracctl.runtime.errors import ConvergenceError, InputError
from fracctl.runtime.parallel import lasting
from fracctl.spaces import p1
from fracctl.spaces.patch import Patch


class NodalSpace:
    """P1 functions as their values at this rank's `size` owned nodes, along the last axis of an array.

    All methods are collective.

    Attributes:
        cells: The local node numbers, ghosts included, of the owned cells.
        node_weights: The integral of each owned node's basis function.
    """

    def __init__(self, domain: Domain, *, lumped: bool) -> None:
        self.domain, self.mesh, self.lumped = domain, domain.mesh, lumped
        self.comm = lasting(self.mesh.comm)
        self.dim = self.mesh.topology.dim
        self.V = dolfinx.fem.functionspace(self.mesh, ("Lagrange", 1))
        self.size = self.V.dofmap.index_map.size_local
        self.points = p1.node_points(self.V)[: self.size]
        self.cells = p1.owned_cells(self.V)
        self._whole = Patch(self.V, self.cells, lumped=lumped)
        self.cell_measures = self._whole.measures
        self.node_weights = self._whole.node_weights
        self.measure = self._whole.measure
        self.boundary_nodes = p1.boundary_nodes(self.V)

    @cached_property
    def is_flat(self) -> bool:
        """Whether the mesh lies in a line, a plane or a space of its own dimension."""
        try:
            flat_frame(self.mesh)
        except InputError:
            return False
        return True

    def function(self, values: Floats, name: str = "f") -> dolfinx.fem.Function:
        """A DOLFINx Function from values of the shape (nodes,), or (components, nodes) for a vector."""
        vector = np.shape(values)[:-1]
        V = dolfinx.fem.functionspace(self.mesh, ("Lagrange", 1, vector)) if vector else self.V
        function = dolfinx.fem.Function(V, name=name)
        function.x.array[: np.size(values)] = np.ravel(values, order="F")
        function.x.scatter_forward()
        return function

    def apply_mass(self, values: Floats) -> Floats:
        """The mass matrix, applied to one set of nodal values or to several."""
        return self._whole.apply_mass(values)

    def solve_mass(self, values: Floats) -> Floats:
        """The inverse of `apply_mass`."""
        if self.lumped:
            return values / self.node_weights
        solved = np.empty(values.shape)
        rhs, solution = self.mass_matrix.createVecs()
        for index in np.ndindex(values.shape[:-1]):
            rhs.array[:] = values[index]
            self._mass_solver.solve(rhs, solution)
            if self._mass_solver.getConvergedReason() <= 0:
                raise ConvergenceError("a solve with the mass matrix failed; is the derivative finite?")
            solved[index] = solution.array_r
        return solved

    @property
    def mass_matrix(self) -> PETSc.Mat:
        """The mass matrix of `V`, lumped or consistent."""
        return self._whole.mass_matrix

    @cached_property
    def _mass_solver(self) -> PETSc.KSP:
        solver = PETSc.KSP().create(self.comm)
        solver.setOperators(self.mass_matrix)
        solver.setType("cg")
        solver.getPC().setType("jacobi")
        solver.setTolerances(rtol=1e-14, atol=0.0)
        return solver
