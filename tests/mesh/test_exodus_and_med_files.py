"""Exodus in both of its containers, and MED."""

import numpy as np
import pytest
from scipy.io import netcdf_file

import fracctl as fc
from fracctl.runtime.h5 import h5py
from tests.mesh.mesh_files import BAR, corners, measures, write_bar

BRICK = [(0, 0, 0), (1, 0, 0), (1, 2, 0), (0, 2, 0), (0, 0, 3), (1, 0, 3), (1, 2, 3), (0, 2, 3)]


def write_exodus(path, points, blocks, *, classic=True, **variables):
    arrays = {"coord": np.transpose(points).astype(float), "eb_prop1": 10 * np.arange(1, len(blocks) + 1)}
    arrays |= {f"connect{i}": nodes for i, (_, nodes) in enumerate(blocks, 1)} | variables
    with netcdf_file(path, "w") if classic else h5py.File(path, "w") as file:
        for name, values in arrays.items():
            data = np.array(values, "S33").view("S1").reshape(-1, 33) if "names" in name else np.array(values)
            data = data.astype("i4") if data.dtype.kind == "i" else data
            if classic:
                axes = [f"{name}_{axis}" for axis in range(data.ndim)]
                for axis, size in zip(axes, data.shape, strict=True):
                    file.createDimension(axis, size)
                file.createVariable(name, data.dtype, axes)[:] = data
            else:
                file[name] = data
        for i, (kind, _) in enumerate(blocks, 1):
            if classic:
                file.variables[f"connect{i}"].elem_type = kind
            else:
                file[f"connect{i}"].attrs["elem_type"] = np.bytes_(kind)
    return path


@pytest.mark.parametrize("classic", [True, False])
@pytest.mark.parametrize(("kind", "side"), [("QUAD4", 2), ("SHELL4", 4)])
def test_blocks_side_sets_and_node_sets(tmp_path, classic, kind, side):
    points = [(0, 0, 0), (1, 0, 0), (3, 0, 0), (0, 1, 0), (1, 1, 0), (3, 1, 0)]
    blocks = [(kind, [[1, 2, 5, 4]]), ("SPHERE", [[1]]), (kind, [[2, 3, 6, 5]])]
    sets = {"ss_prop1": [7], "ss_names": ["cold"], "elem_ss1": [3], "side_ss1": [side]}
    sets |= {"ns_prop1": [5, 7], "node_ns1": [1, 2, 3], "node_ns2": [4, 5], "eb_names": ["copper", "", ""]}
    domain = fc.read_mesh(write_exodus(tmp_path / "a.e", points, blocks, classic=classic, **sets))
    sides = {"side cold": 1, "side node set 5": 3, "side node set 7": 1}
    assert measures(domain) == pytest.approx({"whole": 3, "copper": 1, "30": 2, **sides})
    assert (corners(domain, 1, domain.boundary(7).entities)[..., 0] == 3).all()
    assert domain.boundary(5).name == "node set 5"


@pytest.mark.parametrize(
    ("kind", "nodes", "sides"),
    [
        ("HEX8", [1, 2, 3, 4, 5, 6, 7, 8], ["1265", "2376", "3487", "1584", "1432", "5678"]),
        ("WEDGE", [1, 2, 4, 5, 6, 8], ["1265", "2486", "1584", "142", "568"]),
        ("PYRAMID5", [1, 2, 3, 4, 5], ["125", "235", "345", "415", "1432"]),
        ("tetra", [1, 2, 4, 5], ["125", "245", "154", "142"]),
    ],
)
def test_the_sides_of_solids(tmp_path, kind, nodes, sides):
    numbers = range(1, len(sides) + 1)
    sets = {f"{key}_ss{n}": [value] for n in numbers for key, value in (("elem", 1), ("side", n))}
    domain = fc.read_mesh(write_exodus(tmp_path / "a.g", BRICK, [(kind, [nodes])], ss_prop1=numbers, **sets))
    for number, side in zip(numbers, sides, strict=True):
        found = corners(domain, 2, domain.boundary(number).entities).reshape(-1, 3)
        assert set(map(tuple, found)) == {BRICK[int(node) - 1] for node in side}


def test_exodus_refusals(tmp_path):
    path = write_exodus(tmp_path / "a.exo", BRICK, [("nfaced", [1, 2, 3, 4])])
    whole = path.read_bytes()
    for data, reason in ((whole, "'NFACED'"), (whole[:-9], "cut off"), (b"CDF\5" + whole[4:], "nccopy")):
        path.write_bytes(data)
        with pytest.raises(fc.InputError, match=reason):
            fc.read_mesh(path)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"groups": None}, {"whole": 3}),
        ({"ElementOrder": 2, "RecombineAll": 1}, BAR),
        ({"dim": 3, "ElementOrder": 2, "SubdivisionAlgorithm": 2, "MeshSizeMax": 2}, BAR),
    ],
)
def test_med_from_gmsh(tmp_path, options, expected):
    assert measures(fc.read_mesh(write_bar(tmp_path / "bar.med", **options))) == pytest.approx(expected)
