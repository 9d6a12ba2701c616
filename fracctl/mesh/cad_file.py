"""The elements of a CAD file."""

import math
from pathlib import Path

from fracctl.cad.files import format_of, length_units
from fracctl.cad.job import Job, run
from fracctl.mesh.serial.elements import Block, Elements, ElementSet
from fracctl.runtime.parallel import free_memory
from fracctl.runtime.size_limits import MAX_CELLS, MAX_REFINE

_BYTES_PER_CELL = 1000


def read_cad(path: Path, *, size: float | None, scale: float, refine: int) -> Elements:
    """Mesh a file with cells that have this `size` once they are scaled. Each body becomes a region."""
    data = path.read_bytes()
    format = format_of(data)
    most_cells = min(MAX_CELLS, free_memory() // _BYTES_PER_CELL)
    meshed = run(Job(path.absolute(), format, size, scale, min(refine, MAX_REFINE), most_cells))
    shape = "tetra" if meshed.bodies[0][1].shape[1] == 4 else "triangle"
    sets = [ElementSet(name, n, [Block(shape, cells)]) for n, (name, cells) in enumerate(meshed.bodies, 1)]
    elements = Elements(meshed.points, [one.blocks[0] for one in sets], sets, notices=meshed.notices)
    if (units := length_units(data, format) - {"mm"}) and not math.isclose(scale, 0.001):
        elements.notices.append(
            f"{path.name} gives lengths in {' and '.join(sorted(units))}. Like every STEP and IGES file it "
            f"was read in millimetres, and then scaled by {scale:g}; scale = 0.001 gives metres."
        )
    return elements
