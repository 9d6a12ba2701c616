"""gmsh's format 2.2, in which each element carries a group, and is written once for each that it is in."""

import numpy as np

from fracctl.mesh.formats.msh_file import Groups, MshFile, element_type, in_order
from fracctl.mesh.formats.numbers import Numbers
from fracctl.mesh.serial.elements import Block, blocks_by_value
from fracctl.runtime.arrays import Floats
from fracctl.runtime.errors import InputError


def read(file: MshFile) -> tuple[Floats, list[Block], Groups]:
    """The points, the elements and the groups."""
    points, labels = in_order(_nodes(file))
    remaining, numbers = file.counted_numbers("Elements")
    found: dict[float, list[Floats]] = {}
    while remaining > 0:
        kind, tags, rows = (_binary_elements if file.is_binary else _text_elements)(numbers, remaining)
        physical = rows[:, :1] if tags else np.zeros((len(rows), 1))
        found.setdefault(kind, []).append(np.hstack([physical, rows[:, tags:]]))
        remaining -= len(rows)
    numbers.finish()

    tables = {kind: np.concatenate(parts) for kind, parts in found.items()}
    blocks = [Block(element_type(kind)[0], labels.positions(table[:, 1:])) for kind, table in tables.items()]
    groups: Groups = {}
    for number, members in blocks_by_value(
        blocks, [np.abs(table[:, 0]) for table in tables.values()]
    ).items():
        for block in members if number else ():
            groups.setdefault((block.dim, number), []).append(block)
    return points, blocks, groups


def _nodes(file: MshFile) -> list[Floats]:
    parametric = "ParametricNodes" in file.sections
    remaining, numbers = file.counted_numbers("ParametricNodes" if parametric else "Nodes")
    nodes = []
    while remaining > 0:
        if parametric:
            dim = int(numbers.upcoming("idddi")[4])
            nodes.append(numbers.run("idddii" + "d" * (dim % 3), slice(4, 5), remaining)[:, :4])
        else:
            nodes.append(numbers.table("iddd", remaining))
        remaining -= len(nodes[-1])
    numbers.finish()
    return nodes


def _text_elements(numbers: Numbers, remaining: int) -> tuple[float, int, Floats]:
    """The type of the next few elements, their number of tags, and rows of their tags and nodes."""
    _, kind, tags = numbers.upcoming("iii")
    return kind, int(tags), numbers.run("i" * (3 + _width(kind, tags)), slice(1, 3), remaining)[:, 3:]


def _binary_elements(numbers: Numbers, remaining: int) -> tuple[float, int, Floats]:
    kind, count, tags = numbers.upcoming("iii")
    layout = "i" * (1 + _width(kind, tags))
    if count == 1:  # gmsh repeats the header for every element
        return kind, int(tags), numbers.run("iii" + layout, slice(0, 3), remaining)[:, 4:]
    numbers.table("iii", 1)
    return kind, int(tags), numbers.table(layout, int(count))[:, 1:]


def _width(kind: float, tags: float) -> int:
    if not 0 <= tags <= 1000:
        raise InputError(f"it is damaged: an element has {tags:g} tags")
    return int(tags) + element_type(kind)[1]
