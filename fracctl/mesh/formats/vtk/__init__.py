"""VTK's legacy and XML files.

meshio keeps only the last piece of a file, drops the cells that it does not know, and fails on DOLFINx's.
"""

from pathlib import Path

from fracctl.mesh.formats.grids import joined
from fracctl.mesh.formats.linked import LinkedFiles
from fracctl.mesh.formats.tags import add_tags, names_in
from fracctl.mesh.formats.vtk import legacy, xml_files
from fracctl.mesh.serial.elements import Elements


def read(path: Path) -> Elements:
    """All pieces of a file as one mesh. Its cell data gives the groups."""
    with path.open("rb") as file:
        is_legacy = b"vtk datafile" in file.read(64).lower()
    if is_legacy:
        pieces, field_data = legacy.read(path.read_bytes())
    else:
        pieces, field_data = xml_files.read(LinkedFiles(path), (path,))
    elements, cell_data = joined(pieces)
    add_tags(elements, cell_data, names_in(field_data))
    if len(pieces) == 1 and any((part % 2).any() for part in cell_data.get("vtkGhostType", [])):
        elements.notices.append(
            "The mesh has ghost cells, so it is a piece of a larger one. For all of it, name the .pvtu."
        )
    return elements
