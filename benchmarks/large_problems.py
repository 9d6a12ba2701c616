"""Heat problems in 2D with p = 0.5, of any size. They use nothing that an older checkout lacks."""

from mpi4py import MPI

import dolfinx
import numpy as np
from boxes import box_mesh

import fracctl as fc


def spot(x, centre, square_width):
    return np.exp(-((x[: len(centre)] - np.array(centre)[:, None]) ** 2).sum(axis=0) / square_width)


def two_warm_spots(dim):
    first, second = [0.5, 0.45, 0.5][:dim], [1.4, 0.6, 0.5][:dim]
    return lambda t, x: np.sin(np.pi * t) * spot(x, first, 0.08) + t * spot(x, second, 0.08)


def unit_square(nodes):
    cells = round(nodes**0.5) - 1
    return dolfinx.mesh.create_unit_square(MPI.COMM_WORLD, cells, cells)


def spots(nodes):
    """The problem of scale.py."""
    U = fc.SpaceTime(box_mesh(2, nodes), T=1, steps=50)
    f = fc.Heat(U, conductivity=0.05, target=two_warm_spots(2), theta=0.5)
    return fc.Problem(f, alpha=1e-3, beta=1e-4, gamma=5e-3, p=0.5, s=0.5)


def cooled(nodes):
    """An even temperature, with heaters only, on a plate that is cooled at its edges."""
    U = fc.SpaceTime(box_mesh(2, nodes), T=1, steps=20)
    boundary = {"default": {"transfer": 0.3}}
    f = fc.Heat(
        U,
        conductivity=0.05,
        target=lambda t, x: np.minimum(2 * t, 1) + 0 * x[0],
        boundary=boundary,
        theta=0.5,
    )
    return fc.Problem(f, alpha=1e-3, beta=3e-4, gamma=0.03, p=0.5, s=0.5, sign="positive")


def wave(nodes):
    """A target of both signs that travels, with a bound on the amplitude."""
    U = fc.SpaceTime(unit_square(nodes), T=1, steps=30)

    def target(t, x):
        return t * np.sin(2 * np.pi * (x[0] - 0.3 * t)) * np.sin(np.pi * x[1]) * (1 + x[0] * x[1])

    f = fc.Heat(U, conductivity=0.02, target=target, theta=0.5)
    return fc.Problem(f, alpha=1e-3, beta=2e-4, gamma=0.02, p=0.5, s=0.4, max_amplitude=4)


def track(nodes):
    """A warm spot that moves along an arc."""
    U = fc.SpaceTime(box_mesh(2, nodes), T=1, steps=40)

    def target(t, x):
        return np.minimum(4 * t, 1) * spot(x, [0.4 + 1.2 * t, 0.3 + 0.4 * np.sin(np.pi * t)], 0.05)

    f = fc.Heat(U, conductivity=0.1, target=target, theta=0.5)
    return fc.Problem(f, alpha=1e-4, beta=1e-5, gamma=2e-3, p=0.5, s=0.6)


def insulated(nodes):
    """An even temperature on an insulated square: nothing tells one place from another."""
    U = fc.SpaceTime(unit_square(nodes), T=1, steps=8)
    boundary = {"default": {"flux": 0}}
    f = fc.Heat(U, conductivity=0.1, target=lambda t, x: t + 0 * x[0], boundary=boundary, theta=0.5)
    return fc.Problem(f, alpha=1e-4, beta=3e-3, gamma=0.13, p=0.5, s=0.5, kind="regional")


PROBLEMS = {pose.__name__: pose for pose in (spots, cooled, wave, track, insulated)}
