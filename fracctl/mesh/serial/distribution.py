"""Handing a mesh that rank 0 holds to DOLFINx, with its groups."""

from collections.abc import Callable
from dataclasses import replace

from mpi4py import MPI

import basix.ufl
import dolfinx.mesh
import numpy as np

from fracctl.mesh.groups import Domain, Group
from fracctl.mesh.serial.refinement import refined
from fracctl.mesh.serial.simplices import Members, Simplices, facets_among, find_rows
from fracctl.runtime.arrays import Indices
from fracctl.runtime.errors import InputError, check_count, check_number
from fracctl.runtime.parallel import failing_together, require_memory
from fracctl.runtime.size_limits import MAX_CELLS, MAX_REFINE

# The peak on rank 0 while a mesh is checked and distributed, by dimension.
_BYTES_PER_CELL = {1: 400, 2: 900, 3: 1600}


def check_size(comm: MPI.Intracomm, cells: int, dim: int, refine: int) -> None:
    """Refuse a mesh that would be too large once refined."""
    if check_count("refine", refine, at_least=0) > MAX_REFINE:
        raise InputError(f"refine must be at most {MAX_REFINE}, not {refine}")
    total = cells * 2 ** (dim * int(refine))
    if total > MAX_CELLS:
        cause = f"refine = {refine} would give" if cells <= MAX_CELLS else "cells: the mesh would have"
        raise InputError(f"{cause} {total:,} cells, and the limit is {MAX_CELLS:,}")
    needed = _BYTES_PER_CELL[dim] * total * (comm.rank == 0)
    require_memory(comm, needed, purpose=f"a mesh of {total:,} cells", advice="Use a coarser mesh.")


def distribute(comm: MPI.Intracomm, make: Callable[[], Simplices], *, scale: float, refine: int) -> Domain:
    """Call `make` on rank 0, then scale, refine and distribute what it returns."""
    scale = check_number("scale", scale, at_least=1e-30, at_most=1e30)
    with failing_together(comm):
        whole = make() if comm.rank == 0 else None
    count, dim, gdim = comm.bcast(whole and (len(whole.cells), whole.dim, whole.points.shape[1]))
    check_size(comm, count, dim, refine)

    whole = whole or Simplices(np.zeros((0, gdim)), np.zeros((0, dim + 1), dtype=np.int64))
    with failing_together(comm):
        for _ in range(refine):
            whole = refined(whole)
        whole, sides = replace(whole, points=scale * whole.points), _as_sides(whole)
    regions, sides, notices = comm.bcast((whole.regions, sides, whole.notices))

    element = basix.ufl.element(
        "Lagrange", ("interval", "triangle", "tetrahedron")[dim - 1], 1, shape=(gdim,)
    )
    ghosting = dolfinx.mesh.create_cell_partitioner(dolfinx.mesh.GhostMode.shared_facet, 2)
    mesh = dolfinx.mesh.create_mesh(
        comm, whole.cells, element, whole.points, ghosting if comm.size > 1 else None
    )
    mesh.topology.create_connectivity(dim, dim - 1)
    cells = np.asarray(mesh.topology.original_cell_index)
    local_sides = (cells[:, None] * (dim + 1) + np.arange(dim + 1)).ravel()
    return Domain(
        mesh,
        _local(regions, cells, np.arange(len(cells))),
        _local(sides, local_sides, mesh.topology.connectivity(dim, dim - 1).array),
        notices,
    )


def _as_sides(mesh: Simplices) -> tuple[Members, ...]:
    """The boundary groups as positions in `facets_of(cells)`. An inner facet has two."""
    wanted = [group.items for group in mesh.boundaries]
    facets, positions = facets_among(mesh.cells, wanted)
    forward, backward = find_rows(facets, wanted), find_rows(facets[::-1], wanted)
    return tuple(
        group._replace(items=np.union1d(positions[one], positions[::-1][other]))
        for group, one, other in zip(mesh.boundaries, forward, backward, strict=True)
    )


def _local(groups: tuple[Members, ...], keys: Indices, entities: Indices) -> tuple[Group, ...]:
    """Each group's share of this rank's `entities`, which the whole mesh knows by `keys`."""
    order = np.argsort(keys)
    ranked = np.append(keys[order], np.iinfo(np.int64).max)
    local = []
    for name, number, items in groups:
        positions = np.searchsorted(ranked, items)
        found = entities[order[positions[ranked[positions] == items]]]
        local.append(Group(name, number, np.unique(found).astype(np.int32)))
    return tuple(local)
