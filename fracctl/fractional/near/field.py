"""The near entries of this rank's rows, and what decides their diagonal."""

from typing import NamedTuple

import numpy as np
import scipy.sparse

from fracctl.fractional.accuracy import Accuracy
from fracctl.fractional.far.supports import near_pattern
from fracctl.fractional.near.boundary import Boundary, gather_boundary
from fracctl.fractional.near.boundary_term import BoundaryTerm
from fracctl.fractional.near.exterior import BoundarySweep
from fracctl.fractional.near.facet_term import add_facet_term
from fracctl.fractional.near.facets import find_facets
from fracctl.fractional.near.simplices import as_simplices
from fracctl.fractional.potentials import Potentials
from fracctl.fractional.triangulation import Triangulation
from fracctl.runtime.arrays import Floats, Indices, Mask
from fracctl.runtime.errors import InputError
from fracctl.runtime.parallel import global_any

_PAIR_BATCH = 2**13


class NearField(NamedTuple):
    """In the triangulation's numbering and unit. Only this rank's rows are complete."""

    entries: scipy.sparse.csr_array  # without the diagonal
    summed: Mask  # the rows whose diagonal follows from their sum
    targets: Floats  # that sum, and in the other rows the diagonal itself
    fixed: Mask  # the nodes whose rows and columns are to be zero
    unresolved: bool  # whether some pair of simplices, on any rank, was too close for the quadrature


def near_field(
    mesh: Triangulation,
    columns: Indices,
    supports: Floats,
    potentials: Potentials,
    accuracy: Accuracy,
    *,
    kind: str,
    boundary: str,
) -> NearField:
    """Each rank integrates over its share of the pairs, and sends the entries to the owners of their rows."""
    facets, jumps, outer = find_facets(mesh)
    mine, fixed = mesh.is_mine(facets.nodes), np.zeros(mesh.size, dtype=bool)
    fixed[facets.nodes[outer]] = boundary == "zero"
    skin = gather_boundary(facets[outer[mine[outer]]], supports)
    sites = skin.sites(mesh.dofs)
    if boundary == "free" and potentials.s >= 0.5:
        _refuse_slits(skin.sites(skin.dofs))

    # Between nodes inside, the integral kind's boundary terms cancel.
    inside_only = (kind, boundary) == ("integral", "zero")
    terms: list[tuple[Indices | slice, list[scipy.sparse.csr_array]]] = [(slice(None), [jumps])]
    if inside_only:
        columns = columns[~fixed[columns]]
        jumps.data[fixed[jumps.indices]] = 0
        jumps.eliminate_zeros()
    elif mesh.dim > 1:
        terms.append((outer, facets[outer].curls()))
    wanted = np.zeros(mesh.size, dtype=bool)
    wanted[jumps[mine].indices] = wanted[facets.nodes[mine]] = True
    half = near_pattern(supports, np.sort(columns), wanted, accuracy.limits[-1])

    unresolved, level = np.zeros(1, dtype=bool), accuracy.facet_level
    for which, channels in terms:
        nodes = facets.nodes[which]
        simplices = as_simplices(
            mesh.dim, mesh.points[nodes], sites[nodes], facets.stretch[which], level, unresolved
        )
        add_facet_term(mesh.comm, half, simplices, channels, np.flatnonzero(mine[which]), potentials, level)
    del facets, jumps, terms, channels, simplices

    sweep = BoundarySweep(
        mesh, skin, supports, accuracy.limits[-1], potentials.kernel_exponent, accuracy.exterior_tolerance
    )
    summed = np.ones(mesh.size, dtype=bool)
    if inside_only:
        # Close to the boundary, Hardy's inequality lets the energy bear a diagonal that is not from a sum.
        summed = (
            mesh.sum_on_owners(np.bincount(sweep.finish_distant_cells().ravel(), minlength=mesh.size)) == 0
        )
        exterior = sweep.matrix()
    else:
        close = _add_boundary_term(half, mesh, skin, sweep, potentials, accuracy.boundary_level, unresolved)
        exterior = sweep.matrix()  # from distant facets, which `half` lacks
        half, exterior = (
            (half + close / 2, exterior + close) if kind == "integral" else (half - exterior / 2, 0 * close)
        )

    factor = potentials.constant / (2 * potentials.s)
    half.data *= factor
    entries = mesh.rows_on_owners(half + half.T)
    targets = np.where(summed, factor * mesh.sum_on_owners(exterior.sum(axis=1)), entries.diagonal())
    entries.data[
        entries.indices == np.repeat(np.arange(mesh.size, dtype=np.int32), np.diff(entries.indptr))
    ] = 0
    return NearField(entries, summed & mesh.mine & ~fixed, targets, fixed, global_any(mesh.comm, unresolved))


def _refuse_slits(facet_sites: Indices) -> None:
    if len(np.unique(np.sort(facet_sites, axis=1), axis=0)) < len(facet_sites):
        raise InputError(
            'boundary = "free" needs s below 1/2 on this mesh: it has a slit, or parts that touch without '
            "sharing nodes, and a jump there would have infinite energy"
        )


def _add_boundary_term(
    half: scipy.sparse.csr_array,
    mesh: Triangulation,
    skin: Boundary,
    sweep: BoundarySweep,
    potentials: Potentials,
    level: float,
    unresolved: Mask,
) -> scipy.sparse.csr_array:
    """Return the exterior's part on this rank's cells, from the facets that are close to them."""
    corners, sites = mesh.points[mesh.cells], skin.sites(mesh.dofs)[mesh.cells]
    cells = as_simplices(mesh.dim, corners, sites, mesh.stretch, level, unresolved)
    facets = as_simplices(mesh.dim, skin.corners, skin.sites(skin.dofs), skin.stretch, level, unresolved)
    term = BoundaryTerm(half, mesh, skin, cells, facets, potentials)
    for pairs in sweep.close_pairs():
        for start in range(0, len(pairs), _PAIR_BATCH):
            term.add(pairs[start : start + _PAIR_BATCH])
    mine = np.flatnonzero(mesh.is_mine(mesh.cells))
    return mesh.assemble(term.exterior[mine], mine)
