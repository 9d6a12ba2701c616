"""Integrating P1 functions over some of a mesh's cells, or over some of its facets."""

from functools import cached_property

import numpy as np
from dolfinx.fem import FunctionSpace
from petsc4py import PETSc

from fracctl.mesh.geometry import simplex_measures
from fracctl.runtime.arrays import Floats, Indices
from fracctl.runtime.parallel import global_sum, lasting
from fracctl.spaces import p1
from fracctl.spaces.products import multiply


class Patch:
    """This rank's `simplices`, each given by the local numbers of its nodes in V. Collective.

    Attributes:
        measures: The length, area or volume of each simplex; 1 for a point.
        node_weights: The integral over the patch of each owned node's basis function.
        nodes: Which of the owned nodes belong to the patch.
    """

    def __init__(self, V: FunctionSpace, simplices: Indices, *, lumped: bool) -> None:
        self._V, self._simplices, self._lumped = V, simplices, lumped
        self._comm = lasting(V.mesh.comm)
        corners = simplices.shape[1]
        self.measures = (
            simplex_measures(p1.node_points(V)[simplices]) if corners > 1 else np.ones(len(simplices))
        )
        self.node_weights = p1.sum_at_nodes(V, simplices, self.measures[:, None] / corners)
        self.nodes = self.node_weights > 0
        self.measure = global_sum(self._comm, self.measures)

    def apply_mass(self, values: Floats) -> Floats:
        """The mass matrix, applied along the last axis."""
        return values * self.node_weights if self._lumped else multiply(self.mass_matrix, values)

    @cached_property
    def mass_matrix(self) -> PETSc.Mat:
        index_map, corners = self._V.dofmap.index_map, self._simplices.shape[1]
        block = (
            np.eye(corners) / corners if self._lumped else (1 + np.eye(corners)) / (corners * (corners + 1))
        )
        nodes = index_map.local_to_global(self._simplices.ravel()).astype(PETSc.IntType).reshape(-1, corners)
        sizes = (index_map.size_local, index_map.size_global)
        matrix = PETSc.Mat().create(self._comm)
        matrix.setSizes((sizes, sizes))
        matrix.setType("aij")
        matrix.setPreallocationCOO(np.repeat(nodes, corners, axis=1).ravel(), np.tile(nodes, corners).ravel())
        matrix.setValuesCOO((self.measures[:, None, None] * block).ravel())
        return matrix
