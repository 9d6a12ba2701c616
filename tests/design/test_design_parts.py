"""The optimiser's parts, against exact answers."""

from dataclasses import replace

from mpi4py import MPI

import numpy as np
import pytest
import scipy.optimize
import shapely

from fracctl.design.checking.refining import refined_objective
from fracctl.design.layouts.level_sets import LevelSets
from fracctl.design.layouts.tubes import Tubes
from fracctl.design.model.best_signals import SignalProgram, Supply
from fracctl.design.options import DesignOptions
from fracctl.design.search.descent import Candidate
from fracctl.design.search.polishing import without_wiggles
from fracctl.design.setting_up import make_fitter, set_up
from tests.design.designing import DRAFT, sheet

LIMITS = {"allowed": None, "sign": "positive", "max_amplitude": None, "max_coverage": None, "max_power": 1.2}


def setting_on(comm):
    return set_up(sheet(comm=comm), DesignOptions(zones=2, min_width=0.15, effort=DRAFT), LIMITS)


@pytest.fixture(scope="module")
def modelled():
    setting = setting_on(MPI.COMM_SELF)
    return setting.room, *make_fitter(setting, lambda share: None)


@pytest.mark.collective
def test_loads_are_exact_integrals(comm):
    mesh = setting_on(comm).posed.mesh
    shape = shapely.Point(0.5, 0.4).buffer(0.3) - shapely.box(0.3, 0.3, 0.5, 0.45)
    (loads,) = mesh.loads([shape])
    assert comm.allreduce(loads.sum()) == pytest.approx(1.5 * shape.area)
    moments = comm.allreduce(loads @ mesh.U.points[:, :2])
    assert moments == pytest.approx(1.5**1.5 * shape.area * np.array(shape.centroid.coords[0]))


@pytest.mark.collective
def test_a_refined_objective_keeps_data_that_is_tied_to_the_mesh(comm):
    f = sheet(4)
    x = f.U.points[:, 0]
    fine = refined_objective(f.replace(target=1 + x, observe=x < 0.8), 1, 4)
    x = fine.U.points[:, 0]
    assert comm.allreduce(len(x)) == 13 * 9
    assert fine.target[0] == pytest.approx((1 + x) * (x < 0.8))
    assert fine.value(fine.U.zeros()) == pytest.approx((1.75**3 - 1) / 6, rel=2e-3)


TUBES = Tubes(
    np.array(
        [
            [0.2, 0.05, 0.07],
            [0.3, 0.3, 0.1],
            [0.5, 0.4, 0.08],
            [0.2, 0.6, 0.07],
            [0.6, 0.47, 0.07],
            [1, 0.5, 0.1],
        ]
    ),
    np.array([[0, 1], [1, 2], [1, 3], [4, 5]]),
)
BLOBS = [shapely.Point(0.3, 0.4).buffer(0.3), shapely.Point(0.7, 0.45).buffer(0.25)]


@pytest.mark.parametrize("family", [Tubes, LevelSets])
def test_shape_derivatives(modelled, family):
    room, fitter, _ = modelled
    shapes = TUBES if family is Tubes else LevelSets.of_shapes(room.raster, BLOBS)

    def objective(x):
        shares, pullback = shapes.shares(room, x)
        evaluation, (penalty, slope) = fitter.model.evaluate(shares), shapes.penalty(room, x, 1.0)
        return evaluation.value + penalty / 100, pullback(evaluation.by_share) + slope / 100

    x = shapes.variables(room)[0]
    step = 1e-6 * np.random.default_rng(0).standard_normal(len(x))
    difference = (objective(x + step)[0] - objective(x - step)[0]) / 2
    assert objective(x)[1] @ step == pytest.approx(difference, rel=1e-4)


def test_the_model_agrees_with_the_objective(modelled):
    room, fitter, on_pixels = modelled
    shares = room.raster.shares(TUBES.built(room))
    evaluation = fitter.model.evaluate(shares)
    value = on_pixels.value(evaluation.signals.densities.T @ shares)
    assert evaluation.value - fitter.model.value == pytest.approx(value - fitter.model.value, rel=0.05)


def test_a_cog_loses_its_teeth_and_does_better(modelled):
    room, fitter, on_pixels = modelled
    angles = np.linspace(0, 2 * np.pi, 200, endpoint=False)
    cog = (0.3 + 0.04 * np.sin(7 * angles)) * np.array([np.cos(angles), np.sin(angles)])
    shapes = LevelSets.of_shapes(room.raster, [shapely.Polygon(cog.T + np.array([0.6, 0.4]))])
    wiggly = fitter.fit(shapes.built(room))
    smooth = without_wiggles(wiggly, Candidate(shapes, wiggly.outlines, 1.0, 0.0), fitter, on_pixels, room)
    (before,), (after,) = wiggly.outlines, shapes.smoothed().built(room)
    assert before.convex_hull.length < 0.95 * before.length
    assert after.convex_hull.length > 0.98 * after.length
    assert smooth.unbounded < wiggly.unbounded


def test_repair_removes_necks_crumbs_and_overlaps(modelled):
    room = replace(modelled[0], width=0.1)
    dumbbell = (
        shapely.box(0, 0, 0.4, 0.4) | shapely.box(0.4, 0.2, 0.6, 0.25) | shapely.box(0.6, 0.1, 0.8, 0.3)
    )
    first, second = room.repaired([dumbbell, shapely.box(0, 0.5, 1, 0.55), shapely.box(-1, 0.3, 0.4, 0.7)])
    assert first.area == pytest.approx(0.16, rel=0.01)
    assert second.symmetric_difference(shapely.box(0, 0.4, 0.4, 0.7)).area < 1e-9


@pytest.mark.parametrize("sign", [0, 1, -1])
def test_signals_against_a_general_solver(sign):
    random = np.random.default_rng(1)
    factor, load = random.standard_normal((2, 12, 12))
    gram, load, areas, caps = (
        factor @ factor.T + np.eye(12),
        20 * load[0],
        np.array([1, 2, 0.5]),
        np.full(3, 1.0),
    )
    found = SignalProgram(Supply(sign, caps, 1.5, None), 3, 4).minimise(gram, load, areas, caps).densities
    split = np.hstack([np.eye(12), -np.eye(12)])
    reference = scipy.optimize.minimize(
        lambda x: (split @ x) @ (gram @ split @ x / 2 - load),
        np.zeros(24),
        jac=lambda x: (gram @ split @ x - load) @ split,
        bounds=[(0, sign >= 0)] * 12 + [(0, sign <= 0)] * 12,
        constraints=scipy.optimize.LinearConstraint(np.kron(np.tile(areas, 2), np.eye(4)), ub=1.5),
        method="SLSQP",
        tol=1e-12,
    )
    assert found.ravel() == pytest.approx(split @ reference.x, abs=1e-5)
