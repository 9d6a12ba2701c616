"""The groups that stand for a part of the boundary without listing it: node sets, and free faces."""

from collections.abc import Iterable

import numpy as np

from fracctl.mesh.serial.elements import Block, Elements, ElementSet
from fracctl.mesh.serial.simplices import find_rows, outer_facets
from fracctl.mesh.serial.splitting import split
from fracctl.runtime.arrays import Floats, Indices


def sets_with_outer_sides(
    elements: Elements, unsplit: list[Block], points: Floats, cells: Indices, notices: list[str]
) -> list[ElementSet]:
    """All sets of a file, with these kinds turned into the facets that they stand for."""
    if not elements.node_sets and not any(one.only_outer for one in elements.sets):
        return elements.sets
    outer = outer_facets(cells)
    return _on_boundary([*elements.sets, *_covered(elements, unsplit, outer)], points, outer, notices)


def _covered(elements: Elements, cells: list[Block], outer: Indices) -> list[ElementSet]:
    """For each node set, the sides whose corners all belong to it, judged before any cell is split."""
    listed = {one.name for one in elements.sets if any(len(block.nodes) for block in one.blocks)}
    of_sides = {one.name for one in elements.sets if any(b.dim == cells[0].dim - 1 for b in one.blocks)}
    candidates = _within((side for block in cells for side in block.sides()), outer, len(elements.points))
    sets = []
    for name, nodes in elements.node_sets.items():
        sides = [] if name in of_sides else _within(candidates, nodes, len(elements.points))
        if sides or name not in listed:
            sets.append(ElementSet(name, elements.node_set_numbers.get(name), sides, only_outer=True))
    return sets


def _within(blocks: Iterable[Block], nodes: Indices, total: int) -> list[Block]:
    """The elements that have only these nodes, of so many."""
    inside = np.zeros(total, dtype=bool)
    inside[nodes[(nodes >= 0) & (nodes < total)]] = True
    found = (block.subset(inside[block.nodes].all(axis=1)) for block in blocks)
    return [block for block in found if len(block.nodes)]


def _on_boundary(
    sets: list[ElementSet], points: Floats, outer: Indices, notices: list[str]
) -> list[ElementSet]:
    """Cut the sets that ask for it down to the outer facets."""
    asking, dim = [one for one in sets if one.only_outer], outer.shape[1]
    shape = ("vertex", "line", "triangle")[dim - 1]
    facets = [np.concatenate([outer[:0], *(split(b, points, dim) for b in one.blocks)]) for one in asking]
    kept = [
        ElementSet(one.name, one.number, [Block(shape, rows[found >= 0])])
        for one, rows, found in zip(asking, facets, find_rows(outer, facets), strict=True)
    ]
    if empty := [repr(one.name) for one in kept if not len(one.blocks[0].nodes)]:
        listed = ", ".join(empty[:10]) + ", ..." * (len(empty) > 10)
        notices.append(f"These sets cover no whole side of the boundary, and give no group: {listed}.")
    return [*(one for one in sets if not one.only_outer), *kept]
