"""The built-in shapes: DOLFINx's interval, rectangle and box, with a group for each side."""

import math
from collections.abc import Sequence

from mpi4py import MPI

import dolfinx.mesh
import numpy as np

from fracctl.mesh.groups import Domain
from fracctl.mesh.serial.distribution import check_size, distribute
from fracctl.mesh.serial.simplices import Members, Simplices, facets_of
from fracctl.runtime.arrays import Floats
from fracctl.runtime.errors import InputError, check_count, check_number
from fracctl.runtime.parallel import lasting


def built_in(
    bounds: Sequence[Sequence[float]],
    cells: Sequence[int],
    *,
    comm: MPI.Intracomm = MPI.COMM_WORLD,
    scale: float = 1.0,
    refine: int = 0,
) -> Domain:
    """A mesh with `cells[i]` divisions of the range `bounds[i]`, and groups xmin, xmax, ymin, ..."""
    if not 1 <= len(bounds) == len(cells) <= 3:
        raise InputError("bounds and cells must both have one, two or three entries")
    counts = [check_count("cells", count) for count in cells]
    for low, high in bounds:
        check_number("bounds", high, above=check_number("bounds", low))
    comm = lasting(comm)
    check_size(comm, math.prod(counts) * math.factorial(len(counts)), len(counts), refine)
    return distribute(comm, lambda: _grid(np.array(bounds, dtype=float), counts), scale=scale, refine=refine)


def _grid(bounds: Floats, counts: list[int]) -> Simplices:
    dim = len(counts)
    if dim == 1:
        mesh = dolfinx.mesh.create_interval(MPI.COMM_SELF, counts[0], bounds[0])
    else:
        create = dolfinx.mesh.create_rectangle if dim == 2 else dolfinx.mesh.create_box
        mesh = create(MPI.COMM_SELF, list(bounds.T), counts)
    original = np.asarray(mesh.geometry.input_global_indices)
    points = mesh.geometry.x[np.argsort(original), :dim]
    cells = original[mesh.geometry.dofmaps[0]][np.argsort(mesh.topology.original_cell_index)]

    facets = facets_of(cells)
    layers = np.rint((points - bounds[:, 0]) / (bounds[:, 1] - bounds[:, 0]) * counts)
    sides: list[Members] = []
    for axis, count in enumerate(counts):
        for end, layer in (("min", 0), ("max", count)):
            on_side = (layers[:, axis] == layer)[facets].all(axis=1)
            sides.append(Members("xyz"[axis] + end, len(sides) + 1, facets[on_side]))
    return Simplices(points, cells, boundaries=tuple(sides))
