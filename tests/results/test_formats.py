"""format-1/ is a result as the first version wrote it. It must stay readable, so never rewrite it."""

import json
import os
import shutil
from pathlib import Path

from mpi4py import MPI

import numpy as np
import pytest

import fracctl as fc
from fracctl.runtime.h5 import h5py
from tests.results.examples import rod

STORED = Path(__file__).with_name("format-1")


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(STORED, tmp_path / "result")


def set_summary_format(folder, version):
    path = folder / "summary.json"
    path.write_text(json.dumps({**json.loads(path.read_text()), "format": version}))


def set_hdf5_format(path, version):
    with h5py.File(path, "r+") as file:
        file.attrs["format"] = version


def test_format_1_is_read():
    saved = fc.load(STORED)
    assert saved.summary["format"] == 1
    assert np.array_equal(saved.points[:, 0], np.linspace(0, 1, 9))
    assert np.array_equal(saved.cells, np.arange(8)[:, None] + [0, 1])
    assert np.array_equal(saved.times, [0, 0.5, 1])
    assert saved.u.shape == saved.state.shape == (3, 9)
    assert (np.abs(saved.u) <= saved.w).all()

    # The stored arrays give the stored figures.
    weights = np.outer([1, 2, 1], [1, *7 * [2], 1]) / 64
    terms, cost = saved.summary["terms"], saved.summary["case"]["cost"]
    assert terms["f"] == pytest.approx((weights * (saved.state - saved.target) ** 2).sum() / 2)
    assert terms["control"] == pytest.approx(cost["alpha"] * (weights * saved.u**2).sum() / 2)
    assert terms["sparsity"] == pytest.approx(cost["gamma"] * (weights * saved.w ** cost["p"]).sum())
    assert min(terms.values()) > 0


@pytest.mark.parametrize(
    ("harm", "words"),
    [
        (lambda folder: set_summary_format(folder, 2), "summary.json has format 2, from a newer version"),
        (lambda folder: set_hdf5_format(folder / "solution.h5", 2), "solution.h5 has format 2, from a newer"),
        (lambda folder: set_summary_format(folder, "1"), "summary.json is not a file of fracctl"),
        (lambda folder: (folder / "summary.json").write_text("[]"), "summary.json is not a file of fracctl"),
        (lambda folder: os.truncate(folder / "summary.json", 100), "summary.json: it is damaged"),
        (lambda folder: os.truncate(folder / "solution.h5", 9000), "solution.h5: it is damaged"),
        (lambda folder: (folder / "solution.h5").unlink(), "solution.h5: No such file"),
        (lambda folder: (folder / "summary.json").unlink(), "holds no result: it has no summary.json"),
        (shutil.rmtree, "holds no result: there is no such folder"),
    ],
)
def test_what_cannot_be_read_is_refused_with_the_reason(harm, words, folder):
    harm(folder)
    with pytest.raises(fc.InputError, match=words):
        fc.load(folder)


def test_a_newer_checkpoint_is_refused(tmp_path):
    problem = rod(MPI.COMM_SELF)
    checkpoint = fc.Checkpoint(problem, tmp_path)
    fc.solve(problem, callback=checkpoint, max_iterations=1)
    set_hdf5_format(checkpoint.path, 2)
    with pytest.raises(fc.InputError, match="has format 2, from a newer version"):
        checkpoint.read()
