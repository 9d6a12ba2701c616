from mpi4py import MPI

import dolfinx
import numpy as np
import pytest
import shapely

import fracctl as fc
from tests.design.designing import DRAFT, assert_buildable, rod, shape_of, sheet

SELF = MPI.COMM_SELF


@pytest.mark.collective
def test_zones_on_a_face_keep_all_limits(comm):
    mesh = dolfinx.mesh.create_box(comm, [[0, 0, 0], [1.5, 0.2, 1]], [6, 1, 4])
    boundary = {"default": {"flux": 0}, "ymin": {"transfer": 1.0}, "xmin": {"transfer": 2.0}}
    f = fc.Heat(fc.SpaceTime(mesh, on="ymax"), conductivity=0.5, target=1, observe="ymin", boundary=boundary)
    design = fc.design_zones(
        f,
        zones=1,
        min_width=0.2,
        max_coverage=0.3,
        allowed=lambda x: np.hypot(x[0] - 0.7, x[2] - 0.5) > 0.2,
        effort=DRAFT,
    )
    allowed = shapely.box(0, 0, 1.5, 1) - shapely.Point(0.7, 0.5).buffer(0.2, quad_segs=64)
    assert_buildable(design, allowed, 0.2, axes=(0, 2))
    assert design.zones[0].outline[0][:, 1] == pytest.approx(0.2)
    assert 0.28 < design.coverage <= 0.3
    assert design.free_error["rms"] < design.error["rms"] < 0.6 * design.even.error["rms"]


def test_zones_touch_and_cover_everything_as_a_ring_around_a_disc():
    def target(x):
        return 2 + np.tanh(30 * (np.hypot(x[0] - 0.5, x[1] - 0.5) - 0.3))

    U = fc.SpaceTime(dolfinx.mesh.create_unit_square(SELF, 20, 20))
    design = fc.design_zones(fc.Tracking(U, target=target), zones=2, min_width=0.1, effort=0.1)
    assert_buildable(design, shapely.box(0, 0, 1, 1), 0.1)
    disc, ring = sorted(design.zones, key=lambda zone: zone.size)
    assert design.coverage > 0.995 and len(ring.outline) == 2
    assert shape_of(disc).hausdorff_distance(shapely.Point(0.5, 0.5).buffer(0.3)) < 0.02


def box(**options):
    return fc.Tracking(
        fc.SpaceTime(dolfinx.mesh.create_unit_cube(MPI.COMM_WORLD, 2, 2, 2), **options), target=1
    )


@pytest.mark.collective
@pytest.mark.parametrize(
    ("f", "options", "message"),
    [
        (sheet, {"min_width": 1.2}, "does not fit: the widest place in the part is 1 across"),
        (rod, {"min_width": 0.6, "allowed": lambda x: x[0] < 0.5}, "in what is allowed is 0.5 across"),
        (sheet, {"min_width": 0.01}, "too narrow for the mesh"),
        (sheet, {"min_width": 0.5, "max_coverage": 0.1}, "max_coverage = 0.1 contradicts min_width"),
        (rod, {"allowed": lambda x: x[0] < -1}, "allowed is empty"),
        (rod, {"channels": 3}, "channels = 3 is more than zones = 2"),
        (rod, {"zones": None}, "zones is missing"),
        (rod, {"max_coverge": 0.5}, "did you mean max_coverage"),
        (rod, {"sparse": {"p": 2}}, "p must be"),
        (box, {}, "inside a volume"),
        (lambda: box(on=["xmin", "ymin"]), {}, "curved, folded or in several planes"),
    ],
)
def test_refusals(f, options, message):
    with pytest.raises(fc.InputError, match=message):
        fc.design_zones(f(), **{"zones": 2, "min_width": 0.3} | options)
