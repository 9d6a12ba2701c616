"""Small meshes with regions, for the tests of data and objectives."""

import dolfinx
import numpy as np

import fracctl as fc
from fracctl.mesh.groups import Domain, Group


def unit_box(comm, dim, cells):
    """A plain DOLFINx mesh of the unit interval, square or cube."""
    create = [
        dolfinx.mesh.create_unit_interval,
        dolfinx.mesh.create_unit_square,
        dolfinx.mesh.create_unit_cube,
    ]
    return create[dim - 1](comm, *[cells] * dim)


def halved(comm, dim=2, cells=4, *, steps=4, mass="lumped", T=1.0):
    """The unit box, with regions on either side of x = 1/2, some that overlap them, and groups of facets."""
    mesh = unit_box(comm, dim, cells)

    def groups(dim, **places):
        return tuple(
            Group(name, number, np.sort(dolfinx.mesh.locate_entities(mesh, dim, place)))
            for number, (name, place) in enumerate(places.items(), start=1)
        )

    regions = groups(
        dim,
        left=lambda x: x[0] < 0.501,
        right=lambda x: x[0] > 0.499,
        strip=lambda x: x[0] < 0.251,
        middle=lambda x: abs(x[0] - 0.5) < 0.251,
    )
    boundaries = groups(dim - 1, inlet=lambda x: x[0] < 1e-9, seam=lambda x: abs(x[0] - 0.5) < 1e-9)
    return fc.SpaceTime(Domain(mesh, regions, boundaries), T=T, steps=steps, mass=mass)


def wave(U):
    """A control that is the same on any number of ranks."""
    x, y, z = U.points.T
    return np.sin(3 * x + 2 * y - z + 5 * U.times[:, None]) + 0.3
