"""Looking at a mesh file, in order to write a case for it."""

from pathlib import Path

from mpi4py import MPI

import numpy as np

from fracctl.case.template import Outline, quoted
from fracctl.mesh.groups import Group
from fracctl.mesh.reading import read_mesh
from fracctl.spaces.spacetime import SpaceTime


def outline_of(path: Path, name: str) -> tuple[Outline, tuple[str, ...]]:
    """The outline of the mesh, which the case will call `name`, and the notices about it. Not collective."""
    domain = read_mesh(path, comm=MPI.COMM_SELF)
    U = SpaceTime(domain, T=1, steps=1)
    low, high = U.points.min(axis=0), U.points.max(axis=0)
    axis = int(np.argmax(high - low))
    ranges = ", ".join(f"{c} from {a:g} to {b:g}" for c, a, b in zip("xyz", low, high, strict=True) if a < b)
    lines = [
        f"file = {quoted(name)}",
        f"# {U.mesh.topology.dim}D, {len(U.cells):,} cells, {U.shape[1]:,} nodes; {ranges}",
        f"# regions: {_listed(domain.regions)}",
        f"# boundary groups: {_listed(domain.boundaries)}",
    ]
    outline = Outline(
        mesh="\n".join(lines),
        axis="xyz"[axis],
        start=float(low[axis]),
        length=float(high[axis] - low[axis]),
        regions=[group.label for group in domain.regions],
        boundaries=[group.label for group in domain.boundaries],
    )
    return outline, domain.notices


def _listed(groups: tuple[Group, ...]) -> str:
    labels = [
        f"{quoted(group.name)} ({group.number})" if group.name else str(group.number) for group in groups
    ]
    rows = (", ".join(labels[first : first + 5]) for first in range(0, len(labels), 5))
    return ",\n#   ".join(rows) or "none"
