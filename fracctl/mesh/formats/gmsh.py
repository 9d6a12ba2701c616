"""gmsh's MSH formats 2.2 and 4.1, as text and in binary.

gmsh itself is not asked to read them: it runs a file that it does not recognise, and any `.opt` file beside a
mesh, as a script. meshio fails on `Mesh.SaveAll` and parametric nodes, and keeps one group for each cell.
"""

import re
from pathlib import Path

from fracctl.mesh.formats import msh2, msh4
from fracctl.mesh.formats.msh_file import MshFile
from fracctl.mesh.serial.elements import LOST_PERIODICITY, Elements, ElementSet
from fracctl.runtime.text import decode


def read(path: Path) -> Elements:
    """The elements and physical groups of a file."""
    file = MshFile(path.read_bytes())
    points, blocks, groups = msh2.read(file) if file.version < 3 else msh4.read(file)
    lines = re.findall(r'^\s*(\d+)\s+(\d+)\s+"(.*)"', decode(file.sections.get("PhysicalNames", b"")), re.M)
    names = {(int(dim), int(number)): name for dim, number, name in lines}
    sets = [ElementSet(names.get(key) or None, key[1], members) for key, members in groups.items()]
    elements = Elements(points, blocks, sets)
    if file.sections.get("Periodic", b"").strip(b"0\0 \t\r\n"):  # more than a count of no links
        elements.notices.append(LOST_PERIODICITY)
    if names and not groups:
        elements.notices.append(
            "The mesh's groups are empty. gmsh loses them in format 2.2 with Mesh.SaveAll; use format 4.1."
        )
    if blocks and (solid := msh4.geometry_dim(file)) > max(block.dim for block in blocks):
        elements.notices.append(
            f"The geometry is {solid}D, but the mesh has no {solid}D cells. If it should, mesh it with "
            f"gmsh -{solid} and put it in a physical group: once there are groups, gmsh saves nothing else."
        )
    return elements
