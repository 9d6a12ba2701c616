"""Starting from a result on another mesh and other times."""

import dataclasses

from mpi4py import MPI

import numpy as np
import pytest

import fracctl as fc
from fracctl.mesh.shapes import built_in
from fracctl.solvers.settings import Settings
from fracctl.solvers.start import starting_point
from fracctl.spaces.transfer import interpolation_in_space
from tests.results.examples import result_with, rod, space, tracking


def bilinear(t, x):
    return (1 + t) * (1 + x[0] + 2 * x[1] + 3 * x[2])


def started(U, start):
    return starting_point(tracking(U, 0.0), Settings(), start)


@pytest.mark.collective
@pytest.mark.parametrize(
    ("old", "new"), [([3], [7]), ([5, 4], [3, 3]), ([1, 2, 1], [2, 3, 2]), ([2, 2], [2, 2])]
)
def test_linear_controls_are_carried_exactly(old, new, comm, common_path):
    result, U = result_with(space(comm, old, steps=2), bilinear), space(comm, new, steps=5)
    fc.save(result, common_path, report=False)
    for start in (result, fc.load(common_path), result_with(space(MPI.COMM_SELF, old), bilinear)):
        u, w = started(U, start)
        assert np.allclose(u, [bilinear(t, U.points.T) for t in U.times], rtol=1e-12)
        assert np.allclose(w, bilinear(1, U.points.T), rtol=1e-12)


@pytest.mark.collective
def test_times_beyond_the_end_hold_the_last_and_a_steady_problem_gets_the_mean(comm):
    mesh = built_in([[0, 1]], [4], comm=comm)
    result = result_with(fc.SpaceTime(mesh, T=1, steps=2), lambda t, x: t + 0 * x[0])
    assert np.allclose(started(fc.SpaceTime(mesh, T=2, steps=8), result)[0].T, np.arange(9).clip(0, 4) / 4)
    assert np.allclose(started(fc.SpaceTime(mesh), result)[0], 0.5)
    steady = result_with(fc.SpaceTime(mesh), lambda t, x: x[0])
    assert np.array_equal(
        started(result.problem.U, steady)[0], np.tile(result.problem.U.points[:, 0], (3, 1))
    )


@pytest.mark.collective
def test_a_vector_on_folded_faces_is_carried(comm):
    def vector(t, x):
        return np.array([bilinear(t, x), -x[0]])

    old, new = (
        fc.SpaceTime(built_in([[0, 1]] * 3, cells, comm=comm), on=["zmin", "xmax"], components=2)
        for cells in ([1, 1, 1], [2, 3, 2])
    )
    result = fc.solve(tracking(old, vector), method="mm", max_iterations=1)
    result = dataclasses.replace(
        result, u=result.problem.f.target, w=old.function(np.full(old.shape[-1], 9.0))
    )
    assert np.allclose(started(new, result)[0][0], vector(0, new.points.T))
    with pytest.raises(fc.InputError, match="start has a control of 2 components, and this problem a scalar"):
        started(new.scalar, result)
    with pytest.raises(fc.InputError, match="start has a control in 2D, and this problem's is in 3D"):
        started(new.state_space, result)


@pytest.mark.parametrize("size", [1e-9, 1, 1e9])
def test_zeros_stay_zeros_and_a_place_outside_gets_a_value_from_inside(size):
    points, cells = (
        size * np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0], [1, 1, 0.0]]),
        np.array([[0, 1, 2], [1, 3, 2]]),
    )
    places = size * np.array([[0.3, 0.7, 0], [0.75, 0.75, 0], [1.1, 1.1, 0]])
    values = interpolation_in_space(points, cells, places) @ np.array([0, 0, 0, 2.0])
    assert values[0] == 0
    assert values[1:] == pytest.approx([1, 2])


@pytest.mark.collective
def test_a_result_in_other_units_is_refused(comm):
    result = result_with(fc.SpaceTime(built_in([[0, 1000]], [1], comm=comm)), bilinear)
    with pytest.raises(
        fc.InputError, match="another part, or in other units: its control has x from 0 to 1000"
    ):
        started(space(comm, [4]), result)


def test_a_coarse_result_is_a_good_start():
    coarse, fine = (rod(MPI.COMM_SELF, cells=n, steps=n // 4, p=1, gamma=3e-3) for n in (24, 48))
    cold, first = fc.solve(fine), []
    warm = fc.solve(fine, start=fc.solve(coarse), callback=lambda progress: first.append(progress.objective))
    assert warm.objective == pytest.approx(cold.objective, rel=1e-9)
    assert first[0] - cold.objective < 0.01 * (cold.zero_control_objective - cold.objective)
