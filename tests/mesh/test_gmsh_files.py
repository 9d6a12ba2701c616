"""gmsh's files in the forms that people have."""

import numpy as np
import pytest

import fracctl as fc
from tests.mesh.mesh_files import BAR, corners, gmsh_model, measures, surface, write_bar, written

FORMATS = [{"MshFileVersion": version, "Binary": binary} for version in (2.2, 4.1) for binary in (0, 1)]
every_format = pytest.mark.parametrize("form", FORMATS, ids=lambda form: "-".join(map(str, form.values())))

PUBLIC = {
    "square.msh": (184, 109, 1, {"side left", "side right", "side top"}),
    "box.msh": (1105, 358, 1, {"side front", "side back", "side top"}),
    "tagged_gmsh4.msh": (80, 55, 0.55, {"side tagged", "side test"}),
    "oriented_squares.msh": (266, 154, 1, {"side poly_box___background"}),
    "cylinder_stokes.msh": (293, 171, 48.45047094, set()),
    "quadratic_tri.msh": (119, 72, 0.7756657171, set()),
    "quadratic_sphere_tet.msh": (722, 214, 0.5053970589, set()),
    "mixedtriquad.msh": (88, 56, 0.3864440765, set()),
    "insulated-2.2.msh": (111, 67, 27.85436398, {"wire", "insulation", "side convection"}),
    "insulated-4.1.msh": (111, 67, 27.85436398, {"wire", "insulation", "side convection"}),
    "cooks_tri_mesh.xdmf": (104, 69, 1440, set()),
}


@pytest.mark.collective
@pytest.mark.parametrize("name", PUBLIC)
def test_public_meshes(public_meshes, name):
    cells, nodes, measure, groups = PUBLIC[name]
    domain = fc.read_mesh(public_meshes / name)
    topology = domain.mesh.topology
    assert (topology.index_map(topology.dim).size_global, topology.index_map(0).size_global) == (cells, nodes)
    found = measures(domain)
    assert found["whole"] == pytest.approx(measure, rel=1e-9)
    assert groups <= found.keys()
    assert bool(domain.notices) == name.startswith(("quadratic", "mixed"))


@pytest.mark.collective
@every_format
@pytest.mark.parametrize("dim", [1, 2, 3])
def test_overlapping_and_inner_groups(comm, common_path, form, dim):
    domain = fc.read_mesh(
        written(comm, write_bar, common_path / "bar.msh", dim=dim, groups="overlapping", **form)
    )
    assert measures(domain) == pytest.approx(BAR | {"all": 3, "side seam": 1, "side left": 1})
    assert domain.mesh.geometry.dim == dim
    assert not domain.notices
    for name, x in (("hot", 0), ("seam", 1), ("cold", 3)):
        assert corners(domain, dim - 1, domain.boundary(name).entities)[..., 0] == pytest.approx(x)


def spread_tags(mesh):
    tags = mesh.getNodes()[0]
    mesh.renumberNodes(tags, 1000 + 17 * np.random.default_rng(0).permutation(len(tags)))


def add_loose_node(mesh):
    mesh.addNodes(2, 1, [9999], [5.0, 5.0, 5.0])


@every_format
@pytest.mark.parametrize(
    "options",
    [
        {"SaveParametric": 1},
        {"SaveParametric": 1, "dim": 3},
        {"change": spread_tags},
        {"change": add_loose_node},
        {"change": lambda mesh: mesh.reverse([(2, 1)])},
        {"change": lambda mesh: mesh.reverse(), "dim": 3},
        {"change": lambda mesh: mesh.partition(3), "PartitionCreateGhostCells": 1},
    ],
)
def test_forms_that_change_nothing(tmp_path, form, options):
    domain = fc.read_mesh(write_bar(tmp_path / "bar.msh", **form, **options))
    assert measures(domain) == pytest.approx(BAR)
    assert not domain.notices


@every_format
def test_no_groups_and_groups_without_names(tmp_path, form):
    assert measures(fc.read_mesh(write_bar(tmp_path / "a.msh", groups=None, **form))) == pytest.approx(
        {"whole": 3}
    )
    domain = fc.read_mesh(write_bar(tmp_path / "b.msh", groups="unnamed", **form))
    assert measures(domain) == pytest.approx({"whole": 3, "1": 1, "2": 2, "side 1": 1, "side 7": 1})
    assert domain.boundary(7) is domain.boundary("7")


def test_save_all_keeps_cells_that_are_in_no_group(tmp_path):
    domain = fc.read_mesh(write_bar(tmp_path / "a.msh", groups="partial", SaveAll=1))
    assert measures(domain) == pytest.approx({key: BAR[key] for key in BAR if key != "steel"})
    old = fc.read_mesh(write_bar(tmp_path / "b.msh", groups="partial", SaveAll=1, MshFileVersion=2.2))
    assert measures(old) == pytest.approx({"whole": 3})
    assert "SaveAll" in old.notices[0]


@every_format
@pytest.mark.parametrize(
    ("options", "notice"),
    [
        ({"ElementOrder": 2}, "corners"),
        ({"ElementOrder": 3, "dim": 3, "MeshSizeMax": 1}, "corners"),
        ({"RecombineAll": 1}, "quadrilaterals"),
        ({"RecombineAll": 1, "ElementOrder": 2, "SecondOrderIncomplete": 1}, "quadrilaterals"),
        ({"SubdivisionAlgorithm": 2, "dim": 3, "MeshSizeMax": 1}, "hexahedra"),
        ({"z": -2.5}, "z = -2.5"),
    ],
)
def test_forms_that_get_a_notice(tmp_path, form, options, notice):
    domain = fc.read_mesh(write_bar(tmp_path / "bar.msh", **form, **options))
    assert measures(domain) == pytest.approx(BAR)
    assert surface(domain) == pytest.approx(14 if options.get("dim") == 3 else 8)
    assert notice in domain.notices[-1]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(("version", "newline"), [(2.2, "\r\n"), (4.1, "\r\n"), (4.1, "\r")])
def test_windows_text_and_foreign_names(tmp_path, encoding, version, newline):
    text = (
        write_bar(tmp_path / "bar.msh", MshFileVersion=version).read_text().replace('"hot"', '"heiße Seite"')
    )
    path = tmp_path / "Träger 板.MSH"
    path.write_bytes(text.replace("\n", newline).encode(encoding))
    domain = fc.read_mesh(path)
    assert measures(domain)["side heiße Seite"] == pytest.approx(1)
    assert domain.boundary("COLD") is domain.boundary("cold")


def test_a_solid_of_which_only_a_face_was_saved(tmp_path):
    with gmsh_model() as gmsh:
        gmsh.model.occ.addBox(0, 0, 0, 1, 1, 1)
        gmsh.model.occ.synchronize()
        gmsh.model.addPhysicalGroup(2, [1])
        gmsh.model.mesh.generate(3)
        gmsh.write(str(tmp_path / "face.msh"))
    assert "no 3D cells" in fc.read_mesh(tmp_path / "face.msh").notices[0]


def test_a_tilted_plane_keeps_its_coordinates(tmp_path):
    tilt = [0.6, 0, -0.8, 0, 0, 1, 0, 0, 0.8, 0, 0.6, 1]
    domain = fc.read_mesh(write_bar(tmp_path / "bar.msh", change=lambda mesh: mesh.affineTransform(tilt)))
    assert measures(domain) == pytest.approx(BAR)
    assert domain.mesh.geometry.x[:, 2].max() == pytest.approx(3.4)


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_parts_that_touch_without_sharing_nodes(tmp_path, dim):
    (notice,) = fc.read_mesh(write_bar(tmp_path / "bar.msh", dim=dim, joined=False)).notices
    assert "touch without sharing nodes, as near (1" in notice


@pytest.mark.parametrize(("gap", "warned"), [(0, True), (0.01, False)])
def test_parts_whose_nodes_do_not_even_coincide(tmp_path, gap, warned):
    with gmsh_model() as gmsh:
        gmsh.model.occ.addRectangle(0, 0, 0, 1, 1)
        gmsh.model.occ.addRectangle(1 + gap, 0.123, 0, 1, 0.7)
        gmsh.model.occ.synchronize()
        gmsh.model.mesh.generate(2)
        gmsh.write(str(tmp_path / "two.msh"))
    assert bool(fc.read_mesh(tmp_path / "two.msh").notices) == warned
