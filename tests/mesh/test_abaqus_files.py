"""Abaqus and CalculiX: scopes, coordinates, surfaces and includes."""

import numpy as np
import pytest

import fracctl as fc
from tests.mesh.mesh_files import measures, read_text

NODES = "*Node\n1, 0., 0.\n2, 1., 0.\n3, 3., 0.\n4, 0., 1.\n5, 1., 1.\n6, 3., 1.\n"
CELLS = "*Element, type=DC2D4\n1, 1, 2, 5, 4\n2, 2, 3, 6, 5\n"
CORNERS = [(0, 0, 0), (1, 0, 0), (1, 2, 0), (0, 2, 0), (0, 0, 3), (1, 0, 3), (1, 2, 3), (0, 2, 3)]


def brick(order=range(1, 9)):
    nodes = "".join(f"{n}, {x}, {y}, {z}\n" for n, (x, y, z) in sorted(zip(order, CORNERS, strict=True)))
    return f"*Node\n{nodes}*Element, type=C3D8R, elset=brick\n1, {', '.join(map(str, order))}\n"


def test_a_part_and_its_assembly_have_their_own_names_and_labels(tmp_path):
    text = (
        f"*Part, name=Bar\n{NODES}{CELLS}*Nset, nset=Set-1\n3, 6\n*Elset, elset=Set-1\n2\n*End Part\n"
        "*Assembly, name=A\n*Instance, name=Bar-1, part=Bar\n*End Instance\n*Node\n1, 9., 9.\n"
        "*Element, type=MASS\n1, 1\n*Nset, nset=point, internal\n1\n"
        "*Nset, nset=SET-1, instance=Bar-1\n1, 2, 3\n*Elset, elset=Set-1, instance=Bar-1\n1\n"
        "*Nset, nset=ends\nBar-1.Set-1, Bar-1.1, Bar-1.4\n*End Assembly\n"
    )
    domain = read_text(tmp_path / "a.inp", text)
    expected = {"Set-1": 1, "Bar-1.Set-1": 2, "side SET-1": 3, "side Bar-1.Set-1": 1, "side ends": 2}
    assert measures(domain) == pytest.approx({"whole": 3, **expected})
    assert "MASS" in domain.notices[0]


@pytest.mark.parametrize(
    ("start", "expected"),
    [
        ("*Node, system=C\n1, 2., 90.\n2\n3, 1.\n", [(0, 0, 0), (0, 2, 0), (1, 0, 0)]),
        ("*NODE, SYS=S\n1, 2., 0., 90.\n2, 1.D0, 90.\n3, 1.,,\n", [(0, 0, 2), (0, 1, 0), (1, 0, 0)]),
        ("*System\n5., 6.\n*Node\n1\n2, 1.\n3, , 2.\n", [(5, 6, 0), (5, 8, 0), (6, 6, 0)]),
        ("*System\n1,0,0, 1,4,0\n1,0,7\n*Node\n1\n2, 1.\n3, 0, 2.\n", [(1, 0, 0), (1, 0, 2), (1, 1, 0)]),
    ],
    ids=["cylindrical", "spherical", "shifted", "turned"],
)
def test_coordinate_systems(tmp_path, start, expected):
    x = read_text(tmp_path / "a.inp", start + "*Element, type=CPS3\n1, 1, 2, 3\n").mesh.geometry.x
    assert sorted(map(tuple, x.round(12))) == expected


def test_every_kind_of_surface(tmp_path):
    text = (
        NODES
        + CELLS
        + (
            "*Elset, elset=all, gen\n1, 9\n*Elset, elset=first,\n internal\n1\n*Surface, name=free\nall\n"
            '*Surface, name="left, free"\nfirst,\n*Surface, name=seam\n1, S2\n'
            "*Surface, name=end, type=node\n3\n6, 1.\n"
            "*Nset, nset=around, elset=first\n*Nset, nset=corner\n1\n*Equation\n2\n1, 11, 1., 3, 11, -1.\n"
        )
    )
    domain = read_text(tmp_path / "a.inp", text)
    sides = {"side free": 8, "side left, free": 3, "side seam": 1, "side end": 1, "side around": 3}
    assert measures(domain) == pytest.approx({"whole": 3, "all": 3, **sides})
    assert "periodic" in domain.notices[0]
    assert "'corner'" in domain.notices[-1]


def test_surfaces_add_up(tmp_path):
    text = "*Surface, name=a\n1, S4\n*Surface, name=b\n2, S2\n*Surface, name=A\n2, S1\n"
    domain = read_text(tmp_path / "a.inp", NODES + CELLS + text + "*Surface, name=c, combine=UNION\na, b\n")
    assert measures(domain) == {"whole": 3, "side a": 3, "side b": 1, "side c": 4}


def test_calculix_counts_the_faces_of_a_shell_before_its_edges(tmp_path):
    text = NODES + CELLS.replace("DC2D4", "S4") + "*Surface, name=ccx\n2, S3\n*Surface, name=cae\n2, E1\n"
    assert measures(read_text(tmp_path / "a.msh", text)) == {"whole": 3, "side ccx": 2, "side cae": 2}


def test_calculix_ignores_nodes_that_the_type_does_not_have(tmp_path):
    text = NODES + "*Element, type=CPS3\n1, 1, 2, 4, 5, 6,\n2, 2, 5, 4, 3, 6,\n"
    domain = read_text(tmp_path / "a.inp", text)
    assert measures(domain) == {"whole": 1}
    assert "more nodes" in domain.notices[0]


@pytest.mark.parametrize("seed", range(4))
def test_a_node_set_takes_whole_faces_only(tmp_path, seed):
    order = np.random.default_rng(seed).permutation(8) + 1
    nodes = [n for n, (x, y, _) in zip(order, CORNERS, strict=True) if x == 0 or y == 0]
    text = brick(order) + f"*Nset, nset=two\n{', '.join(map(str, nodes))}\n"
    assert measures(read_text(tmp_path / "a.inp", text))["side two"] == pytest.approx(9)


def test_includes_are_found_from_either_folder(tmp_path):
    (tmp_path / "parts").mkdir()
    (tmp_path / "parts/nodes.txt").write_text(NODES.removeprefix("*Node\n"))
    (tmp_path / "parts/cells.inp").write_text(CELLS)
    (tmp_path / "parts/mesh.inp").write_text("*Node, input=nodes.txt\n*Include, input=parts/cells.inp\n")
    assert measures(read_text(tmp_path / "a.inp", "*INCLUDE,INPUT=parts\\mesh.inp\n")) == {"whole": 3}


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("*Include, input=0.inp\n", "too often"),
        ("*Include, input=.\n", "missing"),
        (NODES + CELLS.replace("DC2D4", "CAX4R"), "axisymmetric"),
        (NODES + CELLS.replace("5, 4", "5"), "not have 4 nodes"),
        (NODES + "*Ngen\n1, 3\n", r"with \*NGEN"),
        (NODES + CELLS + "*Surface, name=a\n1, S5\n", "face S5"),
    ],
    ids=lambda value: value if len(value) < 15 else "",
)
def test_refusals(tmp_path, text, reason):
    for depth in range(8):
        (tmp_path / f"{depth}.inp").write_text(f"*Include, input={depth + 1}.inp\n" * 30 * (depth < 7))
    with pytest.raises(fc.InputError, match=reason):
        read_text(tmp_path / "a.inp", text)
