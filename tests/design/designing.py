"""Small problems, and a judge of designs that shares no code with the optimiser."""

from itertools import combinations

from mpi4py import MPI

import dolfinx
import numpy as np
import shapely

import fracctl as fc

DRAFT = 0.05


def rod_space(cells=30, length=2.0, comm=MPI.COMM_WORLD, **time):
    return fc.SpaceTime(dolfinx.mesh.create_interval(comm, cells, [0, length]), **time)


def rod(comm=MPI.COMM_WORLD, metre=1.0, kelvin=1.0, cells=30, steps=4, **changes):
    """Its ends lose heat, and its target rises with a bump that travels."""

    def target(t, x):
        return kelvin * t * (1 + 0.5 * np.exp(-4 * (x[0] / metre - 0.4 - t) ** 2))

    U = rod_space(cells, 2 * metre, comm, T=1, steps=steps)
    boundary = {"default": {"transfer": 0.3 * metre}}
    return fc.Heat(U, conductivity=0.1 * metre**2, target=target, boundary=boundary, **changes)


def sheet(cells=8, comm=MPI.COMM_WORLD, metre=1.0, **changes):
    """A steady thin plate of 1.5 × 1, with a cold side."""
    mesh = dolfinx.mesh.create_rectangle(comm, [[0, 0], [1.5 * metre, metre]], [3 * cells // 2, cells])
    return fc.Heat(
        fc.SpaceTime(mesh),
        conductivity=10 * metre,
        thickness=0.01 * metre,
        target=1,
        faces={"front": {"transfer": 1.0}},
        boundary={"default": {"flux": 0}, "xmin": {"transfer": 10.0}},
        **changes,
    )


def shape_of(zone, axes=(0, 1)):
    outer, *holes = (ring[:, axes] for ring in zone.outline)
    return shapely.Polygon(outer, holes)


def assert_buildable(design, allowed, width, axes=(0, 1)):
    shapes = [shape_of(zone, axes) for zone in design.zones]
    for zone, shape in zip(design.zones, shapes, strict=True):
        core = shape.buffer(-width / 2, quad_segs=32)
        assert shape.is_valid
        assert core.geom_type == "Polygon" and not core.is_empty
        assert (shape - core.buffer(0.501 * width, quad_segs=32)).area < 0.03 * shape.area
        assert (shape - allowed).area < 1e-8 * shape.area
        assert np.isclose(shape.area, zone.size)
    for one, other in combinations(shapes, 2):
        assert (one & other).area < 1e-9 * one.area


def ends_of(design, axis=0):
    return np.array([zone.outline[0][:2, axis] for zone in design.zones])


def replayed(design, f, samples=40):
    """The rod's error for the design's intervals and signals, with loads by the midpoint rule."""
    U = f.U
    size = U.measure / (U.shape[-1] - 1)
    offsets = (np.arange(2 * samples) + 0.5) / samples - 1
    x, hat = U.points[:, :1] + size * offsets, (1 - np.abs(offsets)) * size / samples
    u = U.zeros()
    for zone, (left, right) in zip(design.zones, ends_of(design), strict=True):
        u += np.outer(np.interp(U.times, design.times, zone.density), ((x > left) & (x < right)) @ hat)
    error = f.state(u / U.node_weights) - f.target
    return U.norm(error) / np.sqrt(U.measure * U.T), error + f.target
