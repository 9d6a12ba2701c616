import errno
import itertools
import os
import shutil
from pathlib import Path

from mpi4py import MPI

import numpy as np
import pytest

import fracctl as fc
from fracctl.results.folder import write_file
from fracctl.results.writing import prepare_folder
from tests.results.examples import bumps, contents, no_file_larger_than, result_with, space


def old_and_new(comm):
    U = space(comm, [20, 20])
    return result_with(U, bumps), result_with(U, lambda t, x: 7 * bumps(t, x))


@pytest.mark.collective
@pytest.mark.parametrize("room", [5, 100, 20_000, 100_000])
def test_full_disk_leaves_the_earlier_result(room, comm, common_path):
    old, new = old_and_new(comm)
    fc.save(old, common_path, report=False)
    before = contents(common_path)
    comm.Barrier()
    with pytest.raises(fc.FracctlError, match=r"cannot write.*too large"), no_file_larger_than(room):
        fc.save(new, common_path, report=False)
    comm.Barrier()
    assert contents(common_path) == before


def test_a_disk_that_reports_late_leaves_the_earlier_result(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    old, new = old_and_new(MPI.COMM_SELF)
    fc.save(old, tmp_path, report=False)
    before = contents(tmp_path)
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(fc.FracctlError, match="No space left"):
        fc.save(new, tmp_path, report=False)
    with pytest.raises(fc.FracctlError, match="No space left"):
        write_file(tmp_path / "actuators.csv", b"new")
    assert contents(tmp_path) == before


def test_a_kill_at_any_step_leaves_one_whole_result(tmp_path, monkeypatch):
    """What a kill would leave is the folder as it is just before each change to it."""
    old, new = old_and_new(MPI.COMM_SELF)
    folder, moments = tmp_path / "out", []
    fc.save(old, folder, report=False)

    def copying_first(operation):
        def run(*arguments, **options):
            moments.append(shutil.copytree(folder, tmp_path / str(len(moments))))
            return operation(*arguments, **options)

        return run

    with monkeypatch.context() as patch:
        for name in ("rename", "replace", "rmdir", "write_bytes"):
            patch.setattr(Path, name, copying_first(getattr(Path, name)))
        fc.save(new, folder, report=False)

    peaks = []
    for moment in moments:
        saved = fc.load(moment)
        assert saved.summary["actuators"][0]["peak_amplitude"] == saved.w.max()
        peaks.append(round(saved.w.max()))
        fc.save(old, moment, report=False)
        assert contents(moment).keys() == contents(folder).keys()
    assert [peak for peak, _ in itertools.groupby(peaks)] == [2, 14]


@pytest.mark.collective
def test_other_files_are_left_alone(comm, common_path):
    old, new = old_and_new(comm)
    theirs = ["notes.txt", "solution.h5.bak", ".hidden", "sub/summary.json"]
    if comm.rank == 0:
        (common_path / "sub").mkdir()
        for name in theirs:
            (common_path / name).write_text("mine")
    fc.save(old, common_path, report=False)
    fc.save(new, common_path, report=False)
    assert all((common_path / name).read_text() == "mine" for name in theirs)
    assert fc.load(common_path).w.max() == pytest.approx(14)


@pytest.mark.collective
@pytest.mark.parametrize("name", ["summary.json", "solution.xdmf", "report.html", "checkpoint.h5"])
def test_a_foreign_file_of_our_name_is_not_replaced(name, comm, common_path):
    if comm.rank == 0:
        (common_path / name).write_text("my study with fracctl")
    with pytest.raises(fc.InputError, match=f"{name} was not written by fracctl"):
        prepare_folder(common_path, comm)
    assert contents(common_path) == {Path(name): b"my study with fracctl"}


@pytest.mark.collective
@pytest.mark.parametrize("name", ["file", "file/out", 300 * "x"])
def test_a_folder_that_cannot_be_made_is_found_early(name, comm, common_path):
    if comm.rank == 0:
        (common_path / "file").touch()
    with pytest.raises(fc.InputError, match=f"cannot write results to .*{name}"):
        prepare_folder(common_path / name, comm)


def test_a_read_only_folder_is_found_early(tmp_path, monkeypatch):
    """Permissions do not bind root, who gives up that privilege for the moment."""
    (tmp_path / "out").mkdir(mode=0o555)
    tmp_path.chmod(0o755)
    monkeypatch.chdir(tmp_path)
    user = os.geteuid()
    os.seteuid(user or 65534)
    try:
        with pytest.raises(fc.InputError, match="cannot write results to out: Permission denied"):
            prepare_folder("out", MPI.COMM_SELF)
    finally:
        os.seteuid(user)


def test_pictures_never_show_an_earlier_result_nor_cost_this_one(tmp_path, monkeypatch):
    old, new = old_and_new(MPI.COMM_SELF)
    fc.save(old, tmp_path)
    assert {"layout.png", "report.html"} <= {path.name for path in tmp_path.iterdir()}
    monkeypatch.setattr(fc.SavedResult, "plot_layout", lambda self: 1 / 0)
    summary = fc.save(new, tmp_path)
    assert "could not be drawn: ZeroDivisionError" in summary["warnings"][-1]
    assert not {"layout.png", "report.html"} & {path.name for path in tmp_path.iterdir()}
    assert np.isclose(fc.load(tmp_path).w.max(), 14)
