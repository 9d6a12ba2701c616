"""Formats that are not read whole are read correctly, or refused with the true reason."""

import json

import meshio
import numpy as np
import pytest

import fracctl as fc
from tests.mesh.mesh_files import measures, read_text, write_bar
from tests.support import SHARED

SAMPLES = SHARED / "files"
GRIDS = "".join(f"GRID,{n + 1},,{(0, 1, 3)[n % 3]}.,{n // 3}.\n" for n in range(6)) + "CQUAD4,1,1,1,2,5,4\n"
NETGEN = (
    "mesh3d\ndimension\n2\ngeomtype\n0\n\nfacedescriptors\n1\n1 1 0 0 1\n\n"
    "surfaceelements\n1\n2 1 0 0 4 1 2 3 4\n\n"
    "edgesegmentsgi2\n3\n1 0 1 2\n2 0 2 3\n3 0 3 4\n\npoints\n4\n0 0 0\n3 0 0\n3 1 0\n0 1 0\n\n"
    "identifications\n1\n1 2 1\nmaterials\n1\n1 steel\n\nbcnames\n3\n1 long\n2 cold end\n3 long\n\nendmesh\n"
)
ZONE = "ZONE N=3, E=1, F=FEPOINT, ET=TRIANGLE\n0 0\n1 0\n0 1\n1 2 3\n"


@pytest.mark.parametrize(
    "second",
    [
        "CQUAD4\t2\t2\t2\t3\t6\t5\t30.\n",
        "include 'cell\n  .inc'\n",
        f"CQUAD4* {2:16}{2:16}{2:16}{3:16}*A\n*A      {6:16}{5:16}\n",
        "cquad4*,2,2,2,3\n*,6,5 $ a comment\n",
        "GRID,7,,30.-1,.1+1\nCTRIA3,2,2,2,3,7\nCTRIA3,3,2,2,7,5\n",
    ],
    ids=["tabs", "include", "large", "free", "exponents"],
)
def test_nastran_fields(tmp_path, second):
    (tmp_path / "cell.inc").write_text("CQUAD4,2,2,2,3,6,5\n")
    domain = read_text(tmp_path / "a.bdf", f"SOL 153\nCEND\nBEGIN BULK\n{GRIDS}{second}ENDDATA\n")
    assert measures(domain) == pytest.approx({"whole": 3, "1": 1, "2": 2})


@pytest.mark.parametrize("fields", range(3))
def test_nastran_from_gmsh(tmp_path, fields):
    path = write_bar(tmp_path / "bar.bdf", dim=3, ElementOrder=2, BdfFieldFormat=fields, MeshSizeMax=2)
    assert measures(fc.read_mesh(path))["2"] == pytest.approx(2)


def test_su2_markers_keep_their_names(tmp_path):
    found = measures(fc.read_mesh(write_bar(tmp_path / "bar.su2")))
    assert found == pytest.approx({"whole": 3, "0": 3, "side hot": 1, "side cold": 1})


def test_a_netgen_name_stands_for_all_that_bear_it(tmp_path):
    domain = read_text(tmp_path / "a.vol", NETGEN)
    sides = {"side long": 6, "side cold end": 1, "side 1": 3, "side 3": 3}
    assert measures(domain) == pytest.approx({"whole": 3, "steel": 3, **sides})
    assert "periodic" in domain.notices[0]


@pytest.mark.parametrize(("version", "binary"), [(2.2, 0), (4.1, 0), (4.1, 1)])
def test_a_periodic_gmsh_mesh_gets_a_notice(tmp_path, version, binary):
    def repeat(mesh):
        mesh.setPeriodic(1, [6], [4], [1, 0, 0, 3, 0, 1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1])
        mesh.generate(2)

    path = write_bar(tmp_path / "bar.msh", change=repeat, MshFileVersion=version, Binary=binary)
    assert "periodic" in fc.read_mesh(path).notices[0]


def test_dolfin_markers_of_facets_are_not_taken_for_those_of_cells(tmp_path):
    meshio.Mesh([[0.0, 0], [2, 0], [0, 1]], {"triangle": [[0, 1, 2]]}).write(tmp_path / "a.xml")
    for name, dim in (("facet_region", 1), ("physical_region", 2)):
        values = f'<mesh_function type="uint" dim="{dim}" size="1"><entity index="0" value="{dim}"/>'
        (tmp_path / f"a_{name}.xml").write_text(f"<dolfin>{values}</mesh_function></dolfin>")
    domain = fc.read_mesh(tmp_path / "a.xml")
    assert measures(domain) == pytest.approx({"whole": 1, "2": 1})
    assert "a_facet_region.xml" in domain.notices[0]


@pytest.mark.parametrize(
    ("name", "text", "reason"),
    [
        ("a.bdf", GRIDS + "GRDSET,,7\n", "local coordinate system 7"),
        ("a.bdf", GRIDS + "=,*1,=,*1,*1,*1,*1\n", "replicates"),
        ("a.bdf", GRIDS + "CTRIAX6,2,1,2,,3,,6\n", "axisymmetric"),
        ("a.bdf", "BEGIN BULK\n" + GRIDS, "cut off"),
        ("a.obj", "v 0 0 0\nv 1 0 0\nv 0 1 0\nf -3 -2 -1\n", "backwards"),
        ("a.su2", "NZONE= 2\n", "several zones"),
        ("a.dat", f"VARIABLES = X, Y\n{ZONE}{ZONE}", "several zones.*ParaView"),
        ("a.msh", "(2 2)\n(12 (0 1 2 0))\n(12 (2 1 2 1 1))\n", "Fluent mesh.*faces.*Export"),
        ("a.mdpa", "Begin Nodes\n2 0 0 0\n1 1 0 0\nEnd Nodes\n", "not numbered"),
        ("a.mesh", "MeshVersionFormatted 2\nTrianglesP2\n", "higher order"),
    ],
    ids=lambda value: value if len(value) < 10 else "",
)
def test_refusals(tmp_path, name, text, reason):
    with pytest.raises(fc.InputError, match=reason):
        read_text(tmp_path / name, text)


def test_a_warning_of_lost_cells_refuses_the_file(tmp_path):
    path = tmp_path / "a.meshb"
    meshio.Mesh([[0.0, 0], [2, 0], [0, 1]], {"triangle": [[0, 1, 2]]}).write(path)
    assert measures(fc.read_mesh(path))["whole"] == pytest.approx(1)
    data = path.read_bytes()
    end = data.rindex(np.int32(54).tobytes())  # the code of End; 24 is that of TrianglesP2
    path.write_bytes(data[:end] + np.int32(24).tobytes() + bytes(16 if data[4] == 4 else 12) + data[end:])
    with pytest.raises(fc.InputError, match=r"only a part.*TrianglesP2"):
        fc.read_mesh(path)


@pytest.mark.skipif(not SAMPLES.is_dir(), reason="needs the shared sample files")
def test_the_shared_samples():
    for name, expected in json.loads((SAMPLES / "expected.json").read_text()).items():
        try:
            found = measures(fc.read_mesh(SAMPLES / name))
        except fc.InputError as error:
            assert expected.get("may_refuse") and "damaged" not in str(error), error
            continue
        sides = {f"side {key}": value for key, value in expected.get("boundaries", {}).items()}
        wanted = {"whole": expected["measure"], **expected.get("regions", {}), **sides}
        assert {key: found.get(key) for key in wanted} == pytest.approx(wanted), name
