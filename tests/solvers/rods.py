"""Small heat problems, and the measures by which tests compare layouts."""

from mpi4py import MPI

import dolfinx
import numpy as np

import fracctl as fc


def rod(cells=32, steps=8, *, comm=MPI.COMM_SELF, mass="lumped", unit=1.0, metre=1.0, **changes):
    """The heat example, with the control multiplied by `unit` and lengths by `metre`."""
    mesh = dolfinx.mesh.create_interval(comm, cells, [0, metre])
    U = fc.SpaceTime(mesh, T=1, steps=steps, mass=mass)

    def target(t, x):
        x = x[0] / metre
        return unit * np.sin(np.pi * t) * (np.sin(np.pi * x) + 0.6 * x * np.sin(3 * np.pi * x))

    options = {"alpha": 1e-4, "beta": 1e-5, "gamma": 2e-3, "p": 1, "s": 0.25, "length": metre} | changes
    if options["gamma"]:
        options["gamma"] *= unit ** (2 - options["p"])
    return fc.Problem(fc.Heat(U, conductivity=0.1 * metre**2, target=target, theta=0.5), **options)


def symmetric_rod(comm, **changes):
    """A problem whose best layouts are not symmetric, though it is."""
    U = fc.SpaceTime(dolfinx.mesh.create_unit_interval(comm, 20), T=1, steps=5)
    f = fc.Heat(U, conductivity=0.1, target=lambda t, x: t * np.sin(np.pi * x[0]))
    return fc.Problem(f, **{"alpha": 1e-4, "beta": 1e-5, "gamma": 0.01, "p": 0.3, "s": 0.25} | changes)


def coverage(result):
    return 1 - result.zero_fraction
