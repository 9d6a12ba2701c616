"""Solids from loose faces, which is how most IGES files hold them.

gmsh's own `makeSolids` fills cavities and fails on several bodies. Here the faces cut up a box around them.
Coming from outside, each face that is crossed leads into material or out of it, and two that coincide, as
where solids touch, lead from one into the next.
"""

from collections import Counter

import gmsh
import numpy as np

from fracctl.runtime.errors import InputError

# Gaps between faces up to this share of the part's size are closed.
_GAP = 1e-5
_EXPORT = "export the part as a solid, best in STEP"


def solids_within(notices: list[str]) -> None:
    """Add to the model the solids that its faces enclose."""
    low, high = np.reshape(gmsh.model.getBoundingBox(-1, -1), (2, 3))
    size = float(np.max(high - low))
    # A cylinder's face comes with its seam open, and neighbours come with gaps.
    gmsh.model.occ.healShapes(
        [], _GAP * size, fixDegenerated=False, fixSmallEdges=False, fixSmallFaces=False, makeSolids=False
    )
    faces = gmsh.model.occ.getEntities(2)
    box = gmsh.model.occ.addBox(*(low - size), *(high - low + 2 * size))
    gmsh.option.setNumber("Geometry.ToleranceBoolean", _GAP * size)
    _, (_, *cut_faces) = gmsh.model.occ.fragment([(3, box)], faces)
    gmsh.option.setNumber("Geometry.ToleranceBoolean", 0)
    gmsh.model.occ.synchronize()
    layers = Counter(tag for pieces in cut_faces for _, tag in pieces)

    spaces = [tag for _, tag in gmsh.model.getEntities(3)]
    outside = min(spaces, key=lambda tag: gmsh.model.getBoundingBox(3, tag)[0])
    filled = _filled(outside, layers)
    if not any(filled.values()):
        raise InputError(f"its faces are not in one plane, and enclose no volume; {_EXPORT}")
    cavities = [tag for tag in spaces if tag != outside and not filled.get(tag)]
    if any(_edges(tag) & _edges(outside) for tag in cavities):
        raise InputError(f"it holds only faces, and those of its bodies cut through each other; {_EXPORT}")
    if cavities:
        notices.append(f"The CAD file holds only faces; its cavities ({len(cavities):,}) count as empty.")
    walls = [(2, tag) for tag in gmsh.model.getAdjacencies(3, outside)[1] if tag not in layers]
    gmsh.model.occ.remove([(3, tag) for tag in (outside, *cavities)])
    gmsh.model.occ.remove(walls, recursive=True)
    gmsh.model.occ.synchronize()


def _filled(outside: int, layers: Counter[int]) -> dict[int, bool]:
    """For each space whether it is material. `layers` counts the file's faces that lie on each face."""
    filled, reached = {outside: False}, [outside]
    for space in reached:
        for face in gmsh.model.getAdjacencies(3, space)[1]:
            for other in set(gmsh.model.getAdjacencies(2, face)[0]) - {space}:
                if other not in filled:
                    reached.append(other)
                is_material = filled[space] ^ (layers[face] % 2 == 1)
                if filled.setdefault(other, is_material) != is_material:
                    raise InputError(f"it holds only faces, which do not tell inside from outside; {_EXPORT}")
    return filled


def _edges(space: int) -> set[int]:
    faces = gmsh.model.getAdjacencies(3, space)[1]
    return {edge for face in faces for edge in gmsh.model.getAdjacencies(2, face)[1]}
