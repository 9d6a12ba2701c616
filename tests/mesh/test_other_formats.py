"""XDMF, Abaqus, and what meshio reads."""

from mpi4py import MPI

import dolfinx
import meshio
import numpy as np
import pytest

import fracctl as fc
import fracctl.runtime.h5
from tests.mesh.mesh_files import BAR, measures, surface, write_bar, written

NUMBERED = {"whole": 3, "1": 1, "2": 2, "side 1": 1, "side 7": 1}


def converted(folder, name, key, **options):
    bar = meshio.read(write_bar(folder / "bar.msh", MshFileVersion=2.2), "gmsh")
    tags = {key: bar.cell_data["gmsh:physical"]}
    meshio.write(folder / name, meshio.Mesh(bar.points, bar.cells, cell_data=tags), **options)
    return folder / name


@pytest.mark.parametrize(
    ("name", "key", "options"),
    [
        ("bar.VTU", "gmsh:physical", {"file_format": "vtu"}),
        ("bar.vtu", "Werkstoff", {"binary": False}),
        ("bar.vtk", "MaterialID", {}),
        ("bar.mesh", "medit:ref", {}),
        ("bar.xdmf", "name_to_read", {}),
        ("bar.xmf", "name_to_read", {"data_format": "XML"}),
    ],
)
def test_cell_data_gives_numbered_groups(tmp_path, name, key, options):
    assert measures(fc.read_mesh(converted(tmp_path, name, key, **options))) == pytest.approx(NUMBERED)


def test_format_22_from_meshio_has_groups_that_share_an_entity(tmp_path):
    path = converted(tmp_path, "b.msh", "gmsh:physical", file_format="gmsh22")
    assert measures(fc.read_mesh(path)) == pytest.approx(NUMBERED)


@pytest.mark.collective
@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("name", ["bar.inp", "bar.vtk"])
def test_what_gmsh_exports(comm, common_path, name, dim):
    found = measures(fc.read_mesh(written(comm, write_bar, common_path / name, dim=dim, ElementOrder=2)))
    expected = BAR if name == "bar.inp" else NUMBERED
    assert {key: found[key] for key in expected} == pytest.approx(expected)


def test_med_families_become_named_groups(tmp_path):
    bar = meshio.read(write_bar(tmp_path / "bar.msh", MshFileVersion=2.2), "gmsh")
    families = [
        -tags - 10 * block.dim for block, tags in zip(bar.cells, bar.cell_data["gmsh:physical"], strict=True)
    ]
    on_floor = {"point_tags": (bar.points[:, 1] == 0).astype(int)}
    mesh = meshio.Mesh(bar.points, bar.cells, cell_data={"cell_tags": families}, point_data=on_floor)
    mesh.cell_tags = {-21: ["copper", "all"], -22: ["steel", "all"], -11: ["hot"], -17: ["cold"]}
    mesh.point_tags = {1: ["floor"]}
    mesh.write(tmp_path / "bar.med")
    assert measures(fc.read_mesh(tmp_path / "bar.med")) == pytest.approx(BAR | {"all": 3, "side floor": 3})


@pytest.mark.parametrize("cell", ["triangle", "quadrilateral"])
def test_xdmf_from_dolfinx_with_tags_and_a_time_series(tmp_path, cell):
    mesh = dolfinx.mesh.create_unit_square(MPI.COMM_SELF, 4, 4, dolfinx.mesh.CellType[cell])
    mesh.topology.create_connectivity(1, 2)
    with dolfinx.io.XDMFFile(mesh.comm, tmp_path / "square.xdmf", "w") as file:
        file.write_mesh(mesh)
        for dim, number, where in ((2, 5, lambda x: x[0] < 0.3), (1, 6, lambda x: x[1] == 1)):
            tags = dolfinx.mesh.meshtags(mesh, dim, dolfinx.mesh.locate_entities(mesh, dim, where), number)
            tags.name = f"marks{dim}"
            file.write_meshtags(tags, mesh.geometry)
        for time in (0.0, 1.0):
            file.write_function(dolfinx.fem.Function(dolfinx.fem.functionspace(mesh, ("DG", 0))), time)
    assert measures(fc.read_mesh(tmp_path / "square.xdmf")) == pytest.approx(
        {"whole": 1, "5": 0.25, "side 6": 1}
    )
    (tmp_path / "square.h5").unlink()
    with pytest.raises(fc.InputError, match=r"square\.h5, which is not beside it"):
        fc.read_mesh(tmp_path / "square.xdmf")


@pytest.mark.parametrize("seed", range(5))
def test_mixed_solids_fit_together_in_any_numbering(tmp_path, seed):
    grid = [[x, y, z] for x in range(3) for y, z in ((0, 0), (1, 0), (1, 1), (0, 1))]
    points, order = np.array([*grid, [-1, 0.5, 0.5]]), np.random.default_rng(seed).permutation(13)
    cells = {
        "hexahedron": [range(8)],
        "wedge": [[4, 5, 9, 7, 6, 10], [4, 9, 8, 7, 10, 11]],
        "pyramid": [[0, 1, 2, 3, 12]],
    }
    renumbered = {shape: np.argsort(order)[np.array(rows)] for shape, rows in cells.items()}
    meshio.write(tmp_path / "mixed.vtu", meshio.Mesh(points[order], renumbered))
    domain = fc.read_mesh(tmp_path / "mixed.vtu")
    assert measures(domain)["whole"] == pytest.approx(2 + 1 / 3)
    assert surface(domain) == pytest.approx(9 + 5**0.5)
    assert len(domain.notices) == 3


ABAQUS = """\
*Heading
** as Abaqus/CAE writes it
*Part, name=Plate
*Include, input=nodes.inp
*Element, type=DC2D4
 5, 10, 20, 50, 40
*ELEMENT, TYPE=DC2D3, ELSET=Steel
 6, 20, 30, 60
 7, 20, 60,
 50
*Elset, elset=Copper
 5,
*Elset, elset=Both
 copper, STEEL
*End Part
*Assembly, name=Assembly
*Instance, name=Plate-1, part=Plate
*End Instance
*Nset, nset=Floor, instance=Plate-1, generate
 10, 30, 10
*Elset, elset=_Hot_S4, internal, instance=Plate-1
 5
*Surface, type=ELEMENT, name="Hot end"
_Hot_S4, S4
*End Assembly
*Node Print, nset=Floor
NT
"""
NODES = "*Node\n10, 0., 0.\n20, 1., 0.\n30, 3., 0.\n40, 0., 1.\n50, 1., 1.\n60, 3., 1.\n"


def test_abaqus_sets_and_surfaces(tmp_path):
    (tmp_path / "nodes.inp").write_text(NODES)
    (tmp_path / "plate.inp").write_text(ABAQUS)
    expected = {"whole": 3, "Steel": 2, "Copper": 1, "Both": 3, "side Floor": 3, "side Hot end": 1}
    assert measures(fc.read_mesh(tmp_path / "plate.inp")) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("old", "new", "reason"),
    [
        ("*End Instance", "1., 0., 0.\n*End Instance", "moves a part"),
        ("*End Part", "*End Part\n*Part, name=Lid", "several parts"),
        ("DC2D4", "DCAX4", "type 'DCAX4'"),
        ("\n 50\n", "\n", "cut off"),
        ("nodes.inp", "plate.inp", "includes itself"),
        ("10, 30, 10", "1, 99999999999, 1", "more than 20,000,000"),
    ],
)
def test_abaqus_refusals(tmp_path, old, new, reason):
    (tmp_path / "nodes.inp").write_text(NODES)
    (tmp_path / "plate.inp").write_text(ABAQUS.replace(old, new))
    with pytest.raises(fc.InputError, match=reason):
        fc.read_mesh(tmp_path / "plate.inp")


def test_abaqus_cut_at_the_end_of_an_element_gets_a_notice(tmp_path):
    (tmp_path / "plate.inp").write_text(NODES + "*Element, type=CPS3\n1, 10, 20, 50")
    assert "cut off" in fc.read_mesh(tmp_path / "plate.inp").notices[0]
