"""Groups from the arrays that a file attaches to its elements."""

import re

import numpy as np

from fracctl.mesh.serial.elements import Elements, ElementSet, blocks_by_value

# Cell data that tells groups apart, best first. Failing these, a file's only integer cell data does.
_TAG_NAMES = r"physical|name_to_read|:ref$|:index$|:tag$|material|region|domain|entityid|marker|tag|group"
# What VTK and ParaView note for their own use.
_BOOKKEEPING = re.compile(r"vtk(Ghost|Original|Process)", re.I)

# The name of a group, by its dimension and number.
type Names = dict[tuple[int, int], str]


def names_in(field_data: dict[str, np.ndarray]) -> Names:
    """meshio keeps the name of a group as an array of its number and its dimension."""
    pairs = {name: np.ravel(entry) for name, entry in field_data.items()}
    return {(pair[1], pair[0]): name for name, pair in pairs.items() if len(pair) == 2}


def add_tags(elements: Elements, cell_data: dict[str, list[np.ndarray]], names: Names) -> None:
    """Add a group for each value of the array that looks most like a tag. It has a part for each block."""
    arrays = {
        name: [np.ravel(part) for part in parts]
        for name, parts in cell_data.items()
        if parts and all(map(_is_whole, parts)) and not _BOOKKEEPING.match(name)
    }
    named = [name for pattern in _TAG_NAMES.split("|") for name in arrays if re.search(pattern, name, re.I)]
    candidates = named[:1] or [
        name for name, parts in arrays.items() if _could_be_tags(np.concatenate(parts))
    ]
    if len(candidates) > 1:
        listed = ", ".join(candidates)
        elements.notices.append(
            f"The mesh has no groups until one of its arrays ({listed}) is named 'region'."
        )
    if len(candidates) != 1:
        return
    for number, blocks in blocks_by_value(elements.blocks, arrays[candidates[0]]).items():
        for dim in {block.dim for block in blocks}:
            members = [block for block in blocks if block.dim == dim]
            elements.sets.append(ElementSet(names.get((dim, number)), number, members))


def _is_whole(data: np.ndarray) -> bool:
    """Whether this is one whole number for each element."""
    values = np.asarray(data)
    return (
        values.ndim > 0
        and values.dtype.kind in "iuf"
        and values.size == len(values)
        and not (values % 1).any()
    )


def _could_be_tags(values: np.ndarray) -> bool:
    """Integers, unless they just number the elements."""
    return values.dtype.kind in "iu" and len(np.unique(values)) <= max(2, len(values) // 2)
