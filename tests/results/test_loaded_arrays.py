"""Arrays from fc.load are sorted by position, and must never be read in another order."""

import copy
import pickle

from mpi4py import MPI

import numpy as np
import pytest

import fracctl as fc
from fracctl.spaces.by_position import points_of
from fracctl.spaces.numbering import numbering
from tests.results.examples import space, tracking


def skew(t, x):
    return (1 + t) * (x[0] + 2 * x[1] ** 2)


def solved(comm, folder):
    result = fc.solve(tracking(space(comm, [4, 3], steps=2), skew, gamma=1), method="mm")
    fc.save(result, folder, report=False)
    return result, fc.load(folder)


@pytest.fixture(scope="module")
def serial(tmp_path_factory):
    result, saved = solved(MPI.COMM_SELF, tmp_path_factory.mktemp("loaded"))
    assert not np.allclose(result.u, np.asarray(saved.u)), "the orders must differ for these tests to tell"
    return result, saved


@pytest.mark.collective
def test_they_are_taken_wherever_an_array_is(comm, common_path):
    result, saved = solved(comm, common_path)
    problem, U = result.problem, result.problem.U
    assert problem.evaluate(saved.u, saved.w).objective == pytest.approx(result.objective, rel=1e-13)
    assert problem.check_stationarity(saved.u, saved.w).residual == pytest.approx(
        result.stationarity, abs=1e-12
    )
    assert problem.f.value(saved.u) == problem.f.value(result.u)
    assert np.array_equal(problem.f.gradient(saved.u), problem.f.gradient(result.u))
    assert np.array_equal(fc.Tracking(U, target=saved.u).target, result.u)
    assert np.array_equal(fc.Tracking(U, target=saved.u[-1] + 5).target[0], result.u[-1] + 5)
    assert np.array_equal(U.function(saved.w).x.array, result.w.x.array)
    assert U.norm(saved.u) == U.norm(result.u)
    assert np.array_equal(problem.replace(allowed=saved.w > 0).limits.allowed, result.u.any(axis=0))
    starts = (saved.u, saved.w), saved, result
    assert (
        len({fc.solve(problem, start=start, method="mm", max_iterations=1).objective for start in starts})
        == 1
    )


def in_place(u):
    u = u.copy()
    u *= 2
    u[0] = 1.0
    u[u > 3] = 3
    return u


@pytest.mark.parametrize(
    "change",
    [
        lambda u: u.copy(),
        np.copy,
        copy.deepcopy,
        lambda u: pickle.loads(pickle.dumps(u)),
        lambda u: -0.7 * u + 1,
        lambda u: u.astype(np.float32),
        lambda u: u[::-1, :],
        lambda u: u[[0, 0, 2]],
        lambda u: u.clip(0, 1),
        lambda u: np.where(u > 1, u, 0),
        lambda u: np.abs(u).max(axis=0) * np.ones((3, 1)),
        lambda u: np.mean(u, axis=0)[None] * np.ones((3, 1)),
        lambda u: np.stack([u[1], u[2], u[0]]),
        lambda u: np.array([1.0, 2, 3])[:, None] * (np.ones(3) @ u),
        lambda u: np.tile(np.max(u, 0).reshape(1, -1).squeeze(), (3, 1)),
        in_place,
    ],
)
def test_what_is_made_of_them_node_by_node_is_taken_too(change, serial):
    result, saved = serial
    assert result.problem.f.value(change(saved.u)) == pytest.approx(result.problem.f.value(change(result.u)))


def assigned(u, order):
    ordered = u.copy()
    ordered[:, np.argsort(order)] = u
    return ordered


def row_by_row(u, order):
    ordered = u.copy()
    for row, source in zip(ordered, u, strict=True):
        row[:] = source[order]
    return ordered


def filled(u, order):
    ordered = np.empty_like(u)
    ordered[:, np.argsort(order)] = u
    return ordered


@pytest.mark.parametrize(
    "reorder",
    [
        lambda u, order: u[:, order],
        lambda u, order: u[..., order],
        lambda u, order: u.T[order].T,
        lambda u, order: np.take(u, order, axis=1),
        lambda u, order: u @ np.eye(len(order))[:, order],
        lambda u, order: np.take(u, order, 1, out=u.copy()),
        assigned,
        row_by_row,
        filled,
    ],
)
def test_a_users_own_reordering_stands(reorder, serial):
    result, saved = serial
    ordered = reorder(saved.u, numbering(result.problem.U).index)
    assert result.problem.f.value(ordered) == result.problem.f.value(result.u)


@pytest.mark.parametrize("strip", [np.asarray, lambda u: 0.3 * np.array(u), lambda u: -np.array(u.tolist())])
def test_a_plain_copy_is_refused(strip, serial):
    result, saved = serial
    with pytest.raises(fc.InputError, match=r"^u is a plain copy of an array from fc\.load"):
        result.problem.evaluate(strip(saved.u), result.w)
    with pytest.raises(fc.InputError, match=r"^target is a plain copy"):
        fc.Tracking(result.problem.U, target=strip(saved.w))


@pytest.mark.parametrize(("cells", "words"), [([3, 4], "20 in other places"), ([3, 3], "this one has 16")])
def test_another_mesh_is_refused(cells, words, serial):
    with pytest.raises(fc.InputError, match=f"^u was loaded from a result on another mesh.*{words}"):
        tracking(space(MPI.COMM_SELF, cells, steps=2)).f.value(serial[1].u)


def test_they_stay_ordinary_for_numpy(serial, tmp_path):
    u = serial[1].u
    assert type(u.max()) is type(np.sum(u)) is type(u[0, 0]) is np.float64
    for made in (u.sum(axis=1), u[:, 2:], u[u > 0], np.sort(u), np.zeros_like(u), np.diff(u), u[0][:, None]):
        assert type(made) is np.ndarray
    assert points_of(u.T) is points_of(u.reshape(-1)) is None
    assert repr(u).startswith("array(")
    np.save(tmp_path / "u.npy", u)
    assert np.array_equal(np.load(tmp_path / "u.npy"), u)
