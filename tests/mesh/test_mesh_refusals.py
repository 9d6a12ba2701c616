"""What cannot be used is refused with the reason, on every rank, and nothing is ever run."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

import fracctl as fc
from fracctl.mesh.shapes import built_in
from tests.mesh.mesh_files import BAR, gmsh_model, measures, write_bar, written

SQUARE = [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0)]


def msh(points, triangles):
    nodes = "".join(f"{i} {x} {y} {z}\n" for i, (x, y, z) in enumerate(points, 1))
    elements = "".join(f"{i} 2 0 {a} {b} {c}\n" for i, (a, b, c) in enumerate(triangles, 1))
    return (
        f"$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n{len(points)}\n{nodes}$EndNodes\n"
        f"$Elements\n{len(triangles)}\n{elements}$EndElements\n"
    )


GOOD = msh(SQUARE, [(1, 2, 3), (1, 3, 4)])


def write_text(path, text):
    path.write_text(text)
    return path


@pytest.mark.collective
@pytest.mark.parametrize(
    ("name", "text", "reason"),
    [
        ("a.msh", msh([*SQUARE[:3], (0, 1, 0.5)], [(1, 2, 3), (1, 3, 4)]), "curved surface"),
        ("a.msh", msh([*SQUARE, (2, 0, 0)], [(1, 2, 3), (1, 3, 4), (1, 2, 5)]), "degenerate cell"),
        ("a.msh", msh(SQUARE, [(1, 2, 3), (1, 1, 4)]), "degenerate cell"),
        ("a.msh", msh(SQUARE, [(1, 2, 3), (1, 2, 4)]), "overlap"),
        ("a.msh", msh(SQUARE, [(1, 2, 9)]), "refers to node 9"),
        ("a.msh", msh([*SQUARE[:2], ("nan", 1, 0)], [(1, 2, 3)]), "not finite"),
        ("a.msh", msh([*SQUARE[:2], ("0,5", 1, 0)], [(1, 2, 3)]), "decimal point"),
        ("a.msh", msh(SQUARE, []), "no cells"),
        ("a.msh", GOOD.replace("$Elements\n2", "$Elements\n1"), "longer than it says"),
        ("a.msh", GOOD.replace("$Nodes\n4", "$Nodes\n4000000000000"), "shorter than it says"),
        ("a.msh", GOOD.replace("2.2 0 8", "4 0 8"), "format 4; save it"),
        ("a.msh", GOOD[:-20], "cut off"),
        ("a.msh", "", "empty"),
        ("a.msh", "version https://git-lfs.example/spec", "Git LFS"),
        ("a.txt", "1 2 3", "extension '.txt'"),
        ("a.vtu", "<VTKFile", "cut off"),
        ("a.off", "OFF\n", "cut off"),
        ("a.xdmf", "<Xdmf><Domain>", "cut off"),
        ("a.STEP", "ISO-10303-21;", "it is cut off"),
    ],
    ids=lambda value: value if len(value) < 25 else "",
)
def test_refusals(comm, common_path, name, text, reason):
    path = written(comm, write_text, common_path / name, text)
    with pytest.raises(fc.InputError, match=f"{name}.*{reason}"):
        fc.read_mesh(path)


@pytest.mark.collective
def test_missing_file(common_path):
    with pytest.raises(fc.InputError, match=r"absent\.msh: No such file"):
        fc.read_mesh(common_path / "absent.msh")


def test_the_skin_of_a_solid_is_refused(tmp_path):
    with gmsh_model() as gmsh:
        gmsh.model.occ.addSphere(0, 0, 0, 1)
        gmsh.model.occ.synchronize()
        gmsh.model.mesh.generate(2)
        gmsh.write(str(tmp_path / "skin.msh"))
    with pytest.raises(fc.InputError, match=r"shell.*mesh the volume too"):
        fc.read_mesh(tmp_path / "skin.msh")


def test_scripts_are_never_run(tmp_path):
    script = f'Printf("ran") > "{tmp_path / "ran"}";\n'
    for name in ("script.msh", "script.geo"):
        with pytest.raises(fc.InputError, match=r"not a gmsh mesh|never opens"):
            fc.read_mesh(write_text(tmp_path / name, script))
    write_text(tmp_path / "good.msh.opt", script)
    fc.read_mesh(write_text(tmp_path / "good.msh", GOOD + script))
    assert not (tmp_path / "ran").exists()


@pytest.fixture(scope="module", params=[(2.2, 0), (2.2, 1), (4.1, 0), (4.1, 1)], ids=str)
def bar(request, tmp_path_factory):
    version, binary = request.param
    path = tmp_path_factory.mktemp("bar") / "bar.msh"
    return path, write_bar(path, MshFileVersion=version, Binary=binary, MeshSizeMax=1).read_bytes()


def test_a_file_cut_anywhere_is_refused(bar):
    path, data = bar
    for end in range(0, len(data.rstrip()), 37):
        path.write_bytes(data[:end])
        with pytest.raises(fc.InputError, match=r"cut off|empty"):
            fc.read_mesh(path)
    path.write_bytes(data.rstrip())
    assert measures(fc.read_mesh(path)) == pytest.approx(BAR)


@given(place=st.floats(0, 1), noise=st.binary(min_size=1, max_size=4))
def test_damage_gives_a_mesh_or_a_message(bar, place, noise):
    path, data = bar
    start = int(place * len(data))
    path.write_bytes(data[:start] + noise + data[start + len(noise) :])
    try:
        assert measures(fc.read_mesh(path))["whole"] > 0
    except fc.InputError as error:
        assert "bar.msh" in str(error)


@pytest.mark.collective
@pytest.mark.parametrize(
    ("cells", "options", "message"),
    [
        ([10**6, 10**6], {}, "cells: .* limit is 20,000,000"),
        ([10, 10], {"refine": 12}, "refine = 12 would give 3,355,443,200 cells"),
        ([1, 1], {"refine": 10**12}, "refine must be at most 20"),
        ([1, 1], {"scale": 0}, "scale must be"),
    ],
)
def test_limits(cells, options, message):
    with pytest.raises(fc.InputError, match=message):
        built_in([[0, 1], [0, 1]], cells, **options)
