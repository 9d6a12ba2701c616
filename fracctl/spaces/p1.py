"""The scalar P1 space on a simplex mesh, as plain arrays."""

import basix
import dolfinx
import numpy as np
from dolfinx.fem import FunctionSpace

from fracctl.mesh.geometry import boundary_facets, check_cells
from fracctl.runtime.arrays import Floats, Indices, Mask
from fracctl.runtime.errors import InputError


def check_p1(V: FunctionSpace) -> None:
    """Refuse anything but the continuous scalar P1 space on a usable mesh."""
    if not isinstance(V, FunctionSpace):
        raise InputError(f"expected a scalar P1 DOLFINx function space, not {type(V).__name__}")
    check_cells(V.mesh)
    element = V.ufl_element()
    if (
        element.is_mixed
        or element.reference_value_shape != ()
        or element.element_family != basix.ElementFamily.P
        or element.degree != 1
        or element.discontinuous
        or V.component()
    ):
        raise InputError(f'the space must be scalar P1, ("Lagrange", 1), not {element}')


def node_points(V: FunctionSpace) -> Floats:
    """Coordinates, (nodes, 3), of this rank's nodes: the owned ones, then the ghosts."""
    index_map = V.dofmap.index_map
    points = np.empty((index_map.size_local + index_map.num_ghosts, 3))
    # Copied, not tabulated, so that they are exact and the same on any number of ranks.
    points[V.dofmap.list] = V.mesh.geometry.x[V.mesh.geometry.dofmaps[0]]
    return points


def owned_cells(V: FunctionSpace) -> Indices:
    """The local node numbers, (cells, tdim + 1), of the cells that this rank owns."""
    topology = V.mesh.topology
    return V.dofmap.list[: topology.index_map(topology.dim).size_local]


def sum_at_nodes(V: FunctionSpace, nodes: Indices, values: Floats | float) -> Floats:
    """Add `values` into the local `nodes`, ghosts too, on all ranks; return the sums at the owned nodes."""
    total = dolfinx.la.vector(V.dofmap.index_map)
    np.add.at(total.array, nodes, values)
    total.scatter_reverse(dolfinx.la.InsertMode.add)
    return total.array[: V.dofmap.index_map.size_local].copy()


def facet_nodes(V: FunctionSpace, facets: Mask) -> Indices:
    """The local node numbers, (facets, tdim), of some of the facets that this rank owns."""
    topology = V.mesh.topology
    vertices = topology.connectivity(topology.dim - 1, 0).array.reshape(-1, topology.dim)
    return vertex_nodes(V)[vertices[np.flatnonzero(facets)]]


def vertex_nodes(V: FunctionSpace) -> Indices:
    """The local node at each vertex of the mesh's topology."""
    topology, nodes = V.mesh.topology, V.dofmap.list
    numbers = np.empty(nodes.max(initial=-1) + 1, dtype=np.int32)
    numbers[topology.connectivity(topology.dim, 0).array] = nodes.ravel()
    return numbers


def boundary_nodes(V: FunctionSpace) -> Mask:
    """Which of the owned nodes lie on the boundary of the mesh."""
    facets = boundary_facets(V.mesh)
    nodes = dolfinx.fem.locate_dofs_topological(V, V.mesh.topology.dim - 1, facets, remote=False)
    return sum_at_nodes(V, nodes, 1.0) > 0
