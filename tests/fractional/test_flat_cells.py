"""Cells too flat for the quadrature are sampled, at once and with one warning."""

import logging

import numpy as np
import pytest
import scipy.linalg

import fracctl as fc
from fracctl.fractional import formats, sampled
from fracctl.runtime import activity
from tests.fractional.operators import energy_error, grid, jumbled, matrix, space
from tests.fractional.test_singular_kinds import EXACT_ENERGIES


@pytest.fixture
def always_sampled(monkeypatch):
    monkeypatch.setattr(formats, "too_flat", lambda mesh: True)


@pytest.mark.parametrize(("kind", "s"), [("integral", 0.4), ("regional", 0.75)])
@pytest.mark.parametrize("counts", [(4, 2), (2, 1, 1)])
def test_samples_give_the_exact_energies_on_a_box(always_sampled, kind, s, counts):
    points, cells = jumbled(*counts)
    v = points[:, 0] if kind == "regional" else np.ones(len(points))
    A = matrix(points, cells, s, kind=kind, boundary="free")
    assert v @ A @ v == pytest.approx(EXACT_ENERGIES[kind, s][len(counts) - 1], rel=0.02)


def test_samples_agree_with_the_quadrature_for_every_function(request):
    points, cells = grid(2, 1, 1)
    sheet = points * [1, 1, 0.1], cells, 0.5
    exact = matrix(*sheet, kind="regional")
    request.getfixturevalue("always_sampled")
    assert 1e-4 < energy_error(matrix(*sheet, kind="regional"), exact) < 0.06


@pytest.mark.collective
def test_a_sheet_is_semidefinite_on_any_ranks_and_in_any_format(comm, monkeypatch):
    monkeypatch.setattr(sampled, "_MOST", 256)
    points, cells = grid(1, 5, 1)
    sheet = points * [2.5, 1, 0.02], cells, 0.5
    A, serial = matrix(*sheet, comm, kind="regional", format="hierarchical"), matrix(*sheet, kind="regional")
    np.testing.assert_allclose(A, serial, rtol=0, atol=1e-12 * serial.max())
    values = scipy.linalg.eigvalsh(A)
    assert abs(values[0]) < 1e-12 * values[-1] < values[1]


def test_the_warning_comes_once_and_before_the_progress(caplog, monkeypatch):
    monkeypatch.setattr(sampled, "_MOST", 256)
    monkeypatch.setattr(activity, "_SECONDS_BETWEEN_LINES", 0)
    points, cells = grid(2, 2, 1)
    with caplog.at_level(logging.INFO, "fracctl"):
        A = fc.fractional_laplacian(space(points * [50, 100, 1], cells), 0.5, kind="regional")
    warning, progress = (text for text in caplog.messages if "compiling" not in text)
    assert A.getAttr("warnings") == [warning]
    assert "`thickness`" in warning
    assert "`on`" in warning
    assert progress.endswith("100 %")
