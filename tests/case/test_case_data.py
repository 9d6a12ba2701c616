import pickle

import numpy as np
import pytest

import fracctl as fc
from fracctl.case.data import digests
from fracctl.case.reading import check_case, read_case
from fracctl.cli import main
from fracctl.runtime.errors import InputError
from fracctl.runtime.parallel import on_root
from tests.case.samples import HEAT, write_case

WITH_LOAD = HEAT.replace("[cost]", 'source = "2*load"\n\n[data]\nload = "load.csv"\n\n[cost]')
LOAD = "t,load,other\n0,0,5\n1,4,5\n"


def read(folder, *settings, table=LOAD):
    (folder / "load.csv").write_text(table)
    return read_case(write_case(folder, WITH_LOAD), settings)


def source(case, t):
    return case.objective.source(t, np.zeros((3, 1)))[0]


def test_a_case_carries_its_tables_to_other_ranks(tmp_path):
    case = read(tmp_path)
    assert check_case(case.resolved(), tmp_path / "case.toml") == case
    sent = pickle.dumps(case)
    (tmp_path / "load.csv").unlink()
    assert source(pickle.loads(sent), 0.25) == 2
    assert case.objective.source.used == {"t"}


def test_only_other_numbers_make_another_objective(tmp_path):
    case, saved_again = read(tmp_path), read(tmp_path, table="Time;load\n1;4,0\n0;0")
    assert (case.objective, digests(case.data)) == (saved_again.objective, digests(saved_again.data))
    for changed in (read(tmp_path, "data.load.column=other"), read(tmp_path, table="t,q\n0,0\n1,4.000001")):
        assert case.objective != changed.objective
        assert digests(case.data) != digests(changed.data)


def test_a_changed_table_ends_a_checkpoint(tmp_path, capsys):
    read(tmp_path)
    settings = ["cost.beta=0", "solver.max_iterations=1", "solver.method=mm"]
    run = [
        "solve",
        str(tmp_path / "case.toml"),
        "--out",
        str(tmp_path / "out"),
        "--resume",
        "--set",
        *settings,
    ]
    assert main(run) == 3
    (tmp_path / "load.csv").write_text(LOAD.replace("4", "4.000000001"))
    assert main(run) == 2
    assert "data.load was" in capsys.readouterr().err


def test_a_steady_case_with_a_table_over_time_lacks_its_time(tmp_path):
    read(tmp_path)
    steady = WITH_LOAD.replace("[time]\nend = 1\nsteps = 8", "").replace("sin(pi*t) * ", "")
    with pytest.raises(InputError, match=r"lacks \[time\].*2\*load"):
        read_case(write_case(tmp_path, steady))


@pytest.mark.collective
def test_units_in_a_case_that_is_in_si(comm, common_path):
    def write():
        write_case(common_path, WITH_LOAD)
        (common_path / "load.csv").write_text("x [cm];load [kW/m³]\n0;0\n100;0,5")

    on_root(comm, write)
    path, si = common_path / "case.toml", ["objective.temperature_unit=C"]
    (notice,) = fc.read_case(path, settings=si).problem.U.domain.notices
    assert notice.startswith("data.load is in kW/m3, but")
    scaled = [*si, "data.load.scale=1000"]
    assert fc.read_case(path, settings=scaled).problem.U.domain.notices == ()
    assert read_case(path, scaled).objective.source(0.0, np.full((3, 1), 0.25)) == pytest.approx(250)
    (notice,) = fc.read_case(path, settings=[*scaled, "mesh.scale=0.001"]).problem.U.domain.notices
    assert notice.startswith("data.load is 1 long, and the part only 0.001.")
    with pytest.raises(InputError, match="the table load covers x from 0 to 1, and has no value for x = 1"):
        _ = fc.read_case(path, settings=[*si, "mesh.scale=1.1"]).problem


@pytest.mark.parametrize(
    ("setting", "reason"),
    [
        ("data.load=lod.csv", r"data.load: there is no file .* \(did you mean 'load.csv'"),
        ("data.load=3", "data.load: must be a file in quotes"),
        ("data.load.colum=a", r"data.load.colum: unknown key \(did you mean 'column'"),
        ("data.load.column=othre", r"line 1: it has no column 'othre' \(did you mean 'other'"),
        ("data.load.decimal=comma", 'data.load.decimal: must be "." or ","'),
        ("data.X=load.csv", "data.X: this name has a meaning in formulas"),
        ("data.lambda=load.csv", "data.lambda: this name has a meaning in formulas"),
        ("data.set-point=load.csv", "may only have the letters"),
        ("objective.source=Load", "did you mean 'load'"),
        ("objective.capacity=load", "may not depend on the time t, and the table load does"),
    ],
)
def test_one_fault_is_one_mistake(tmp_path, setting, reason):
    with pytest.raises(InputError, match=reason) as caught:
        read(tmp_path, setting)
    assert "mistakes" not in str(caught.value)
