"""Boxes with about a given number of nodes: gmsh's (0, 2) × (0, 1) × (0, 1), and DOLFINx's unit one."""

from mpi4py import MPI

import basix.ufl
import gmsh
import numpy as np
import ufl
from dolfinx import fem, mesh

# Nodes per unit volume, times the mesh size to the power of the dimension, as gmsh meshes these boxes.
_DENSITY = {2: 1.175, 3: 0.94}


def gmsh_box(dim, nodes):
    """The points and cells of a mesh with about so many nodes."""
    gmsh.initialize(interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.model.occ.addRectangle(0, 0, 0, 2, 1) if dim == 2 else gmsh.model.occ.addBox(0, 0, 0, 2, 1, 1)
    gmsh.model.occ.synchronize()
    for bound in ("Min", "Max"):
        gmsh.option.setNumber(f"Mesh.MeshSize{bound}", (2 * _DENSITY[dim] / nodes) ** (1 / dim))
    gmsh.model.mesh.generate(dim)
    tags, coordinates, _ = gmsh.model.mesh.getNodes()
    cells = gmsh.model.mesh.getElements(dim)[2][0].reshape(-1, dim + 1).astype(np.int64) - 1
    gmsh.finalize()
    return coordinates.reshape(-1, 3)[np.argsort(tags), :dim], cells


def box_mesh(dim, nodes, comm=MPI.COMM_WORLD):
    empty = np.zeros((0, dim)), np.zeros((0, dim + 1), dtype=np.int64)
    points, cells = gmsh_box(dim, nodes) if comm.rank == 0 else empty
    element = basix.ufl.element("Lagrange", "triangle" if dim == 2 else "tetrahedron", 1, shape=(dim,))
    return mesh.create_mesh(comm, cells, ufl.Mesh(element), np.ascontiguousarray(points))


def unit_box(dim, nodes):
    create = mesh.create_unit_square if dim == 2 else mesh.create_unit_cube
    return create(MPI.COMM_WORLD, *[round(nodes ** (1 / dim)) - 1] * dim)


def p1(domain):
    return fem.functionspace(domain, ("Lagrange", 1))
