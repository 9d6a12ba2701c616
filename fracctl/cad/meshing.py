"""Choosing the size of the cells, and making them."""

import math

import gmsh
import numpy as np

from fracctl.cad.bodies import Body, Entity, joined, load
from fracctl.cad.job import Job, Meshed
from fracctl.cad.precision import flattened, with_flat_sides
from fracctl.runtime.arrays import Indices
from fracctl.runtime.errors import InputError

_OPTIONS = {
    "General.NumThreads": 1,  # more would make the mesh differ from run to run
    "Geometry.OCCParallel": 0,
    "Mesh.MeshSizeFromPoints": 0,
    "Mesh.MeshSizeFromCurvature": 16,  # cells around a full circle
}
# Curvature makes cells smaller down to this share of the size.
_FINEST = 0.2
# gmsh's cells in a square and in a cube whose edge is the size, and in a sheet for each outer triangle.
_TRIANGLES, _TETRAHEDRA, _IN_A_SHEET = 2.31, 4.5, 1.5
_DEFAULT_CELLS = {2: 4000, 3: 8000}
_GMSH_TYPES = {2: 2, 3: 4}


def meshed(job: Job) -> Meshed:
    """Do a job in this process, in which gmsh has been initialised."""
    for name, value in _OPTIONS.items():
        gmsh.option.setNumber(name, value)
    notices: list[str] = []
    entities = load(job.path, job.format, notices)
    dim = entities[0][0]
    volume, area = (sum(abs(gmsh.model.occ.getMass(*e)) for e in gmsh.model.getEntities(d)) for d in (3, 2))
    # Rounded, so that the same size in other units gives the same mesh.
    size = (
        float(f"{np.clip(job.size / job.scale, 1e-60, 1e20):.12g}")
        if job.size
        else _default_size(dim, volume, area)
    )
    _check_count(job, dim, size, _cells(dim, volume / size**3, _TRIANGLES * area / size**2))
    if size > _length():
        notices.append(
            f"size = {size * job.scale:g} is more than the part's length, {_length() * job.scale:.3g}; "
            "it is meant in the scaled coordinates."
        )
        size = _length()

    bodies = joined(entities, notices)
    gmsh.option.setNumber("Mesh.MeshSizeMax", size)
    gmsh.option.setNumber("Mesh.MeshSizeMin", _FINEST * size)
    gmsh.model.mesh.generate(2)
    triangles = len(gmsh.model.mesh.getElementsByType(_GMSH_TYPES[2])[0])
    _check_count(job, dim, size, _cells(dim, volume / size**3, triangles))
    if dim == 3:
        gmsh.model.mesh.generate(3)
    return _collected(bodies, dim, notices)


def _collected(bodies: list[Body], dim: int, notices: list[str]) -> Meshed:
    cells = [np.concatenate([_simplices(piece) for piece in body.pieces]) for body in bodies]
    tags, coordinates, _ = gmsh.model.mesh.getNodes()
    used, order = np.unique(np.concatenate(cells)), np.argsort(tags)  # loose curves have nodes too
    points = coordinates.reshape(-1, 3)[order[np.searchsorted(tags[order], used)]]
    return Meshed(
        flattened(points) if dim == 2 else with_flat_sides(points),
        [(body.name, np.searchsorted(used, own)) for body, own in zip(bodies, cells, strict=True)],
        notices,
    )


def _cells(dim: int, cubes: float, triangles: float) -> float:
    """About how many cells a part has, whether it is bulky or thin."""
    return triangles if dim == 2 else max(_TETRAHEDRA * cubes, _IN_A_SHEET * triangles)


def _default_size(dim: int, volume: float, area: float) -> float:
    wanted = _DEFAULT_CELLS[dim]
    size = max(
        math.cbrt(_cells(dim, volume, 0) / wanted), math.sqrt(_cells(dim, 0, _TRIANGLES * area) / wanted)
    )
    return float(f"{size:.2g}")


def _check_count(job: Job, dim: int, size: float, cells: float) -> None:
    total = cells * 2 ** (dim * job.refine)
    if total > job.most_cells:
        refined = f" with refine = {job.refine}" * bool(job.refine)
        raise InputError(
            f"size = {size * job.scale:g}{refined} would give about {total:.1e} cells, and the limit here is "
            f"{job.most_cells:,}. With scale = {job.scale:g}, the part is {_length() * job.scale:.3g} long"
        )


def _length() -> float:
    return float(np.ptp(np.reshape(gmsh.model.getBoundingBox(-1, -1), (2, 3)), axis=0).max())


def _simplices(piece: Entity) -> Indices:
    dim, tag = piece
    nodes = gmsh.model.mesh.getElementsByType(_GMSH_TYPES[dim], tag)[1]
    if not len(nodes):
        raise InputError("gmsh left one of its bodies without cells; try a smaller size, or repair the part")
    return nodes.reshape(-1, dim + 1)
