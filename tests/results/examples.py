"""Small problems, and results with a layout that is known."""

import dataclasses
import json
import resource
from contextlib import contextmanager

import numpy as np

import fracctl as fc
from fracctl.mesh.groups import Domain, Group
from fracctl.mesh.shapes import built_in
from fracctl.solvers.performance import total_power


def space(comm, cells, steps=4):
    """On the unit interval, square or cube."""
    return fc.SpaceTime(built_in([[0, 1]] * len(cells), cells, comm=comm), T=1, steps=steps)


def bumps(t, x):
    return (1 + t) * np.exp(-80 * (x[0] - 0.25) ** 2) - t * np.exp(-80 * (x[0] - 0.8) ** 2)


def tracking(U, target=bumps, **changes):
    options = {"alpha": 0.1, "beta": 0, "gamma": 0.2, "p": 1, "s": 0.25, "boundary": "free", **changes}
    return fc.Problem(fc.Tracking(U, target=target), **options)


def rod(comm, *, cells=12, steps=4, conductivity=0.1, **changes):
    """A heat problem that takes about a hundred iterations, and in which the search finds a better layout."""
    f = fc.Heat(space(comm, [cells], steps), conductivity=conductivity, target=lambda t, x: t * bumps(t, x))
    return fc.Problem(f, **{"alpha": 0.1, "beta": 0, "gamma": 3e-2, "p": 0.7, "s": 0.25, **changes})


def result_with(U, control):
    """A result whose control is this function of (t, x), whatever the optimum is."""
    result = fc.solve(tracking(U, control), method="mm", max_iterations=2)
    u = np.array([control(t, U.points.T) for t in U.times])
    w = U.function(result.problem.limits.envelope(u))
    power = total_power(result.problem.f, u)
    covered = U.comm.allreduce(U.cell_measures[w.x.array[U.cells].any(axis=1)].sum())
    return dataclasses.replace(result, u=u, w=w, power=power, zero_fraction=1 - covered / U.measure)


def halves(comm, left, right):
    """A square whose halves are regions with these names."""
    mesh = built_in([[0, 1]] * 2, [10, 4], comm=comm).mesh
    x = mesh.geometry.x[mesh.geometry.dofmaps[0], 0].mean(axis=1)
    sides = {left: x < 0.5, right: x > 0.5}
    regions = tuple(
        Group(name, number, np.flatnonzero(inside))
        for number, (name, inside) in enumerate(sides.items(), start=7)
    )
    return fc.SpaceTime(Domain(mesh, regions), T=1, steps=2)


def read_summary(folder):
    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    return json.loads((folder / "summary.json").read_text(encoding="ascii"), parse_constant=refuse)


def contents(folder):
    """All that is in a folder, hidden files too."""
    return {path.relative_to(folder): path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@contextmanager
def no_file_larger_than(size):
    """The kernel then refuses writes as it does on a full disk."""
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
