"""The formats agree with each other, on any number of ranks, and bad input is refused on all."""

import basix.ufl
import numpy as np
import pytest
from dolfinx import fem, mesh

import fracctl as fc
import fracctl.runtime.parallel
from fracctl.fractional.accuracy import accuracy_for
from fracctl.fractional.clusters.partition import Partition
from fracctl.fractional.patches import Patches
from tests.fractional.operators import energy_error, entries, graded_corner, grid, jumbled, matrix, p1, space

pytestmark = pytest.mark.collective


@pytest.mark.parametrize(
    ("shape", "options"),
    [
        (lambda: grid(1), {"boundary": "free"}),
        (lambda: grid(1, 1), {"kind": "regional"}),
        (lambda: jumbled(200), {}),
        (lambda: graded_corner(2, 18), {"kind": "regional"}),
        (lambda: grid(48, 24), {}),
        (lambda: jumbled(4, 2, 2), {"boundary": "free"}),
    ],
)
def test_the_dense_matrix_does_not_depend_on_the_ranks(comm, shape, options):
    A, serial = matrix(*shape(), 0.3, comm, **options), matrix(*shape(), 0.3, **options)
    np.testing.assert_allclose(A, serial, rtol=0, atol=1e-12 * serial.max())
    np.testing.assert_allclose(A, A.T, rtol=0, atol=1e-14 * serial.max())


@pytest.mark.parametrize(
    ("shape", "options"),
    [
        (lambda: grid(1), {"boundary": "free"}),
        (lambda: jumbled(500), {"kind": "regional"}),
        (lambda: graded_corner(2, 30), {}),
        (lambda: jumbled(70, 35), {"kind": "regional", "boundary": "zero", "rtol": 1e-3}),
        (lambda: (grid(40, 2, 2)[0] * [10, 1, 1], grid(40, 2, 2)[1]), {"boundary": "free", "rtol": 1e-3}),
    ],
)
def test_the_hierarchical_matrix_is_the_dense_one(comm, shape, options):
    V = space(*shape(), comm)
    dense, compressed = (
        fc.fractional_laplacian(V, 0.4, format=f, **options) for f in ("dense", "hierarchical")
    )
    x, y = dense.createVecs()
    x.array[:], y.array[:] = np.random.default_rng(comm.rank).normal(size=(2, x.getLocalSize()))
    rounding = 2e-7 if "rtol" in options else 1e-12  # a loose rtol stores single precision
    assert (compressed * x - dense * x).norm() < rounding * (dense * x).norm()
    assert (compressed * x).dot(y) == pytest.approx((compressed * y).dot(x), rel=1e-11)
    assert (compressed.getDiagonal() - dense.getDiagonal()).norm() < rounding * dense.getDiagonal().norm()


def test_a_rank_fetches_only_the_mesh_around_its_own(comm):
    points, cells = grid(400, 4)
    V = space(points * [50, 1], cells, comm)
    patch = Partition(Patches(V), 0.4, accuracy_for(2, 0.4, "integral", "zero", 1e-3), whole=False).mesh
    assert len(patch.owned) == V.dofmap.index_map.size_local
    assert patch.size < len(patch.owned) + 400


def test_blocks_of_low_rank_meet_rtol_in_3d(comm):
    points, cells = grid(36, 2, 2)
    shape = (points * [9, 1, 1], cells, 0.2, comm)
    assert (
        energy_error(matrix(*shape, kind="regional", rtol=1e-3), matrix(*shape, kind="regional", rtol=1e-5))
        < 1e-3
    )


def test_auto_takes_what_is_faster_and_what_fits(comm, monkeypatch):
    def taken(count, **options):
        return fc.fractional_laplacian(space(*grid(count), comm), 0.5, format="auto", **options).getAttr(
            "format"
        )

    assert (taken(1400), taken(4000)) == ("dense", "hierarchical")
    assert (taken(50, kind="spectral"), taken(4000, kind="spectral")) == ("dense", "matrix-free")
    monkeypatch.setattr(fracctl.runtime.parallel, "free_memory", lambda: 10**7)
    assert taken(1400) == "hierarchical"


def test_a_mesh_without_inner_nodes_gives_zero(comm):
    for kind in ("integral", "spectral"):
        assert not entries(fc.fractional_laplacian(space(*grid(1, 1), comm), 0.5, kind=kind)).any()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"s": 0}, "s must be above 0 and below 1"),
        ({"s": 1.0}, "s must be above 0 and below 1"),
        ({"s": "half"}, "s must be a finite number"),
        ({"boundary": "free"}, "needs s below 1/2"),
        ({"kind": "spectral", "boundary": "free"}, 'must be "zero"'),
        ({"kind": "spectral", "format": "hierarchical"}, "matrix-free"),
        ({"format": "matrix-free"}, "hierarchical"),
        ({"kind": "riesz"}, "kind must be one of"),
        ({"rtol": 1e-16}, "rtol must be at least"),
    ],
)
def test_bad_options_are_named(comm, options, message):
    with pytest.raises(fc.InputError, match=message):
        fc.fractional_laplacian(space(*grid(4), comm), **{"s": 0.5, **options})


@pytest.mark.parametrize("element", [("Lagrange", 2), ("DG", 1), ("DG", 0), ("CR", 1), ("Lagrange", 1, (2,))])
def test_other_spaces_are_refused(comm, element):
    with pytest.raises(fc.InputError, match="scalar P1"):
        fc.fractional_laplacian(fem.functionspace(mesh.create_unit_square(comm, 2, 2), element), 0.5)


def test_mixed_spaces_are_refused(comm):
    element = basix.ufl.mixed_element([basix.ufl.element("Lagrange", "triangle", 1)] * 2)
    W = fem.functionspace(mesh.create_unit_square(comm, 2, 2), element)
    for V in (W, W.sub(0)):
        with pytest.raises(fc.InputError, match="scalar P1"):
            fc.fractional_laplacian(V, 0.5)


def test_unusable_meshes_are_refused(comm):
    points, cells = grid(4, 2)
    collapsed = points.copy()
    collapsed[cells[0, 0]] = points[cells[0, 1:]].mean(axis=0)
    with pytest.raises(fc.InputError, match="degenerate cell"):
        fc.fractional_laplacian(space(collapsed, cells, comm), 0.5)
    with pytest.raises(fc.InputError, match="curved surface"):
        fc.fractional_laplacian(space(np.column_stack([points, points[:, 0] ** 2]), cells, comm), 0.5)
    halves = np.vstack([points, points + np.array([2, 0])]), np.vstack([cells, cells + len(points)])
    with pytest.raises(fc.InputError, match="slit"):
        fc.fractional_laplacian(space(*halves, comm), 0.5, kind="regional")


@pytest.mark.parametrize("kind", ["integral", "spectral"])
def test_a_matrix_that_cannot_fit_is_refused(comm, kind, monkeypatch):
    monkeypatch.setattr(fracctl.runtime.parallel, "free_memory", lambda: 2**30)
    with pytest.raises(fc.InputError, match=r"not enough memory for a dense matrix.* needs 3\.0 GiB"):
        fc.fractional_laplacian(p1(mesh.create_unit_interval(comm, 20_000)), 0.5, kind=kind)
