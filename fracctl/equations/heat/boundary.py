"""The boundary conditions of the heat equation, from a table by group."""

from collections.abc import Mapping
from typing import Any

import dolfinx
import numpy as np
from petsc4py import PETSc

from fracctl.equations.heat.matrices import facet_mass, multiply
from fracctl.runtime.arrays import Floats, Mask
from fracctl.runtime.errors import InputError
from fracctl.runtime.parallel import global_any
from fracctl.spaces import p1
from fracctl.spaces.by_group import DEFAULT, exterior_facets, split_boundary
from fracctl.spaces.data import Data, nodal_values, require_everywhere
from fracctl.spaces.spacetime import SpaceTime

type Conditions = Mapping[Any, Mapping[str, Data]]

_KEYS = ("temperature", "flux", "transfer", "ambient")


class Boundary:
    """What the conditions add to the discrete equation.

    Attributes:
        fixed: The owned nodes with a given temperature.
        temperature: Of `U.shape`: that temperature, and 0 at the other nodes.
        load: Of `U.shape`: ∫ (flux + transfer · ambient) v.
        transfer: The matrix of ∫ transfer y v: none, one for all times, or one for each.
    """

    def __init__(self, U: SpaceTime, conditions: Conditions | None) -> None:
        self._U = U
        self.fixed = np.zeros(U.shape[1], dtype=bool)
        self.temperature = U.zeros()
        self.load = U.zeros()
        self.transfer: list[PETSc.Mat] = []
        table = _checked({} if conditions is None else conditions)
        # In this order, so that a named group's temperature overrides the default's where they meet.
        for key, facets in split_boundary(U.space, table, name="boundary").items():
            if global_any(U.comm, facets):
                self._add(table[key], facets, f"boundary.{key}")

    def _add(self, condition: Mapping[str, Data], facets: Mask, name: str) -> None:
        U = self._U
        nodes = _nodes_of(U, facets)
        values = {
            key: nodal_values(U, data, name=f"{name}.{key}", nodes=nodes) for key, data in condition.items()
        }
        if "temperature" in values:
            self.fixed |= nodes
            self.temperature[:, nodes] = values["temperature"][:, nodes]
            return
        if global_any(U.comm, facets & ~exterior_facets(U.space)):
            raise InputError(f"{name} lies inside the mesh, where only a temperature can be given")
        assemble = facet_mass(U, facets)
        if "flux" in values:
            self.load += multiply(assemble(np.ones(U.shape[1])), values["flux"])
        if "transfer" in values:
            transfer = values["transfer"]
            require_everywhere(U, (transfer >= 0).all(axis=0), U.points, f"{name}.transfer is negative")
            varies = global_any(U.comm, transfer != transfer[0])
            self._add_transfer(
                [assemble(row) for row in transfer[: None if varies else 1]], values.get("ambient")
            )

    def _add_transfer(self, matrices: list[PETSc.Mat], ambient: Floats | None) -> None:
        if ambient is not None:
            for step, row in enumerate(ambient):
                self.load[step] += multiply(matrices[step % len(matrices)], row)
        fewer, more = sorted([self.transfer, matrices], key=len)
        for step, matrix in enumerate(more if fewer else []):
            matrix.axpy(1.0, fewer[step % len(fewer)])
        self.transfer = more


def _checked(conditions: Conditions) -> Conditions:
    if not isinstance(conditions, Mapping):
        raise InputError('boundary must be a dict by group, such as {"xmin": {"temperature": 20}}')
    for group, condition in conditions.items():
        name = f"boundary.{group}"
        if not isinstance(condition, Mapping) or not condition:
            raise InputError(f"{name} must be a dict with a temperature, a flux, or transfer and ambient")
        for key in condition:
            if key not in _KEYS:
                raise InputError(f"{name}.{key} is unknown; a condition has {', '.join(_KEYS)}")
        if "temperature" in condition and len(condition) > 1:
            raise InputError(f"{name} has a temperature, which leaves no room for another condition")
        if "ambient" in condition and "transfer" not in condition:
            raise InputError(f"{name}.ambient has no effect without transfer")
    return {DEFAULT: {"temperature": 0.0}, **conditions}


def _nodes_of(U: SpaceTime, facets: Mask) -> Mask:
    numbers = np.flatnonzero(facets).astype(np.int32)
    nodes = dolfinx.fem.locate_dofs_topological(U.V, U.mesh.topology.dim - 1, numbers, remote=False)
    return p1.sum_at_nodes(U.V, nodes, 1.0) > 0
