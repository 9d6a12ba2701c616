"""The integral and regional kinds against exact values and identities."""

from math import cos, gamma, pi

import numpy as np
import pytest
import scipy.linalg
from scipy.stats import special_ortho_group

from tests.fractional.operators import (
    KINDS,
    energy_error,
    graded_corner,
    grid,
    jumbled,
    matrix,
    refinement_error,
    without_unused,
)
from tests.mesh.mesh_files import gmsh_model

# vᵀAv on the box in 1D, 2D and 3D, for v = 1 (integral) and v = x (regional), with a free boundary.
EXACT_ENERGIES = {
    ("integral", 0.1): (1.9655722165565548, 2.474162764292053, 2.7362196333448696),
    ("integral", 0.4): (4.048565139232473, 9.696057496975637, 14.491330145208293),
    ("regional", 0.1): (0.12479823597184475, 0.04633728062475939, 0.024542708130309718),
    ("regional", 0.5): (0.6366197723675814, 0.37846773875031803, 0.26808445677879106),
    ("regional", 0.75): (1.1283791670955126, 0.866376232624137, 0.728005635444065),
}


@pytest.mark.parametrize(("kind", "s"), EXACT_ENERGIES)
@pytest.mark.parametrize(
    ("counts", "rtol"),
    [
        ((1,), 1e-9),
        ((300,), 1e-9),
        ((1, 1), 1e-9),
        ((12, 6), 1e-9),
        ((44, 22), 1e-6),
        ((1, 1, 1), 1e-9),
        ((6, 3, 3), 1e-6),
    ],
)
def test_exact_energies_on_a_box(kind, s, counts, rtol):
    points, cells = jumbled(*counts)
    v = points[:, 0] if kind == "regional" else np.ones(len(points))
    A = matrix(points, cells, s, kind=kind, boundary="free", rtol=rtol)
    assert v @ A @ v == pytest.approx(EXACT_ENERGIES[kind, s][len(counts) - 1], rel=rtol)


@pytest.mark.parametrize("s", [0.01, 0.25, 0.4, 0.5, 0.6, 0.99])
def test_closed_form_on_a_line(s):
    x = np.cumsum(np.random.default_rng(1).uniform(0.3, 1, 90), dtype=np.longdouble).astype(float)
    cells = np.column_stack([np.arange(89), np.arange(1, 90)])
    slopes = np.diff(np.eye(90, dtype=np.longdouble), axis=0) / np.diff(x)[:, None]
    jumps = np.diff(slopes, axis=0, prepend=0, append=0)[:, 1:-1]
    r = np.abs(np.subtract.outer(x, x, dtype=np.longdouble))
    if s == 0.5:
        kernel = r**2 * np.log(r + (r == 0)) / (2 * pi)
    else:
        kernel = r ** (3 - 2 * np.longdouble(s)) / (2 * cos(pi * s) * gamma(4 - 2 * s))
    reference = np.pad((jumps.T @ kernel @ jumps).astype(float), 1)
    for rtol in (1e-3, 1e-6, 1e-9):
        assert energy_error(matrix(x[:, None], cells, s, rtol=rtol), reference) < rtol


def ring_and_island():
    points, cells = grid(12, 6)
    x, y = points[cells].mean(axis=1).T
    return without_unused(points, cells[(np.abs(x - 1.4) > 0.1) & (np.hypot(x - 0.6, y - 0.5) > 0.2)])


@pytest.mark.parametrize(
    ("kind", "boundary", "s"),
    [(*kind, s) for kind in KINDS for s in (0.05, 0.5, 0.95) if kind != ("integral", "free") or s < 0.5],
)
@pytest.mark.parametrize("shape", [lambda: jumbled(70), lambda: graded_corner(2, 6), ring_and_island])
def test_refinement_leaves_the_energy_unchanged(shape, kind, boundary, s):
    assert refinement_error(*shape(), s, kind=kind, boundary=boundary) < 1e-6


@pytest.mark.parametrize(
    ("kind", "boundary", "s"),
    [
        ("integral", "free", 0.05),
        ("integral", "zero", 0.5),
        ("regional", "free", 0.5),
        ("regional", "free", 0.95),
    ],
)
def test_refinement_in_3d(kind, boundary, s):
    assert refinement_error(*jumbled(4, 2, 2), s, kind=kind, boundary=boundary) < 1e-6


@pytest.mark.parametrize(("kind", "s"), [("regional", 0.05), ("integral", 0.3), ("regional", 0.95)])
def test_rtol_bounds_the_error_of_every_function(kind, s):
    shape = graded_corner(2, 18)
    reference = matrix(*shape, s, kind=kind, rtol=1e-10)
    for rtol in (1e-3, 1e-6, 1e-8):
        assert energy_error(matrix(*shape, s, kind=kind, rtol=rtol), reference) < rtol


def test_needles_at_a_corner_in_3d():
    shape = graded_corner(3, 2)
    assert energy_error(matrix(*shape, 0.1), matrix(*shape, 0.1, rtol=5e-8)) < 1e-6


def test_the_slivers_of_an_unstructured_mesh_leave_room_for_the_other_errors():
    with gmsh_model(MeshSizeMin=0.26, MeshSizeMax=0.26) as gmsh:
        gmsh.model.occ.addBox(0, 0, 0, 2, 1, 1)
        gmsh.model.occ.synchronize()
        gmsh.model.mesh.generate(3)
        tags, points, _ = gmsh.model.mesh.getNodes()
        shape = (
            points.reshape(-1, 3)[np.argsort(tags)],
            gmsh.model.mesh.getElements(3)[2][0].reshape(-1, 4) - 1,
        )
    assert energy_error(matrix(*shape, 0.75), matrix(*shape, 0.75, rtol=3e-8)) < 0.4e-6


def test_stretched_cells(caplog):
    points, cells = jumbled(8, 4)
    assert refinement_error(points * [1, 0.02], cells, 0.3, kind="regional") < 1e-6
    points, cells = jumbled(2, 2)
    assert refinement_error(points * [1, 0.003], cells, 0.3, boundary="free") < 1e-6
    assert not caplog.text
    matrix(points * [1, 0.003], cells, 0.3, kind="regional")
    assert "very flat" in caplog.text


@pytest.mark.parametrize("counts", [(40,), (20, 10), (3, 2, 2)])
def test_symmetry_constants_and_boundary_rows(counts):
    points, cells = jumbled(*counts)
    free, zero = (matrix(points, cells, 0.7, kind="regional", boundary=b) for b in ("free", "zero"))
    np.testing.assert_allclose(free, free.T, rtol=0, atol=1e-15 * free.max())
    np.testing.assert_allclose(free.sum(axis=1), 0, atol=1e-14 * free.max())
    assert scipy.linalg.eigvalsh(free)[1] > 0
    inside = ((points > 1e-9) & (points < points.max(axis=0) - 1e-9)).all(axis=1)
    np.testing.assert_array_equal(zero, free * np.outer(inside, inside))


@pytest.mark.parametrize("scale", [1e-6, 1e3])
@pytest.mark.parametrize("counts", [(16, 8), (3, 2, 2)])
def test_rigid_motions_change_nothing_and_scaling_gives_a_power(counts, scale):
    points, cells = jumbled(*counts)
    dim, s = len(counts), 0.35
    moved = scale * (points @ special_ortho_group.rvs(dim, random_state=1) + 100)
    A = matrix(moved, cells[::-1, ::-1], s, boundary="free") / scale ** (dim - 2 * s)
    assert energy_error(A, matrix(points, cells, s, boundary="free")) < 1e-6


def test_a_flat_mesh_may_lie_anywhere_in_space():
    points, cells = jumbled(8, 4)
    tilted = points @ special_ortho_group.rvs(3, random_state=2)[:2] + 5
    assert energy_error(matrix(tilted, cells, 0.4), matrix(points, cells, 0.4)) < 1e-6


@pytest.mark.parametrize("kind", ["integral", "regional"])
@pytest.mark.parametrize("counts", [(6,), (6, 3), (2, 1, 1)])
def test_a_slit_costs_a_continuous_function_nothing(counts, kind):
    points, cells = grid(*counts)
    right = points[cells].mean(axis=1)[:, :1] > 1
    used, split = np.unique(cells + len(points) * right, return_inverse=True)
    copies = np.eye(len(points))[used % len(points)]
    A = matrix(copies @ points, split, 0.3, kind=kind, boundary="free")
    assert energy_error(copies.T @ A @ copies, matrix(points, cells, 0.3, kind=kind, boundary="free")) < 1e-6


def test_parts_that_touch_between_nodes_are_reported(caplog):
    points, cells = grid(2, 2)
    A = matrix(np.vstack([points, points + np.array([2, 0.2])]), np.vstack([cells, cells + len(points)]), 0.3)
    assert "touch without sharing nodes" in caplog.text
    assert np.isfinite(A).all()
