"""Mesh files made by gmsh itself, and the measures by which to judge what is read from them."""

from contextlib import contextmanager

from mpi4py import MPI

import dolfinx
import numpy as np
import pytest

import fracctl as fc
from fracctl.mesh.geometry import simplex_measures
from fracctl.runtime.parallel import lasting


@contextmanager
def gmsh_model(**options):
    try:
        import gmsh
    except (ImportError, OSError) as error:
        pytest.skip(f"gmsh cannot be loaded: {error}")
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        for name, value in {"MeshSizeMax": 0.4, **options}.items():
            gmsh.option.setNumber(f"Mesh.{name}", value)
        yield gmsh
    finally:
        gmsh.finalize()


def write_bar(path, *, dim=2, z=0.0, groups="named", joined=True, change=None, **options):
    """(0, 3) × (0, 1) (× (0, 1)), of copper for x < 1 and of steel beyond, with the ends hot and cold."""
    with gmsh_model(**options) as gmsh:
        occ = gmsh.model.occ
        for start, length in ((0, 1), (1, 2)):
            if dim == 1:
                occ.addLine(occ.addPoint(start, 0, 0), occ.addPoint(start + length, 0, 0))
            elif dim == 2:
                occ.addRectangle(start, 0, z, length, 1)
            else:
                occ.addBox(start, 0, 0, length, 1, 1)
        if joined:
            occ.removeAllDuplicates()
        occ.synchronize()

        def add(of_dim, low, high, number, name):
            found = gmsh.model.getEntitiesInBoundingBox(low - 0.1, -9, -9, high + 0.1, 9, 9, of_dim)
            gmsh.model.addPhysicalGroup(
                of_dim, [tag for _, tag in found], number, name * (groups != "unnamed")
            )

        if groups:
            add(dim, 0, 1, 1, "copper")
            add(dim - 1, 0, 0, 1, "hot")
            add(dim - 1, 3, 3, 7, "cold")
        if groups and groups != "partial":
            add(dim, 1, 3, 2, "steel")
        if groups == "overlapping":
            add(dim, 0, 3, 3, "all")
            add(dim - 1, 1, 1, 8, "seam")
            add(dim - 1, 0, 0, 9, "left")
        gmsh.model.mesh.generate(dim)
        if change:
            change(gmsh.model.mesh)
        gmsh.write(str(path))
    return path


def written(comm, write, *arguments, **options):
    """Write a file on rank 0, and return its path on all ranks."""
    return comm.bcast(write(*arguments, **options) if comm.rank == 0 else None)


def read_text(path, text):
    path.write_text(text)
    return fc.read_mesh(path)


def corners(domain, dim, entities):
    """The corners of the owned ones among these cells or facets."""
    mesh = domain.mesh
    mesh.topology.create_connectivity(dim, mesh.topology.dim)
    owned = entities[entities < mesh.topology.index_map(dim).size_local]
    return mesh.geometry.x[dolfinx.mesh.entities_to_geometry(mesh, dim, owned.astype(np.int32))]


def measure(domain, dim=None, entities=None):
    topology = domain.mesh.topology
    dim = topology.dim if dim is None else dim
    entities = np.arange(topology.index_map(dim).size_local) if entities is None else entities
    found = corners(domain, dim, entities)
    return lasting(domain.mesh.comm).allreduce(
        simplex_measures(found).sum() if dim else len(found), op=MPI.SUM
    )


def measures(domain):
    """The measure of the whole, of each region and of each boundary group."""
    dim = domain.mesh.topology.dim
    return {
        "whole": measure(domain),
        **{group.label: measure(domain, dim, group.entities) for group in domain.regions},
        **{f"side {group.label}": measure(domain, dim - 1, group.entities) for group in domain.boundaries},
    }


def surface(domain):
    """The measure of the boundary, which is too large if neighbours do not match."""
    topology = domain.mesh.topology
    topology.create_connectivity(topology.dim - 1, topology.dim)
    return measure(domain, topology.dim - 1, dolfinx.mesh.exterior_facet_indices(topology))


BAR = {"whole": 3, "copper": 1, "steel": 2, "side hot": 1, "side cold": 1}
