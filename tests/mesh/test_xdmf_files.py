"""The forms of XDMF beyond those that DOLFINx and meshio write."""

import numpy as np
import pytest

import fracctl as fc
from tests.mesh.mesh_files import measures, read_text, surface


def item(values, shape=None, more=""):
    return f'<DataItem Dimensions="{shape or len(values.split())}" {more}>{values}</DataItem>'


def topology(kind, values, more=""):
    return f'<Topology TopologyType="{kind}" {more}>{item(values)}</Topology>'


def xdmf(body):
    return f'<Xdmf xmlns:xi="http://www.w3.org/2001/XInclude"><Domain>{body}</Domain></Xdmf>'


XY = item("0 0 1 0 3 0 0 1 1 1 3 1")
POINTS = f'<Geometry GeometryType="XY">{XY}</Geometry>'
QUADS = topology("Quadrilateral", "0 1 4 3 1 2 5 4")
TAGS = f'<Attribute Name="region" Center="Cell">{item("1 2")}</Attribute>'
GRIDS = {
    "base offset": topology("Quadrilateral", "1 2 5 4 2 3 6 5", 'BaseOffset="1"') + POINTS,
    "order": topology("Quadrilateral", "0 1 3 4 1 2 4 5", 'Order="0 1 3 2"') + POINTS,
    "polygons": topology("Mixed", "3 4 0 1 4 3 5 1 2 5 4") + POINTS,
    "by axis": f'{QUADS}<Geometry Type="X_Y">{item("0 1 3 0 1 3")}{item("0 0 0 1 1 1")}</Geometry>',
    "reference": QUADS
    + '<Geometry Type="XY"><DataItem Reference="XML">/Xdmf/Domain/DataItem</DataItem></Geometry>',
    "included": f'{QUADS}<xi:include href="points.xml"/>',
    "binary": QUADS
    + '<Geometry Type="XY">'
    + item("xy.bin", "6 2", 'Format="Binary" Endian="Big" Precision="8" Seek="8"')
    + "</Geometry>",
    "slab": '<Topology Type="Quadrilateral"><DataItem ItemType="HyperSlab" Dimensions="2 4">'
    f"{item('0 1 1 1 2 4')}{item('7 0 1 4 3 8 1 2 5 4', '2 5')}</DataItem></Topology>{POINTS}",
    "rectilinear": '<Topology Type="2DRectMesh" Dimensions="2 3"/>'
    f'<Geometry Type="VXVY">{item("0 1 3")}{item("0 1")}</Geometry>',
}


@pytest.mark.parametrize("form", GRIDS)
def test_forms_of_one_mesh(tmp_path, form):
    (tmp_path / "points.xml").write_text(POINTS)
    np.array([9, 0, 0, 1, 0, 3, 0, 0, 1, 1, 1, 3, 1, 9], ">f8").tofile(tmp_path / "xy.bin")
    domain = read_text(tmp_path / "a.xdmf", xdmf(f"{XY}<Grid>{GRIDS[form]}{TAGS}</Grid>"))
    assert measures(domain) == pytest.approx({"whole": 3, "1": 1, "2": 2})


def test_mixed_cells_and_sets(tmp_path):
    cells = topology("Mixed", "1 1 0  2 3 0 1 2  5 0 1 4 3  4 1 2 5  4 1 5 4")
    sets = [("floor", "Cell", "1"), ("steel", "Cell", "3 4"), ("end", "Node", "2 5"), ("odd", "Face", "0")]
    listed = "".join(f'<Set Name="{name}" SetType="{kind}">{item(ids)}</Set>' for name, kind, ids in sets)
    domain = read_text(tmp_path / "a.xdmf", xdmf(f"<Grid>{cells}{POINTS}{listed}</Grid>"))
    assert measures(domain) == pytest.approx({"whole": 3, "steel": 2, "side floor": 3, "side end": 1})
    assert "'odd'" in domain.notices[0]


def test_tags_as_the_legacy_dolfin_writes_them(tmp_path):
    borrowed = '<Geometry Reference="XML">/Xdmf/Domain/Grid/Geometry</Geometry>'
    marks = f'<Grid Name="marks">{topology("PolyLine", "0 3 1 2")}{borrowed}{TAGS}</Grid>'
    domain = read_text(tmp_path / "a.xdmf", xdmf(f'<Grid Name="mesh">{QUADS}{POINTS}</Grid>{marks}'))
    assert measures(domain) == pytest.approx({"whole": 3, "side 1": 1, "side 2": 2})
    assert len(domain.notices) == 1  # on splitting


@pytest.mark.parametrize(
    ("kind", "expected"), [("Spatial", {"whole": 3, "a": 1, "b": 2}), ("Temporal", {"whole": 1})]
)
def test_collections(tmp_path, kind, expected):
    parts = {"a": "0 1 4 3", "b": "1 2 5 4"}
    grids = "".join(f'<Grid Name="{k}">{topology("Quad", v)}{POINTS}</Grid>' for k, v in parts.items())
    domain = read_text(tmp_path / "a.xdmf", xdmf(f'<Grid CollectionType="{kind}">{grids}</Grid>'))
    assert measures(domain) == pytest.approx(expected)
    assert surface(domain) == pytest.approx(2 + 2 * expected["whole"])


@pytest.mark.parametrize(
    ("grid", "reason"),
    [
        (topology("Mixed", "16 4 3 0 1 2") + POINTS, "type 16"),
        (QUADS + '<Geometry Reference="/Xdmf/Domain/Grid/Geometry"/>', "circle"),
        (QUADS + '<xi:include href="a.xdmf"/>', "includes itself"),
    ],
    ids=["polyhedron", "reference", "include"],
)
def test_refusals(tmp_path, grid, reason):
    with pytest.raises(fc.InputError, match=reason):
        read_text(tmp_path / "a.xdmf", xdmf(f"<Grid>{grid}</Grid>"))
