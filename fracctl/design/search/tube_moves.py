"""Starts for tubes: fresh skeletons, and changes of topology that no descent can make."""

import numpy as np
import scipy.sparse
import shapely
from numpy.random import Generator
from scipy.sparse.csgraph import minimum_spanning_tree, shortest_path
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from fracctl.design.layouts.skeleton import compacted, resampled
from fracctl.design.layouts.tubes import Tubes
from fracctl.design.room import Room
from fracctl.design.search.demand import Demand, draw, k_means
from fracctl.runtime.arrays import Floats, Indices, Mask

# A fresh skeleton has no more sites than this.
_MOST_SITES = 48


def fresh_tubes(demand: Demand, count: int, random: Generator) -> Tubes:
    """Sites spread by the need, joined by the shortest forest, in which unlike signals count as far apart."""
    room, raster = demand.room, demand.room.raster
    need = demand.need(random) ** random.uniform(0.7, 1.6)
    area = Tubes.most_area(room)
    # Lines as far apart as the sites are, over the region in need, have this area.
    region = (raster.areas @ need) ** 2 / (raster.areas @ need**2)
    radius = room.radius * (1 + random.exponential(0.4) * (random.random() < 0.5))
    wanted = area**2 / (region * 4 * radius**2) * random.uniform(0.6, 1.2) + count / 2
    sites = int(np.clip(wanted, min(count, area / room.smallest_area), _MOST_SITES))
    points = _inside(room, k_means(raster.centres, raster.areas * need, max(sites, 1), random)[0])

    courses = demand.courses[KDTree(raster.centres).query(points)[1]]
    unlike = cdist(courses, courses) / (np.linalg.norm(courses, axis=1).mean() or 1.0)
    costs = (
        cdist(points, points) * (1 + random.uniform(0, 3) * unlike) * random.lognormal(0, 0.15, unlike.shape)
    )
    a, b = np.nonzero(np.triu(costs <= np.sort(costs, axis=1)[:, :9][:, -1:], 1))
    a, b = (ends[_clear(room, points[a], points[b])] for ends in (a, b))
    forest = minimum_spanning_tree(scipy.sparse.csr_array((costs[a, b] + 1e-9, (a, b)), costs.shape)).tocoo()
    edges = np.column_stack([forest.row, forest.col])[np.argsort(forest.data)[: max(len(points) - count, 0)]]
    length = np.linalg.norm(points[edges[:, 0]] - points[edges[:, 1]], axis=1).sum()
    radius = max((np.sqrt(length**2 + np.pi * count * area) - length) / (np.pi * count), room.radius)
    nodes = np.column_stack([points, np.full(len(points), min(radius, 3 * room.radius))])
    tubes = Tubes(nodes, edges.reshape(-1, 2))
    for lone in np.setdiff1d(np.arange(len(points)), edges):
        tubes = _with_stub(tubes, lone, random)
    return _with_count(Tubes(*resampled(tubes.nodes, tubes.edges)), demand, count, random)


def changed_tubes(tubes: Tubes, demand: Demand, count: int, random: Generator) -> Tubes:
    """A neighbour of these tubes with `count` zones. Tubes with fewer are often only divided or added to."""
    moves = (_branched, _pruned, _joined, _cut, _without_zone, _seeded)
    for _ in range(random.choice([0, 0, 1] if tubes.count < count else [1, 1, 2])):
        tubes = moves[draw(random, np.array([3, 1.5, 3, 1, 1, 1]))](tubes, demand, random)
    return _with_count(tubes, demand, count, random)


def _with_count(tubes: Tubes, demand: Demand, count: int, random: Generator) -> Tubes:
    count = max(min(count, int(0.95 * Tubes.most_area(demand.room) / demand.room.smallest_area)), 1)
    for _ in range(2 * abs(tubes.count - count) + 4):
        if tubes.count < count:
            tubes = (_cut if random.random() < 0.7 else _seeded)(tubes, demand, random)
        elif tubes.count > count:
            tubes = (_joined if random.random() < 0.7 else _without_zone)(tubes, demand, random)
    while tubes.count > count:
        tubes = _without_zone(tubes, demand, random)
    return Tubes(*resampled(tubes.nodes, tubes.edges))


def _cut(tubes: Tubes, demand: Demand, random: Generator) -> Tubes:
    """Without one edge, likely one that parts a zone where its two sides want different signals."""
    inner = np.flatnonzero((np.bincount(tubes.edges.ravel())[tubes.edges] > 1).all(axis=1))
    if not len(inner):
        return _seeded(tubes, demand, random)
    _, fall = _residual(tubes, demand)
    at_nodes = fall[:, KDTree(demand.room.raster.centres).query(tubes.nodes[:, :2])[1]].T
    steps = _steps(tubes)
    a, b = tubes.edges[inner].T
    gains = np.linalg.norm((steps[a] < steps[b]) @ at_nodes - (steps[a] > steps[b]) @ at_nodes, axis=1)
    edge = inner[draw(random, gains / (gains.max() or 1.0) + 0.3)]
    return Tubes(*compacted(tubes.nodes, np.delete(tubes.edges, edge, axis=0)))


def _joined(tubes: Tubes, demand: Demand, random: Generator) -> Tubes:
    """With an edge between nodes that are near in the plane and far in the graph, likely from an end."""
    points, ends = tubes.nodes[:, :2], np.bincount(tubes.edges.ravel()) == 1
    a, b = np.nonzero(np.triu(_steps(tubes) > 4))
    if not len(a):
        return tubes
    chances = (
        (0.1 + ends[a])
        * (0.1 + ends[b])
        / (np.linalg.norm(points[a] - points[b], axis=1) + demand.room.radius) ** 5
    )
    for _ in range(5):
        pair = draw(random, chances)
        if _clear(demand.room, points[a[[pair]]], points[b[[pair]]])[0]:
            return Tubes(tubes.nodes, np.vstack([tubes.edges, [a[pair], b[pair]]]))
    return tubes


def _branched(tubes: Tubes, demand: Demand, random: Generator) -> Tubes:
    """With a branch from the nearest node to a place that wants that zone's signal."""
    room = demand.room
    densities, fall = _residual(tubes, demand)
    nearest, free = _around(tubes, room)
    gains = (densities[tubes.labels[nearest]] * fall.T).sum(axis=1)
    pixel = draw(random, free * np.maximum(gains, 0.0) ** 2)
    tip = np.append(_inside(room, room.raster.centres[[pixel]]), room.radius)
    return Tubes(np.vstack([tubes.nodes, tip]), np.vstack([tubes.edges, [nearest[pixel], len(tubes.nodes)]]))


def _seeded(tubes: Tubes, demand: Demand, random: Generator) -> Tubes:
    """With a new zone at a place that wants power."""
    room = demand.room
    pixel = draw(random, _around(tubes, room)[1] * demand.wanted(_residual(tubes, demand)[1]) ** 3)
    node = np.append(_inside(room, room.raster.centres[[pixel]]), room.radius)
    return _with_stub(Tubes(np.vstack([tubes.nodes, node]), tubes.edges), len(tubes.nodes), random)


def _pruned(tubes: Tubes, demand: Demand, random: Generator) -> Tubes:
    """Without the last few edges before one end."""
    end = draw(random, 1.0 * (np.bincount(tubes.edges.ravel()) == 1))
    return _without(tubes, _steps(tubes)[end] < random.integers(1, 4))


def _without_zone(tubes: Tubes, demand: Demand, random: Generator) -> Tubes:
    return _without(tubes, tubes.labels == draw(random, 1 / np.bincount(tubes.labels) ** 2))


def _without(tubes: Tubes, nodes: Mask) -> Tubes:
    edges = tubes.edges[~nodes[tubes.edges].any(axis=1)]
    return Tubes(*compacted(tubes.nodes, edges)) if len(edges) else tubes


def _with_stub(tubes: Tubes, node: int, random: Generator) -> Tubes:
    """A lone node gets a short edge, along which it can grow."""
    angle = random.uniform(0, 2 * np.pi)
    tip = tubes.nodes[node] + 0.3 * tubes.nodes[node, 2] * np.array([np.cos(angle), np.sin(angle), 0.0])
    return Tubes(np.vstack([tubes.nodes, tip]), np.vstack([tubes.edges, [node, len(tubes.nodes)]]))


def _residual(tubes: Tubes, demand: Demand) -> tuple[Floats, Floats]:
    return demand.residual(tubes.shares(demand.room, tubes.variables(demand.room)[0])[0])


def _steps(tubes: Tubes) -> Floats:
    """The number of edges between any two nodes."""
    return shortest_path(tubes.graph, directed=False, unweighted=True)


def _around(tubes: Tubes, room: Room) -> tuple[Indices, Mask]:
    """For each pixel the nearest node, and whether it is clear of that node's tube."""
    distances, nearest = KDTree(tubes.nodes[:, :2]).query(room.raster.centres)
    return nearest, distances > tubes.nodes[nearest, 2] + room.radius


def _inside(room: Room, points: Floats) -> Floats:
    """The nearest points at which a strip fits."""
    return shapely.get_coordinates(shapely.shortest_line(room.core, shapely.points(points)))[::2]


def _clear(room: Room, starts: Floats, ends: Floats) -> Mask:
    """Which straight lines stay in what is allowed."""
    return shapely.covers(room.allowed, shapely.linestrings(np.stack([starts, ends + 1e-12], axis=1)))
