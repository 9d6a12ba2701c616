"""gmsh's format 4.1, in which elements belong to entities, and entities to groups."""

import numpy as np

from fracctl.mesh.formats.msh_file import Groups, MshFile, element_type, in_order
from fracctl.mesh.formats.numbers import Numbers
from fracctl.mesh.serial.elements import Block
from fracctl.runtime.arrays import Floats

type _Memberships = dict[tuple[int, int], list[int]]


def read(file: MshFile) -> tuple[Floats, list[Block], Groups]:
    """The points, the elements and the groups."""
    memberships: _Memberships = {}
    for name in ("Entities", "PartitionedEntities"):
        if name in file.sections:
            memberships |= _entities(file.numbers(name), partitioned=name != "Entities")
    points, labels = in_order(_nodes(file.numbers("Nodes")))

    numbers = file.numbers("Elements")
    blocks = []
    groups: Groups = {}
    for _ in range(numbers.integers("zzzz")[0]):
        dim, entity, kind, count = numbers.integers("iiiz")
        shape, size = element_type(kind)
        blocks.append(Block(shape, labels.positions(numbers.table("z" * (1 + size), count)[:, 1:])))
        for number in memberships.get((dim, entity), []):
            groups.setdefault((dim, abs(number)), []).append(blocks[-1])  # the sign is an orientation
    numbers.finish()
    return points, blocks, groups


def geometry_dim(file: MshFile) -> int:
    """The highest dimension of an entity, meshed or not; 0 if the file lists none."""
    counts = file.numbers("Entities").integers("zzzz") if "Entities" in file.sections else []
    return max((dim for dim, count in enumerate(counts) if count), default=0)


def _entities(numbers: Numbers, *, partitioned: bool) -> _Memberships:
    if partitioned:
        _, ghosts = numbers.integers("zz")
        numbers.table("ii", ghosts)
    memberships = {}
    for dim, count in enumerate(numbers.integers("zzzz")):
        for _ in range(count):
            (entity,), parent_dim = numbers.integers("i"), dim
            if partitioned:
                parent_dim, _ = numbers.integers("ii")
                numbers.counted("i")
            numbers.table("d", 6 if dim else 3)
            physical = numbers.counted("i")
            if dim:
                numbers.counted("i")
            # The seam between two partitions lists the groups of the body that it cuts.
            memberships[dim, entity] = physical if parent_dim == dim else []
    return memberships


def _nodes(numbers: Numbers) -> list[Floats]:
    nodes = []
    for _ in range(numbers.integers("zzzz")[0]):
        dim, _, parametric, count = numbers.integers("iiiz")
        tags = numbers.table("z", count)
        coordinates = numbers.table("d" * (3 + min(dim, 3) * bool(parametric)), count)
        nodes.append(np.hstack([tags, coordinates[:, :3]]))
    numbers.finish()
    return nodes
