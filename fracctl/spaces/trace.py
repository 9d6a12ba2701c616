"""A face of a part as a mesh of its own, and the way between the nodes of the two."""

import math
from dataclasses import replace
from typing import Any

import dolfinx
import numpy as np

from fracctl.mesh.groups import Domain, Group
from fracctl.runtime.arrays import Floats, Indices, Mask
from fracctl.runtime.errors import InputError
from fracctl.runtime.parallel import global_any
from fracctl.spaces import p1
from fracctl.spaces.by_group import exterior_facets, group_facets, with_sides
from fracctl.spaces.nodal import NodalSpace


class Trace:
    """The boundary groups `on` of the part whose space is `whole`. All methods are collective.

    Attributes:
        facets: Which of the part's owned facets make the face.
        face: The P1 space on them. Its regions are the part's boundary groups and regions that meet it.
        entity_map: DOLFINx's map from the face's cells to the part's facets.
        cells_behind, corners_behind: For each cell of the face, the part's cell and its corners on the face.
    """

    def __init__(self, whole: NodalSpace, on: Any) -> None:
        if whole.dim == 1:
            raise InputError("on needs a 2D or 3D mesh: the boundary of a 1D mesh has no length for a layout")
        self._whole = whole
        self.facets = group_facets(whole, on, name="on")
        if global_any(whole.comm, self.facets & ~exterior_facets(whole)):
            raise InputError("on names facets inside the mesh; actuators on a face must lie on its boundary")
        numbers = np.flatnonzero(self.facets).astype(np.int32)
        mesh, self.entity_map, vertex_map, _ = dolfinx.mesh.create_submesh(whole.mesh, whole.dim - 1, numbers)
        facets = self.entity_map.sub_topology_to_topology(np.arange(len(numbers), dtype=np.int32), False)
        adjacent = whole.mesh.topology.connectivity(whole.dim - 1, whole.dim)
        self.cells_behind = adjacent.array[adjacent.offsets[facets]]
        self.face = NodalSpace(Domain(mesh, _regions(whole, facets, self.cells_behind)), lumped=whole.lumped)

        # A node of the face may have another owner in the part, and is then a ghost there.
        vertices = p1.vertex_nodes(self.face.V).argsort().astype(np.int32)
        nodes = p1.vertex_nodes(whole.V)[vertex_map.sub_topology_to_topology(vertices, False)]
        self._nodes = nodes[: self.face.size]
        same = nodes[self.face.cells, None] == whole.V.dofmap.list[self.cells_behind, None]
        self.corners_behind = same.argmax(axis=2)

    def restrict(self, values: Floats) -> Floats:
        """Values at the part's owned nodes (the last axis), at the face's."""
        vector, rows = self._ghosted(values.shape[:-1])
        rows[: self._whole.size] = values.reshape(rows.shape[1], self._whole.size).T
        vector.scatter_forward()
        return np.ascontiguousarray(rows[self._nodes].T).reshape(*values.shape[:-1], self.face.size)

    def extend(self, values: Floats) -> Floats:
        """Values at the face's owned nodes, at the part's: zero off the face. It is `restrict` transposed."""
        vector, rows = self._ghosted(values.shape[:-1])
        rows[self._nodes] = values.reshape(rows.shape[1], self.face.size).T
        vector.scatter_reverse(dolfinx.la.InsertMode.add)
        return np.ascontiguousarray(rows[: self._whole.size].T).reshape(*values.shape[:-1], self._whole.size)

    def _ghosted(self, leading: tuple[int, ...]) -> tuple[dolfinx.la.Vector, Floats]:
        count = math.prod(leading)
        vector = dolfinx.la.vector(self._whole.V.dofmap.index_map, count)
        return vector, vector.array.reshape(-1, count)


def _regions(whole: NodalSpace, facets: Indices, cells: Indices) -> tuple[Group, ...]:
    """The part's groups that meet these facets. One whose number is taken gets another."""
    members: list[tuple[Group, Mask]] = [
        *((group, np.isin(facets, group.entities)) for group in with_sides(whole).boundaries),
        *((group, np.isin(cells, group.entities)) for group in whole.domain.regions),
    ]
    groups: list[Group] = []
    unused = max(group.number for group, _ in members) + 1
    for group, inside in members:
        if global_any(whole.comm, inside):
            if group.number < 0 or any(group.number == other.number for other in groups):
                group, unused = replace(group, name=group.label, number=max(unused, 1)), max(unused, 1) + 1
            groups.append(replace(group, entities=np.flatnonzero(inside)))
    return tuple(groups)
