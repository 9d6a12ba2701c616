"""The shape of a DOLFINx mesh: whether it is usable and flat, its measures and its boundary."""

import math

import dolfinx
import numpy as np
from dolfinx.mesh import Mesh

from fracctl.runtime.arrays import Floats, Indices
from fracctl.runtime.errors import InputError
from fracctl.runtime.parallel import failing_together, global_max, lasting

# A cell counts as flat when its measure is below this share of a cube on its longest edge.
_FLAT = 1e-10


def check_mesh(mesh: Mesh) -> None:
    """Refuse a mesh that is not made of straight, solid simplices in a line, a plane or space."""
    check_cells(mesh)
    flat_frame(mesh)


def check_cells(mesh: Mesh) -> None:
    """Refuse a mesh that is not made of straight, solid simplices. It may be a curved line or surface."""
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
    with failing_together(lasting(mesh.comm)):
        longest = np.linalg.norm(corners[:, :, None] - corners[:, None], axis=-1).max(axis=(1, 2))
        flat = np.flatnonzero(simplex_measures(corners) * math.factorial(tdim) <= _FLAT * longest**tdim)
        if flat.size:
            centre = ", ".join(f"{c:g}" for c in corners[flat[0]].mean(axis=0)[: mesh.geometry.dim])
            raise InputError(f"the mesh has a degenerate cell (it is flat, with no measure) at ({centre})")


def is_flat(mesh: Mesh) -> bool:
    """Whether a surface lies in one plane, or a line on one straight line. Collective."""
    return _axes(mesh) is not None


def flat_frame(mesh: Mesh) -> Floats:
    """Orthonormal axes, (3, tdim), of the line, plane or space in which the mesh lies."""
    axes = _axes(mesh)
    if axes is None:
        shape = "curved surface" if mesh.topology.dim == 2 else "curved line"
        raise InputError(f"the mesh is a {shape} in {mesh.geometry.dim}D; fracctl needs a flat domain")
    return axes


def _axes(mesh: Mesh) -> Floats | None:
    tdim, comm, x = mesh.topology.dim, lasting(mesh.comm), mesh.geometry.x
    if mesh.geometry.dim == tdim:
        return np.eye(3)[:, :tdim]
    count = comm.allreduce(len(x))
    centred = x - comm.allreduce(x.sum(axis=0)) / count
    axes = np.linalg.eigh(comm.allreduce(centred.T @ centred)).eigenvectors[:, ::-1]
    offsets = np.abs(centred @ axes)
    if global_max(comm, offsets[:, tdim:]) > 1e-9 * global_max(comm, offsets):
        return None
    return axes[:, :tdim]


def simplex_measures(corners: Floats) -> Floats:
    """Lengths, areas or volumes of simplices given as (count, corners, coordinates)."""
    edges = corners[:, 1:] - corners[:, :1]
    heights = np.diagonal(np.linalg.qr(edges.transpose(0, 2, 1), mode="r"), axis1=1, axis2=2)
    return np.abs(heights.prod(axis=1)) / math.factorial(edges.shape[1])


def boundary_facets(mesh: Mesh) -> Indices:
    """The owned facets on the boundary of the mesh."""
    topology = mesh.topology
    topology.create_connectivity(topology.dim - 1, topology.dim)
    # Without ghost cells, DOLFINx 0.11 takes the facets between two ranks for boundary too, in 1D and on
    # submeshes. So count the cells at each facet.
    topology.create_connectivity(topology.dim, topology.dim - 1)
    facets, cells = topology.index_map(topology.dim - 1), topology.index_map(topology.dim)
    of_cells = topology.connectivity(topology.dim, topology.dim - 1).array
    counts = dolfinx.la.vector(facets)
    counts.array[:] = np.bincount(
        of_cells[: (topology.dim + 1) * cells.size_local], minlength=len(counts.array)
    )
    counts.scatter_reverse(dolfinx.la.InsertMode.add)
    return np.flatnonzero(counts.array[: facets.size_local] == 1).astype(np.int32)
