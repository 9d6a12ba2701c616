import math
import re

from mpi4py import MPI

import numpy as np
import pytest

import fracctl as fc
from fracctl.cad.files import length_units
from fracctl.case.domain import build_domain
from fracctl.case.reading import read_case
from tests.case.samples import TRACKING, write_case
from tests.mesh.mesh_files import gmsh_model, measure
from tests.support import ROOT

BLOCK = ROOT / "meshes" / "block.step"


def part(path, *boxes, change=None):
    """Boxes of six numbers, or rectangles of five."""
    with gmsh_model() as gmsh:
        occ = gmsh.model.occ
        entities = [(3, occ.addBox(*box)) if len(box) == 6 else (2, occ.addRectangle(*box)) for box in boxes]
        if change:
            change(occ, entities)
        occ.synchronize()
        gmsh.write(str(path))
    return path


def sizes(domain):
    return [measure(domain, domain.mesh.topology.dim, region.entities) for region in domain.regions]


@pytest.mark.collective
def test_the_block_has_its_volume_and_takes_names():
    domain = fc.read_mesh(BLOCK, scale=0.001, size=0.01, boundaries={"base": lambda x: x[2] == 0})
    bore = math.pi * 0.008**2
    assert measure(domain) == pytest.approx((0.006 - bore) * 0.02 - 0.025 * 0.06 * 0.008, rel=2e-3)
    assert measure(domain, 2, domain.boundary("base").entities) == pytest.approx(0.006 - bore, rel=2e-3)
    assert domain.notices == ()


@pytest.mark.parametrize("suffix", ["step", "iges", "brep"])
def test_touching_solids_share_their_nodes_and_become_regions(tmp_path, suffix):
    path = part(tmp_path / f"two.{suffix}", (0, 0, 0, 10, 6, 2), (2, 2, 2, 3, 2, 1))
    (tmp_path / f"two.{suffix}.opt").write_text(f'Printf("ran") > "{tmp_path / "ran"}";\n')
    domain = fc.read_mesh(path, size=2, boundaries={"skin": lambda x: True})
    assert sizes(domain) == pytest.approx([120, 6])
    assert measure(domain, 2, domain.boundary("skin").entities) == pytest.approx(184 + 10)
    assert domain.notices == ()
    assert not (tmp_path / "ran").exists()


def test_a_flat_part_in_a_case(tmp_path):
    part(tmp_path / "flat.iges", (0, 0, 0, 10, 10), (10, 2, 0, 10, 5))
    mesh = '[mesh]\nfile = "flat.iges"\nscale = 0.1\nsize = 0.25\nregions.left = "x < 1"\n\n'
    case = read_case(write_case(tmp_path, mesh + TRACKING[TRACKING.index("[time]") :]))
    domain = build_domain(case, MPI.COMM_WORLD)
    assert domain.mesh.geometry.dim == 2
    assert sizes(domain) == pytest.approx([1, 0.5, 1])
    assert 45 < domain.mesh.topology.index_map(2).size_global < 75


def test_loose_faces_keep_a_bore_and_a_cavity(tmp_path):
    def hollow(occ, entities):
        occ.cut(entities[:1], [entities[1], (3, occ.addCylinder(7, 7, 0, 0, 0, 10, 1))])

    path = part(tmp_path / "hollow.iges", (0, 0, 0, 10, 10, 10), (1, 1, 1, 3, 3, 3), change=hollow)
    domain = fc.read_mesh(path, size=2)
    assert sizes(domain) == pytest.approx([1000 - 27 - 10 * math.pi], rel=2e-3)
    assert "cavities (1) count as empty" in domain.notices[0]


def test_overlapping_solids_and_the_names_of_copies(tmp_path):
    path = part(tmp_path / "bolts.step", (0, 0, 0, 2, 2, 2), (1, 1, 1, 2, 2, 2))
    path.write_text(re.sub(r"Open CASCADE STEP translator [\d.]+ \d+\.\d", "bolt", path.read_text()))
    domain = fc.read_mesh(path, size=1)
    assert [region.name for region in domain.regions] == ["bolt-1", "bolt-2"]
    assert [measure(domain), *sizes(domain)] == pytest.approx([15, 8, 8])
    assert "overlap" in domain.notices[0]


def test_the_mesh_is_the_same_in_other_units_and_in_every_run():
    metres = fc.read_mesh(BLOCK, scale=0.001, size=0.018).mesh.geometry.x
    assert np.array_equal(metres, 0.001 * fc.read_mesh(BLOCK, size=18).mesh.geometry.x)


def test_a_file_in_other_units_is_read_in_millimetres_and_says_so(tmp_path):
    step = part(tmp_path / "metres.step", (0, 0, 0, 0.1, 0.1, 0.1))
    step.write_text(step.read_text().replace(".MILLI.", "$"))
    domain = fc.read_mesh(step, size=50)
    assert measure(domain) == pytest.approx(100**3)
    assert "gives lengths in m." in domain.notices[0]

    iges = part(tmp_path / "inches.iges", (0, 0, 0, 1, 1, 1))
    assert length_units(iges.read_bytes(), "iges") == {"mm"}
    iges.write_text(iges.read_text().replace(",2,2HMM,", ",1,2HIN,"))
    assert length_units(iges.read_bytes(), "iges") == {"inch"}
    domain = fc.read_mesh(iges, scale=0.001, size=0.02)
    assert (measure(domain), domain.notices) == (pytest.approx(0.0254**3), ())


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"size": 0.005}, r"size = 0.005 would give about 3.7e\+12 cells.* the part is 100 long"),
        ({"refine": 9}, "with refine = 9 would give"),
        ({"size": 0}, "size must be above 0"),
    ],
)
def test_too_many_cells_are_refused_before_they_are_made(options, reason):
    with pytest.raises(fc.InputError, match=reason):
        fc.read_mesh(BLOCK, **options)


@pytest.mark.parametrize("suffix", ["step", "iges", "brep"])
def test_scripts_and_files_that_are_cut_off_are_refused(tmp_path, suffix):
    path = part(tmp_path / f"box.{suffix}", (0, 0, 0, 1, 1, 1))
    path.write_bytes(path.read_bytes()[:-200])
    with pytest.raises(fc.InputError, match="it is cut off"):
        fc.read_mesh(path)
    path.write_text(f'Printf("ran") > "{tmp_path / "ran"}";\n')
    with pytest.raises(fc.InputError, match="not the plain text of a STEP"):
        fc.read_mesh(path)
    assert not (tmp_path / "ran").exists()


def test_an_assembly_in_several_files_is_refused(tmp_path):
    reference = "DATA;\n#9001 = DOCUMENT_FILE('lid.stp','',$,#9002,'',$);"
    (tmp_path / "box.step").write_text(BLOCK.read_text().replace("DATA;", reference))
    with pytest.raises(fc.InputError, match=r"parts in other files, such as 'lid.stp'"):
        fc.read_mesh(tmp_path / "box.step")


@pytest.mark.parametrize("suffix", ["step", "iges"])
def test_a_flat_part_may_lie_in_any_plane(tmp_path, suffix):
    def tilted(occ, entities):
        occ.cut(entities, [(2, occ.addDisk(5, 5, 0, 2, 2))])
        occ.rotate(entities, 0, 0, 0, 1, 2, 3, 0.7)
        occ.translate(entities, 300, 200, 100)

    domain = fc.read_mesh(part(tmp_path / f"flat.{suffix}", (0, 0, 0, 10, 10), change=tilted), size=1)
    assert measure(domain) == pytest.approx(100 - 4 * math.pi, rel=5e-3)


def test_a_side_that_is_flat_but_for_rounding_is_found(tmp_path):
    def askew(occ, entities):
        occ.rotate(entities, 0, 0, 0, 1, 1, 0, 2e-8)

    domain = fc.read_mesh(part(tmp_path / "box.step", (0, 0, 0, 10, 6, 1), change=askew), size=3)
    assert fc.SpaceTime(domain, on="zmin").measure == pytest.approx(60)


def test_an_open_shell_is_refused(tmp_path):
    def opened(occ, entities):
        occ.remove(entities)
        occ.remove([(2, 1)])

    with pytest.raises(fc.InputError, match="enclose no volume"):
        fc.read_mesh(part(tmp_path / "open.step", (0, 0, 0, 1, 1, 1), change=opened))


def test_a_size_that_was_not_scaled_is_noticed():
    assert "more than the part's length, 0.1;" in fc.read_mesh(BLOCK, scale=0.001, size=5).notices[0]


def test_a_size_needs_a_cad_file():
    with pytest.raises(fc.InputError, match="is a mesh already"):
        fc.read_mesh(ROOT / "meshes" / "plate.msh", size=1)


def test_without_gmsh_the_message_says_how_to_get_it(tmp_path, monkeypatch):
    (tmp_path / "gmsh.py").write_text("raise OSError('libGLU.so.1: cannot open shared object file')")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(fc.InputError, match=r"needs gmsh.*libGLU.*apt install"):
        fc.read_mesh(BLOCK)
