"""VTK's legacy and XML files, in pieces and in every encoding."""

import base64
import zlib

import dolfinx
import meshio
import numpy as np
import pytest

import fracctl as fc
from tests.mesh.mesh_files import measures, read_text, surface

HEADER = "# vtk DataFile Version 3.0\n\nASCII\nDATASET "
STRIP = "POINTS 6 float\n0 0 0 0 1 0 1 0 0 1 1 0 3 0 0 3 1 0\n"


def piece(left, right, tag, kind=9):
    arrays = {"connectivity": "0 1 2 3", "offsets": 4, "types": kind}
    cells = "".join(f'<DataArray type="Int32" Name="{k}">{v}</DataArray>' for k, v in arrays.items())
    return (
        f'<Piece NumberOfPoints="4" NumberOfCells="1"><Cells>{cells}</Cells>'
        '<Points><DataArray type="Float64">'
        f"{left} 0 0 {right} 0 0 {right} 1 0 {left} 1 0</DataArray></Points>"
        f'<CellData><DataArray type="Int8" Name="material">{tag}</DataArray></CellData></Piece>'
    )


def vtu(pieces):
    return f'<VTKFile type="UnstructuredGrid"><UnstructuredGrid>{pieces}</UnstructuredGrid></VTKFile>'


def test_pieces_are_joined(tmp_path):
    domain = read_text(tmp_path / "a.vtu", vtu(piece(0, 1, 4) + piece(1 + 2e-16, 3, 5)))
    assert measures(domain) == pytest.approx({"whole": 3, "4": 1, "5": 2})
    assert surface(domain) == pytest.approx(8)


def test_the_blocks_of_a_multiblock_file_are_groups(tmp_path):
    (tmp_path / "0.vtu").write_text(vtu(piece(0, 1, 4)))
    (tmp_path / "1.vtu").write_text(vtu(piece(1, 3, 4)))
    blocks = '<DataSet name="copper" file="0.vtu"/><Block><DataSet name="steel" file="1.vtu"/></Block>'
    text = vtu(blocks).replace("UnstructuredGrid", "vtkMultiBlockDataSet")
    assert measures(read_text(tmp_path / "a.vtm", text)) == {"whole": 3, "copper": 1, "steel": 2, "4": 3}


@pytest.mark.parametrize(("kind", "reason"), [(42, "polyhedra"), (99, "type 99"), (12, "only 4 nodes")])
def test_no_cell_is_dropped(tmp_path, kind, reason):
    with pytest.raises(fc.InputError, match=reason):
        read_text(tmp_path / "a.vtu", vtu(piece(0, 1, 4) + piece(1, 3, 5, kind)))


@pytest.mark.collective
@pytest.mark.parametrize("cell", ["triangle", "hexahedron"])
def test_what_dolfinx_writes(comm, common_path, cell):
    kind = dolfinx.mesh.CellType[cell]
    if cell == "triangle":
        mesh = dolfinx.mesh.create_unit_square(comm, 5, 3, kind)
    else:
        mesh = dolfinx.mesh.create_unit_cube(comm, 3, 3, 2, kind)
    with dolfinx.io.VTKFile(comm, common_path / "u.pvd", "w") as file:
        for time in (0.0, 1.0):
            file.write_function(dolfinx.fem.Function(dolfinx.fem.functionspace(mesh, ("P", 2))), time)
    comm.barrier()
    domain = fc.read_mesh(common_path / "u.pvd")
    assert measures(domain) == pytest.approx({"whole": 1})
    assert surface(domain) == pytest.approx(2 * mesh.topology.dim)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("a.vtu", {"compression": "lzma", "header_type": "UInt64"}),
        ("a.vtu", {"compression": None}),
        ("a.vtk", {"binary": False}),
        ("a.vtk", {"file_format": "vtk42"}),
    ],
)
def test_encodings(tmp_path, name, options):
    x = np.linspace(0, 3, 3001)  # long enough for several compressed blocks
    lines = np.column_stack([np.arange(3000), np.arange(1, 3001)])
    mesh = meshio.Mesh(np.outer(x, [1, 0, 0]), [("line", lines)], cell_data={"region": [(x[1:] > 1) + 1]})
    mesh.write(tmp_path / name, **options)
    assert measures(fc.read_mesh(tmp_path / name)) == pytest.approx({"whole": 3, "1": 1, "2": 2})


@pytest.mark.parametrize("encoding", ["raw", "base64"])
@pytest.mark.parametrize("compressor", ["ZLib", "LZ4"])
def test_appended_arrays(tmp_path, encoding, compressor):
    tags = bytes([1, 2] * 10)
    # For LZ4: two literal bytes, 13 copied from two back, and five literal bytes.
    packed = zlib.compress(tags) if compressor == "ZLib" else b"\x29\1\2\2\0\x50" + tags[-5:]
    parts = [np.array([1, 20, 0, len(packed)], ">u4").tobytes(), packed]
    data = b"".join(parts if encoding == "raw" else map(base64.b64encode, parts))
    start = (
        f'<VTKFile type="ImageData" byte_order="BigEndian" compressor="vtk{compressor}DataCompressor">'
        '<ImageData Spacing="0.5 2 1"><Piece Extent="1 5 0 5 0 0"><CellData>'
        '<DataArray type="UInt8" Name="region" format="appended" offset="0"/></CellData></Piece></ImageData>'
        f'<AppendedData encoding="{encoding}">\n_'
    )
    (tmp_path / "a.vti").write_bytes(start.encode() + data + b"\n</AppendedData></VTKFile>")
    assert measures(fc.read_mesh(tmp_path / "a.vti")) == pytest.approx({"whole": 20, "1": 10, "2": 10})


@pytest.mark.parametrize(
    "grid",
    [
        f"POLYDATA\n{STRIP}TRIANGLE_STRIPS 1 5\n4 2 3 4 5\nPOLYGONS 1 5\n4 0 2 3 1\n",
        f"UNSTRUCTURED_GRID\n{STRIP}METADATA\nINFORMATION 0\n\n"
        "CELLS 2 10\n4 0 2 1 3\n4 2 4 5 3\nCELL_TYPES 2\n8 7\n",
        f"STRUCTURED_GRID\nDIMENSIONS 2 3 1\n{STRIP}",
        "RECTILINEAR_GRID\nDIMENSIONS 3 2 2\n"
        "X_COORDINATES 3 int\n0 1 3\nY_COORDINATES 2 int\n0 1\nZ_COORDINATES 2 int\n4 5\n",
    ],
    ids=lambda grid: grid.split()[0],
)
def test_legacy_grids(tmp_path, grid):
    data = "CELL_DATA 2\nTEXTURE_COORDINATES t 1 float\n0 1\nSCALARS region int\nLOOKUP_TABLE default\n1 2\n"
    found = measures(read_text(tmp_path / "a.vtk", HEADER + grid + data))
    assert found == pytest.approx({"whole": 3, "1": 1, "2": 2})


def test_a_huge_grid_is_refused_before_it_is_made(tmp_path):
    with pytest.raises(fc.InputError, match="limit of 20,000,000"):
        read_text(tmp_path / "a.vtk", HEADER + "STRUCTURED_POINTS\nDIMENSIONS 9999 9999 9999\n")
