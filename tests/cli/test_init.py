"""The case that `fracctl init` writes for a part."""

import re

import pytest

import fracctl as fc
from fracctl.case.reading import read_case
from fracctl.cli import main
from tests.case.samples import write_case
from tests.mesh.mesh_files import gmsh_model
from tests.support import ROOT


def test_a_step_file_gives_a_case_in_si_with_heaters_underneath(tmp_path, capsys):
    path = tmp_path / "case.toml"
    assert main(["init", str(path), "--mesh", str(ROOT / "meshes" / "block.step")]) == 0
    assert capsys.readouterr().err == ""
    text = path.read_text()
    assert "x from 0 to 0.1, y from 0 to 0.06, z from 0 to 0.02" in text

    case = fc.read_case(path, settings=["mesh.size=0.03"])
    assert case.problem.U.measure == pytest.approx(0.1 * 0.06 - 3.14 * 0.008**2, rel=0.01)

    with_all = read_case(write_case(tmp_path, re.sub(r"(?m)^# (?=\w+ = )", "", text)))
    assert with_all.mesh.size == 0.004
    assert with_all.actuators.max_power > 0

    unscaled = write_case(tmp_path, text.replace("scale = 0.001", "size = 40"))
    assert "mesh.scale = 0.001 gives metres" in fc.read_case(unscaled).problem.U.domain.notices[0]


def test_the_unit_of_a_file_that_has_none_is_not_guessed(tmp_path, capsys):
    with gmsh_model() as gmsh:
        gmsh.model.occ.addRectangle(0, 0, 0, 200, 120)
        gmsh.model.occ.synchronize()
        gmsh.write(str(tmp_path / "bed.brep"))
    assert main(["init", str(tmp_path / "a.toml"), str(tmp_path / "bed.brep")]) == 0
    assert "the part is 200 m long" in capsys.readouterr().err
    assert main(["init", str(tmp_path / "b.toml"), str(tmp_path / "bed.brep"), "--scale", "0.001"]) == 0
    assert capsys.readouterr().err == ""
    case = read_case(tmp_path / "b.toml")
    assert (case.mesh.scale, case.objective.thickness) == (0.001, 0.003)


def test_zones_give_a_design_that_fits_the_part_and_has_no_weights(tmp_path, capsys):
    path = tmp_path / "case.toml"
    assert main(["init", str(path), "--mesh", str(ROOT / "meshes" / "plate.msh"), "--zones", "3"]) == 0
    text = path.read_text()
    assert not re.search("alpha|beta|gamma", text)
    case = read_case(write_case(tmp_path, re.sub(r"(?m)^# (?=\w+ = )", "", text)))
    assert (case.design.zones, case.design.min_width, case.design.goal) == (3, 0.02, "worst")
    assert main(["init", str(tmp_path / "other.toml"), "--zones", "0"]) == 2
    assert "--zones must be" in capsys.readouterr().err
