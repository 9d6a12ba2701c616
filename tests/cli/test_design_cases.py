"""A case with a [design], from the command line and from Python. The rod makes each search quick."""

import csv
import json
import os
import signal
from pathlib import Path

import numpy as np
import pytest

import fracctl as fc
from fracctl.case.reading import check_case, read_case
from fracctl.cli.display import Display
from tests.case.samples import write_case
from tests.cli.test_commands import run, summary, without_pictures  # noqa: F401
from tests.mesh.mesh_files import written
from tests.results.test_design_files import dxf_layers

# ruff: noqa: F811

ROD = """
[mesh]
shape = "interval"
bounds = [0, 2]
cells = 24

[objective]
type = "heat"
conductivity = 0.1
target = "1 + 0.3*x"
boundary = { default = { transfer = 0.3 } }

[design]
zones = 2
min_width = 0.1
effort = 0.05

[cost]
beta = 0
gamma = 0.01
p = 1

[actuators]
sign = "positive"
max_coverage = 0.4
"""


@pytest.fixture
def rod(comm, common_path):
    written(comm, write_case, common_path, ROD)
    return common_path / "case.toml"


def stop_the_search(monkeypatch, comm):
    """Send SIGTERM to the last rank when the search has come to two zones."""
    design_round, sent = Display.design_round, []

    def signalling(display, progress):
        design_round(display, progress)
        if progress.zones == 2 and comm.rank == comm.size - 1 and not sent:
            sent.append(True)
            os.kill(os.getpid(), signal.SIGTERM)

    monkeypatch.setattr(Display, "design_round", signalling)


@pytest.mark.collective
def test_a_stopped_design_is_saved_and_goes_on_only_as_the_same_problem(
    run, rod, comm, monkeypatch, without_pictures
):
    more = "--set", "design.zones=3"
    with monkeypatch.context() as patch:
        stop_the_search(patch, comm)
        status, out, _ = run("solve", rod, *more)
    assert (status, summary()["converged"]) == (3, False)
    assert "NOT finished" in out and "--resume" in out and summary()["design"]["zones"]

    for setting, reason in {
        "design.min_width=0.2": "design.min_width was 0.1, and is now 0.2",
        "objective.conductivity=1": "objective.conductivity was",
        "design.zones=1": "more than zones = 1",
    }.items():
        status, _, err = run("solve", rod, "--resume", "--set", setting)
        assert status == 2 and "checkpoint of another problem" in err and reason in err

    status, out, _ = run("solve", rod, "--resume", *more)
    assert status == 0 and "resuming" in out and not Path("out/case/checkpoint.h5").exists()
    whole = fc.read_case(rod, settings=more[1:]).solve()
    assert summary()["design"]["error"] == pytest.approx(whole.error)
    assert whole.sparse.problem.gamma == 0.01


def test_a_missed_tolerance_is_said_first_and_no_file_outlives_its_design(run, rod):
    status, out, err = run("solve", rod, "--set", "design.tolerance=1e-4", "solver.max_iterations=5")
    found, folder = summary(), Path("out/case")
    assert (status, found["design"]["met"], found["converged"]) == (3, False, True)
    closing = out.partition("saving\n")[2].splitlines()
    assert closing[0].startswith("specification NOT met") and found["design"]["binding"][0] in closing[0]
    assert f"{found['error']['worst']:.3g} at worst" in closing[0]
    assert err.startswith("warning: The tolerance") and "solver.max_iterations" in err
    page = (folder / "report.html").read_text()
    assert page.index("specification not met") < page.index("<main>")
    assert check_case(found["case"], rod).resolved() == found["case"]

    layers, unit = dxf_layers(folder)
    assert unit == 0
    for zone in found["design"]["zones"]:
        ((a, b, _),) = np.array(zone["outline"])[..., 0]
        assert layers[f"ZONE_{zone['number']}"].bounds[::2] == pytest.approx((a, b))

    U = fc.read_case(rod).f.U
    sparse = fc.solve(fc.Problem(fc.Tracking(U, target=1), alpha=1, beta=0, gamma=0.1, p=1))
    (folder / "layout.svg").write_text("mine")
    fc.save(sparse, folder, report=False)
    assert {path.name for path in folder.iterdir()} == {
        *("summary.json", "solution.h5", "solution.xdmf", "actuators.csv"),
        "layout.svg",
    }
    status, out, err = run("solve", rod)
    assert (status, out) == (2, "") and "layout.svg was not written by fracctl" in err


def test_a_sweep_over_the_zones_gives_what_single_runs_do(run, rod):
    assert run("sweep", rod, "design.zones=1,2")[0] == 0
    with Path("out/case-sweep/sweep.csv").open() as file:
        errors = [float(row["rms_error"]) for row in csv.DictReader(file)]
    case = fc.read_case(rod)
    design = case.solve()
    assert errors[0] > errors[1] == pytest.approx(design.error["rms"])
    assert "met" not in json.loads(Path("out/case-sweep/run-2/summary.json").read_text())["design"]
    assert case.problem.tables() == design.sparse.problem.tables()
    assert design.plot_layout().get_suptitle().startswith("2 zones, covering")


def test_all_mistakes_in_a_design_are_named_at_once(tmp_path):
    text = ROD.replace("zones = 2", "goal = 'best'\nchanels = 2").replace("min_width = 0.1", "")
    with pytest.raises(fc.InputError) as caught:
        read_case(write_case(tmp_path, text), ["cost.p=2"])
    for key in ("design.min_width: is missing", "design.goal", "design.zones", "'channels'?", "cost.p"):
        assert key in str(caught.value)


@pytest.mark.parametrize(
    ("setting", "start"),
    [
        ("design.min_width=3", "design.min_width = 3 does not fit"),
        ("design.channels=3", "design.channels = 3 is more than"),
        ("actuators.max_coverage=0.01", "actuators.max_coverage = 0.01 contradicts"),
    ],
)
def test_limits_that_cannot_hold_are_refused_before_any_work(run, rod, setting, start):
    status, out, err = run("solve", rod, "--set", setting)
    assert status == 2 and err.startswith(f"error: {start}") and "modelling" not in out
