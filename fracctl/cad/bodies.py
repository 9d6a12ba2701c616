"""The bodies of a CAD file, solid or flat, in gmsh's model."""

import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import gmsh
import numpy as np

from fracctl.cad.enclosure import solids_within
from fracctl.cad.precision import is_planar
from fracctl.runtime.errors import InputError

# The dimension and gmsh's tag.
type Entity = tuple[int, int]

_UNNAMED = re.compile(r"Open CASCADE .*|Shapes|SOLID|COMPOUND|COMPSOLID|SHELL|FACE|NONE|=>.*|\d*")


@dataclass(frozen=True)
class Body:
    name: str | None
    pieces: list[Entity]


def load(path: Path, format: str, notices: list[str]) -> list[Entity]:
    """Put the file's solids in the model, or else its faces if they lie in one plane."""
    try:
        # Unlike `gmsh.open` and `gmsh.merge`, this runs no script, nor an .opt file beside the input.
        gmsh.model.occ.importShapes(str(path), highestDimOnly=False, format=format)
        gmsh.model.occ.synchronize()
    except Exception as error:
        raise InputError(f"it is damaged: gmsh cannot read it ({str(error)[:200]})") from None
    faces = gmsh.model.getEntities(2)
    if not faces:
        raise InputError("it holds no solid and no face; a sketch must be filled or extruded first")
    if not gmsh.model.getEntities(3):
        if _are_coplanar(faces):
            return faces
        solids_within(notices)
    if loose := [face for face in gmsh.model.getEntities(2) if not len(gmsh.model.getAdjacencies(*face)[0])]:
        notices.append(f"Faces of the CAD file that bound no solid ({len(loose):,}) were left out.")
        gmsh.model.occ.remove(loose, recursive=True)
        gmsh.model.occ.synchronize()
    return gmsh.model.getEntities(3)


def joined(entities: list[Entity], notices: list[str]) -> list[Body]:
    """Cut the bodies where they meet, so that their meshes share nodes there."""
    names = _names(entities)
    if len(entities) == 1:
        return [Body(names[0], entities)]
    _, pieces = gmsh.model.occ.fragment(entities, [])
    gmsh.model.occ.synchronize()
    owners: dict[Entity, int] = {}
    overlaps = [
        (owners[piece], number)
        for number, own in enumerate(pieces, 1)
        for piece in own
        if owners.setdefault(piece, number) != number
    ]
    if overlaps:
        notices.append(
            f"Bodies of the CAD file overlap, such as {overlaps[0][0]} and {overlaps[0][1]}: "
            "what they share is meshed once, and belongs to both regions."
        )
    return [Body(name, own) for name, own in zip(names, pieces, strict=True)]


def _names(entities: list[Entity]) -> list[str | None]:
    """The last label on each body's path through the assembly; copies of a part are counted."""
    # After " & ", gmsh appends a material.
    paths = [gmsh.model.getEntityName(*entity).partition(" & ")[0].split("/") for entity in entities]
    labels = [
        next((p.strip() for p in reversed(path) if not _UNNAMED.fullmatch(p.strip())), "") for path in paths
    ]
    copies, taken = Counter(labels), set(labels)
    names: list[str | None] = []
    for label in labels:
        name, count = label, 0
        while label and name in taken and (copies[label] > 1 or name == "default"):
            name = f"{label}-{(count := count + 1)}"
        taken.add(name)
        names.append(name or None)
    return names


def _are_coplanar(faces: list[Entity]) -> bool:
    samples = []
    for face in faces:
        low, high = gmsh.model.getParametrizationBounds(*face)
        grid = np.meshgrid(*np.linspace(low, high, 6).T)
        samples.append(gmsh.model.getValue(*face, np.stack(grid, axis=-1).ravel()))
    return is_planar(np.concatenate(samples).reshape(-1, 3))
