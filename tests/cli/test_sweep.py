import csv
import os
import signal

import pytest

import fracctl as fc
from fracctl.case.sweep import read_sweep
from fracctl.cli import main
from fracctl.cli.display import Display
from fracctl.fractional import laplacian
from tests.case.samples import HEAT, TRACKING, write_case


@pytest.fixture
def sweep(comm, common_path):
    """Run a sweep; give its status and the rows of its table."""

    def sweep(*words, text=TRACKING):
        case = comm.bcast(write_case(common_path, text) if comm.rank == 0 else None)
        status = main(["sweep", str(case), "--out", str(common_path / "out"), *words])
        table = common_path / "out" / "sweep.csv"
        return status, list(csv.DictReader(table.read_text().splitlines())) if table.exists() else None

    return sweep


@pytest.fixture
def assemblies(monkeypatch):
    orders, assemble = [], laplacian.fractional_laplacian
    monkeypatch.setattr(
        laplacian, "fractional_laplacian", lambda V, s, **k: orders.append(s) or assemble(V, s, **k)
    )
    return orders


@pytest.mark.parametrize(
    ("words", "values"),
    [
        (["cost.gamma=1,2.5, 3"], ["1", "2.5", "3"]),
        (["cost.gamma", "1", "2,3"], ["1", "2", "3"]),
        (["cost.gamma=0,0.1:10:3:log"], ["0", "0.1", "1", "10"]),
        (["cost.p=0.1:1:4"], ["0.1", "0.4", "0.7", "1"]),
        (["time.steps=2:8:3:log"], ["2", "4", "8"]),
        (["mesh.cells=[4, 4],[8,8]"], ["[4, 4]", "[8,8]"]),
        (['objective.target=max(x, y),"min(x,t)"'], ["max(x, y)", '"min(x,t)"']),
    ],
)
def test_values(tmp_path, words, values):
    read = read_sweep(write_case(tmp_path), words)
    assert read.values == values
    assert len({case.model_dump_json() for case in read.cases}) == len(values)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([], "needs a key and its values"),
        (["cost.gamma"], "needs a key and its values"),
        (["cost.gama=1,2"], "gamma"),
        (["cost.p=0.5,2"], "(?s)with cost.p = 2: .*at most 1"),
        (["cost.p=0.5:1"], "FIRST:LAST:COUNT"),
        (["cost.p=0.5:1:99999999999"], "2 to 1,000 values"),
        (["cost.gamma=0:1:3:log"], "positive ends"),
    ],
)
def test_mistakes_are_found_before_any_run(tmp_path, words, message):
    with pytest.raises(fc.InputError, match=message):
        read_sweep(write_case(tmp_path), words)


def test_gamma_is_not_swept_where_it_is_searched_for(tmp_path):
    with pytest.raises(fc.InputError, match="max_coverage chooses"):
        read_sweep(write_case(tmp_path), ["cost.gamma=1,2"], ["actuators.max_coverage=0.5"])


@pytest.mark.collective
def test_a_sweep_assembles_once_and_tabulates_its_results(sweep, assemblies, common_path):
    status, rows = sweep("--set", "cost.beta=0.1", "cost.gamma=0.1,2.5")
    assert (status, assemblies) == (0, [0.1])
    assert [row["cost.gamma"] for row in rows] == ["0.1", "2.5"]
    assert float(rows[0]["coverage"]) > float(rows[1]["coverage"])
    for row in rows:
        summary = fc.load(common_path / "out" / row["folder"]).summary
        assert (summary["terms"]["f"], summary["case"]["cost"]["beta"]) == (float(row["f"]), 0.1)
        assert (row["rms_error"], float(row["energy"])) == ("", summary["power"]["energy"])
    assert (common_path / "out" / "sweep.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("words", "count"),
    [("time.steps=2,3", 1), ("objective.weight=20,30", 1), ("space.s=0.2,0.4", 2), ("mesh.refine=0,1", 2)],
)
def test_any_key_gives_what_separate_runs_give(sweep, assemblies, words, count):
    rows = sweep(words)[1]
    assert len(assemblies) == count
    alone = sweep(words.partition("=")[0], words.rpartition(",")[2])[1]
    assert float(rows[1]["objective"]) == pytest.approx(float(alone[0]["objective"]), rel=1e-9)
    assert rows[0]["objective"] != rows[1]["objective"]


def test_warm_starts_save_gradients(sweep):
    warm, cold = (sweep("cost.gamma=2e-3,2.00001e-3", *flag, text=HEAT)[1][1] for flag in ([], ["--cold"]))
    assert int(warm["gradients"]) < int(cold["gradients"])


def test_a_run_that_does_not_converge_is_kept_and_sets_the_status(sweep):
    status, rows = sweep("solver.max_iterations=3,1000", text=HEAT)
    assert (status, [row["converged"] for row in rows]) == (3, ["False", "True"])
    assert float(rows[0]["worst_error"]) > float(rows[0]["rms_error"]) > 0


def test_a_signal_ends_the_sweep_with_what_it_has(sweep, monkeypatch):
    def interrupt(_, progress):
        if progress.iteration == 3:
            os.kill(os.getpid(), signal.SIGINT)

    monkeypatch.setattr(Display, "iteration", interrupt)
    status, rows = sweep("cost.gamma=1e-3,2e-3", text=HEAT)
    assert (status, [row["converged"] for row in rows]) == (3, ["False"])


def test_a_foreign_table_is_left_alone(sweep, common_path):
    (common_path / "out").mkdir()
    (common_path / "out" / "sweep.csv").write_text("mine\n1\n")
    assert sweep("cost.gamma=1,2") == (2, [{"mine": "1"}])
