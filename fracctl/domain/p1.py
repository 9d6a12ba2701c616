"""The scalar P1 space on a flat simplex mesh, as plain arrays."""

import math

import basix
import dolfinx
import numpy as np
from dolfinx.fem import FunctionSpace
from dolfinx.mesh import Mesh

from fracctl.arrays import Floats, Indices, Mask
from fracctl.errors import InputError
from fracctl.parallel import failing_together, global_max, lasting

# A cell counts as flat when its measure is below this share of a cube on its longest edge.
_FLAT = 1e-10


def check_mesh(mesh: Mesh) -> None:
    """Refuse a mesh that is not made of straight, solid simplices in a line, a plane or space."""
    tdim = mesh.topology.dim
    cell = mesh.topology.cell_name()
    if cell not in ("interval", "triangle", "tetrahedron"):
        raise InputError(f"the mesh must be made of intervals, triangles or tetrahedra, not of {cell} cells")
    if mesh.ufl_domain().ufl_coordinate_element().degree != 1:
        raise InputError("the mesh has curved cells: its geometry must be of degree 1")
    if mesh.geometry.x.dtype != np.float64:
        raise InputError(f"the mesh's coordinates must be float64, not {mesh.geometry.x.dtype}")
    if mesh.topology.index_map(tdim).size_global == 0:
        raise InputError("the mesh has no cells")
    corners = mesh.geometry.x[mesh.geometry.dofmaps[0]]
    with failing_together(lasting(mesh.comm)):
        if not np.isfinite(corners).all():
            raise InputError("the mesh has coordinates that are not finite")
    flat_frame(mesh)
    with failing_together(lasting(mesh.comm)):
        longest = np.linalg.norm(corners[:, :, None] - corners[:, None], axis=-1).max(axis=(1, 2))
        flat = np.flatnonzero(simplex_measures(corners) * math.factorial(tdim) <= _FLAT * longest**tdim)
        if flat.size:
            centre = ", ".join(f"{c:g}" for c in corners[flat[0]].mean(axis=0)[: mesh.geometry.dim])
            raise InputError(f"the mesh has a degenerate cell (it is flat, with no measure) at ({centre})")


def check_p1(V: FunctionSpace) -> None:
    """Refuse anything but the continuous scalar P1 space on a usable mesh."""
    if not isinstance(V, FunctionSpace):
        raise InputError(f"expected a scalar P1 DOLFINx function space, not {type(V).__name__}")
    check_mesh(V.mesh)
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


def flat_frame(mesh: Mesh) -> Floats:
    """Orthonormal axes, (3, tdim), of the line, plane or space in which the mesh lies."""
    tdim, comm, x = mesh.topology.dim, lasting(mesh.comm), mesh.geometry.x
    if mesh.geometry.dim == tdim:
        return np.eye(3)[:, :tdim]
    count = comm.allreduce(len(x))
    centred = x - comm.allreduce(x.sum(axis=0)) / count
    axes = np.linalg.eigh(comm.allreduce(centred.T @ centred)).eigenvectors[:, ::-1]
    offsets = np.abs(centred @ axes)
    if global_max(comm, offsets[:, tdim:]) > 1e-9 * global_max(comm, offsets):
        shape = "curved surface" if tdim == 2 else "curved line"
        raise InputError(f"the mesh is a {shape} in {mesh.geometry.dim}D; fracctl needs a flat domain")
    return axes[:, :tdim]


def simplex_measures(corners: Floats) -> Floats:
    """Lengths, areas or volumes of simplices given as (count, corners, coordinates)."""
    edges = corners[:, 1:] - corners[:, :1]
    heights = np.diagonal(np.linalg.qr(edges.transpose(0, 2, 1), mode="r"), axis1=1, axis2=2)
    return np.abs(heights.prod(axis=1)) / math.factorial(edges.shape[1])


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


def boundary_facets(mesh: Mesh) -> Indices:
    """The owned facets on the boundary of the mesh."""
    topology = mesh.topology
    topology.create_connectivity(topology.dim - 1, topology.dim)
    if topology.dim > 1:
        return dolfinx.mesh.exterior_facet_indices(topology)
    # In 1D without ghost cells, DOLFINx 0.11 takes the points between two ranks for boundary too.
    vertices, cells = topology.index_map(0), topology.index_map(1)
    counts = dolfinx.la.vector(vertices)
    np.add.at(counts.array, topology.connectivity(1, 0).array[: 2 * cells.size_local], 1)
    counts.scatter_reverse(dolfinx.la.InsertMode.add)
    return np.flatnonzero(counts.array[: vertices.size_local] == 1).astype(np.int32)


def boundary_nodes(V: FunctionSpace) -> Mask:
    """Which of the owned nodes lie on the boundary of the mesh."""
    facets = boundary_facets(V.mesh)
    nodes = dolfinx.fem.locate_dofs_topological(V, V.mesh.topology.dim - 1, facets, remote=False)
    return sum_at_nodes(V, nodes, 1.0) > 0
