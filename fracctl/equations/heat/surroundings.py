"""The heat that a part exchanges with its surroundings: at its boundary, and on the faces of a thin plate."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from petsc4py import PETSc

from fracctl.equations.heat.conditions import ABSOLUTE_ZERO, Conditions, check_boundary, check_faces
from fracctl.equations.heat.matrices import face_mass, facet_mass
from fracctl.equations.heat.nonlinear_terms import fourth_power
from fracctl.runtime.arrays import Floats, Mask
from fracctl.runtime.errors import InputError
from fracctl.runtime.parallel import global_any
from fracctl.spaces import p1
from fracctl.spaces.by_group import DEFAULT, exterior_facets, split_boundary, split_cells
from fracctl.spaces.data import Data, nodal_values, require_everywhere
from fracctl.spaces.products import multiply
from fracctl.spaces.spacetime import SpaceTime

STEFAN_BOLTZMANN = 5.670374419e-8  # W/(m² K⁴)


class Supply(NamedTuple):
    """A source or a flux as it was given, and the measure over which it acts at each owned node."""

    name: str
    data: Data
    weights: Floats


class Surroundings:
    """What the conditions add to the discrete equation. Arrays have the shape of a state.

    Attributes:
        fixed: The owned nodes with a given temperature.
        fixed_unasked: Those of them that are held at 0 because no condition was given.
        temperature: That temperature, and 0 at the other nodes.
        load: ∫ (flux + transfer · ambient + εσ ambient⁴) v.
        supplies: The fluxes in it.
        transfer: The matrix of ∫ transfer y v: none, one for all times, or one for each.
        emission: ∫ εσ v, or None if nothing radiates.
        absolute_zero: In the unit of the temperatures; NaN if that is not known.
    """

    def __init__(
        self,
        Y: SpaceTime,
        boundary: Conditions | None,
        faces: Conditions | None,
        *,
        thickness: Floats,
        temperature_unit: str | None,
    ) -> None:
        self._Y = Y
        self.absolute_zero = np.nan if temperature_unit is None else ABSOLUTE_ZERO[temperature_unit]
        self.fixed = np.zeros(Y.space.size, dtype=bool)
        self.fixed_unasked = self.fixed.copy()
        self.temperature, self.load = Y.zeros(), Y.zeros()
        self.supplies: list[Supply] = []
        self.transfer: list[PETSc.Mat] = []
        self.emission: Floats | None = None
        given = check_boundary(boundary, temperature_unit)
        table: Conditions = {DEFAULT: {"temperature": 0.0}, **given}
        # In this order, so that a named group's temperature overrides the default's where they meet.
        for key, facets in split_boundary(Y.space, table, name="boundary").items():
            if global_any(Y.comm, facets):
                self._add_boundary(table[key], facets, thickness, key, asked=key in given)
        for side, condition in check_faces(faces, temperature_unit).items():
            self._add_face(condition, f"faces.{side}")

    def _add_boundary(
        self, condition: Mapping[str, Data], facets: Mask, thickness: Floats, key: Any, *, asked: bool
    ) -> None:
        Y, name = self._Y, f"boundary.{key}"
        nodes = p1.sum_at_nodes(Y.V, p1.facet_nodes(Y.V, facets), 1.0) > 0
        values = self._read(condition, name, nodes=nodes)
        if "temperature" in values:
            self.fixed |= nodes
            self.fixed_unasked[nodes] = not asked
            self.temperature[:, nodes] = values["temperature"][:, nodes]
        elif global_any(Y.comm, facets & ~exterior_facets(Y.space)):
            raise InputError(f"{name} lies inside the mesh, where only a temperature can be given")
        else:
            self._add_exchange(condition, values, facet_mass(Y.space, facets, thickness), name)

    def _add_face(self, condition: Mapping[str, Data], name: str) -> None:
        space, ambient = self._Y.space, condition.get("ambient")
        parts = {DEFAULT: np.ones(len(space.cells), dtype=bool)}
        if isinstance(ambient, Mapping):  # where two regions meet, each ambient goes with its own transfer
            parts = split_cells(space, ambient, name=f"{name}.ambient", cells=parts[DEFAULT])
        for cells in parts.values():
            values = self._read(condition, name, cells=cells)
            self._add_exchange(condition, values, face_mass(space, cells), name)

    def _read(
        self,
        condition: Mapping[str, Data],
        name: str,
        *,
        nodes: Mask | None = None,
        cells: Mask | None = None,
    ) -> dict[str, Floats]:
        return {
            key: nodal_values(self._Y, data, name=f"{name}.{key}", nodes=nodes, cells=cells)
            for key, data in condition.items()
        }

    def _add_exchange(
        self,
        condition: Mapping[str, Data],
        values: dict[str, Floats],
        assemble: Callable[[Floats], PETSc.Mat],
        name: str,
    ) -> None:
        Y, ambient = self._Y, values.get("ambient")
        mass = assemble(np.ones(Y.space.size))
        areas = mass.getRowSum().array_r.copy()
        if "flux" in values:
            self.load += multiply(mass, values["flux"])
            self.supplies.append(Supply(f"{name}.flux", condition["flux"], areas))
        if (transfer := values.get("transfer")) is not None:
            require_everywhere(Y, (transfer >= 0).all(axis=0), Y.points, f"{name}.transfer is negative")
            varies = global_any(Y.comm, transfer != transfer[0])
            self._add_transfer([assemble(row) for row in transfer[: None if varies else 1]], ambient)
        if "emissivity" in values:
            self._add_radiation(values["emissivity"], ambient, areas, name)

    def _add_transfer(self, matrices: list[PETSc.Mat], ambient: Floats | None) -> None:
        if ambient is not None:
            for step, row in enumerate(ambient):
                self.load[step] += multiply(matrices[step % len(matrices)], row)
        fewer, more = sorted([self.transfer, matrices], key=len)
        for step, matrix in enumerate(more if fewer else []):
            matrix.axpy(1.0, fewer[step % len(fewer)])
        self.transfer = more

    def _add_radiation(self, emissivity: Floats, ambient: Floats | None, areas: Floats, name: str) -> None:
        Y = self._Y
        is_share = ((emissivity >= 0) & (emissivity <= 1)).all(axis=0)
        require_everywhere(Y, is_share, Y.points, f"{name}.emissivity is not between 0 and 1")
        kelvin = (Y.zeros() if ambient is None else ambient) - self.absolute_zero
        require_everywhere(Y, (kelvin >= 0).all(axis=0), Y.points, f"{name}.ambient is below absolute zero")
        emission = STEFAN_BOLTZMANN * emissivity * areas
        if global_any(Y.comm, emission):
            self.load += emission * fourth_power(kelvin)
            self.emission = emission if self.emission is None else self.emission + emission
