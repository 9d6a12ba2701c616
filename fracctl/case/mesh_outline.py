"""Looking at a mesh or a CAD file, in order to write a case for it."""

from pathlib import Path

from mpi4py import MPI

import dolfinx
import numpy as np

from fracctl.cad.files import is_cad, is_in_millimetres
from fracctl.case.outline import Outline
from fracctl.case.template import quoted
from fracctl.mesh.geometry import boundary_facets, simplex_measures
from fracctl.mesh.groups import Domain, Group
from fracctl.mesh.reading import read_mesh
from fracctl.runtime.arrays import Floats

# In metres. A longer part was probably drawn in millimetres.
_LONGEST_LIKELY = 5.0
# A flat side takes heaters if it has this share of the surface.
_SMALLEST_FACE = 0.1


def outline_of(path: Path, name: str, scale: float | None) -> tuple[Outline, list[str]]:
    """The outline of the part, which the case will call `name`, and the notices about it. Not collective."""
    factor = scale if scale is not None else 0.001 if is_in_millimetres(path) else 1.0
    domain = read_mesh(path, comm=MPI.COMM_SELF, scale=factor)
    mesh, dim = domain.mesh, domain.mesh.topology.dim
    x = mesh.geometry.x
    cells = x[mesh.geometry.dofmaps[0]]
    facets = x[dolfinx.mesh.entities_to_geometry(mesh, dim - 1, boundary_facets(mesh))]
    areas = simplex_measures(facets) if dim > 1 else np.ones(len(facets))
    face, face_area = _largest_side(domain, facets, areas) if dim == 3 else (None, 0.0)
    axis = int(np.argmax(np.ptp(x, axis=0)))
    outline = Outline(
        mesh="\n".join(
            [f"file = {quoted(name)}", *_settings(path, factor, cells), *_findings(domain, cells)]
        ),
        dim=dim,
        axis="xyz"[axis],
        start=float(x[:, axis].min()),
        length=float(np.ptp(x[:, axis])),
        measure=float(simplex_measures(cells).sum()),
        surface=float(areas.sum()),
        regions=[group.label for group in domain.regions],
        boundaries=[group.label for group in domain.boundaries],
        face=face,
        face_area=face_area,
    )
    notices = list(domain.notices)
    if scale is None and factor == 1 and outline.length > _LONGEST_LIKELY:
        notices.append(
            f"{path.name} has no unit and was taken to be in metres, so the part is "
            f"{outline.length:.3g} m long. If it is in millimetres, run init again with --scale 0.001."
        )
    return outline, notices


def _settings(path: Path, scale: float, cells: Floats) -> list[str]:
    note = (
        "STEP and IGES are read in millimetres" if is_in_millimetres(path) else "the file's unit, in metres"
    )
    edge = np.median(np.linalg.norm(cells[:, 1] - cells[:, 0], axis=1))
    size = [f"# size = {edge:.1g}  # of the cells, in m; it is fitted to the part if left out"]
    return [f"scale = {scale:.12g}  # {note}", *size * is_cad(path)]


def _findings(domain: Domain, cells: Floats) -> list[str]:
    x = domain.mesh.geometry.x
    low, high = (
        np.where(np.abs(end) < 1e-9 * np.abs(x).max(), 0.0, end) for end in (x.min(axis=0), x.max(axis=0))
    )
    ranges = ", ".join(f"{c} from {a:g} to {b:g}" for c, a, b in zip("xyz", low, high, strict=True) if a < b)
    return [
        f"# {domain.mesh.topology.dim}D, {len(cells):,} cells, {len(x):,} nodes; {ranges}",
        f"# regions: {_listed(domain.regions)}",
        f"# boundary groups: {_listed(domain.boundaries)}",
    ]


def _largest_side(domain: Domain, facets: Floats, areas: Floats) -> tuple[str | None, float]:
    """The side of the bounding box on which most of the surface lies; the underside, among equals."""
    sides: dict[str, float] = {}
    for axis in (2, 1, 0):
        levels = facets[..., axis]
        for end, level in (("min", levels.min()), ("max", levels.max())):
            on_it = (np.abs(levels - level) < 1e-9 * np.ptp(levels)).all(axis=1)
            sides["xyz"[axis] + end] = round(float(areas[on_it].sum() / areas.sum()), 3)
    # A group of the mesh with such a name may be anywhere.
    free = [side for side in sides if side not in {group.name for group in domain.boundaries}]
    best = max(free, key=sides.__getitem__, default=None)
    return (best, sides[best] * float(areas.sum())) if best and sides[best] >= _SMALLEST_FACE else (None, 0.0)


def _listed(groups: tuple[Group, ...]) -> str:
    labels = [
        f"{quoted(group.name)} ({group.number})" if group.name else str(group.number) for group in groups
    ]
    rows = (", ".join(labels[first : first + 5]) for first in range(0, len(labels), 5))
    return ",\n#   ".join(rows) or "none"
