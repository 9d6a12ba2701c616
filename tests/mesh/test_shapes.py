"""The built-in shapes, refinement, and what must not depend on the ranks."""

from mpi4py import MPI

import dolfinx
import numpy as np
import pytest

import fracctl as fc
from fracctl.mesh.geometry import simplex_measures
from fracctl.mesh.serial.elements import Block
from fracctl.mesh.serial.splitting import split
from fracctl.mesh.shapes import built_in
from fracctl.runtime.parallel import lasting
from tests.mesh.mesh_files import BAR, corners, measures, surface, write_bar, written

BOUNDS = [[-1, 1], [0, 3], [2, 7]]


def all_cells(mesh):
    """The corners of all cells, in a form that does not depend on their numbering."""
    owned = mesh.geometry.dofmaps[0][: mesh.topology.index_map(mesh.topology.dim).size_local]
    cells = np.concatenate(lasting(mesh.comm).allgather(mesh.geometry.x[owned]))
    return sorted(sorted(map(tuple, cell)) for cell in cells.tolist())


@pytest.mark.collective
@pytest.mark.parametrize("cells", [[1], [5], [1, 1], [3, 2], [1, 1, 1], [2, 3, 2]], ids=str)
def test_shapes_are_those_of_dolfinx_with_their_sides(cells):
    dim = len(cells)
    domain, bounds = built_in(BOUNDS[:dim], cells), np.array(BOUNDS[:dim], dtype=float)
    if dim == 1:
        expected = dolfinx.mesh.create_interval(MPI.COMM_SELF, cells[0], bounds[0])
    else:
        create = dolfinx.mesh.create_rectangle if dim == 2 else dolfinx.mesh.create_box
        expected = create(MPI.COMM_SELF, list(bounds.T), cells)
    assert all_cells(domain.mesh) == all_cells(expected)
    found, lengths = measures(domain), np.ptp(bounds, axis=1)
    for axis in range(dim):
        for end, position in zip(("min", "max"), bounds[axis], strict=True):
            name = "xyz"[axis] + end
            assert found[f"side {name}"] == pytest.approx(lengths.prod() / lengths[axis])
            assert corners(domain, dim - 1, domain.boundary(name).entities)[..., axis] == pytest.approx(
                position
            )


@pytest.mark.collective
@pytest.mark.parametrize("dim", [1, 2, 3])
def test_scale_and_refine_keep_the_groups_on_any_ranks(comm, common_path, dim):
    path = written(comm, write_bar, common_path / "bar.msh", dim=dim, MeshSizeMax=2, MeshSizeMin=2)
    fine = fc.read_mesh(path, scale=1e-3, refine=2)
    expected = {key: value * 1e-3 ** (dim - key.startswith("side")) for key, value in BAR.items()}
    assert measures(fine) == pytest.approx(expected, rel=1e-12, abs=0)
    assert surface(fine) == pytest.approx((2, 8e-3, 14e-6)[dim - 1])
    assert corners(fine, dim, fine.region("copper").entities)[..., 0].max(initial=0) <= 1e-3
    assert len(all_cells(fine.mesh)) == 4**dim * len(all_cells(fc.read_mesh(path).mesh))
    assert all_cells(fine.mesh) == all_cells(
        fc.read_mesh(path, comm=MPI.COMM_SELF, scale=1e-3, refine=2).mesh
    )


@pytest.mark.collective
def test_groups_hold_their_ghosts(comm, common_path):
    domain = fc.read_mesh(written(comm, write_bar, common_path / "bar.msh", groups="overlapping"))
    on_seam = dolfinx.mesh.locate_entities(domain.mesh, 1, lambda x: np.isclose(x[0], 1))
    assert np.array_equal(domain.boundary("seam").entities, np.sort(on_seam))
    cells = domain.mesh.topology.index_map(2)
    assert np.array_equal(domain.region("all").entities, np.arange(cells.size_local + cells.num_ghosts))


def test_refining_does_not_spoil_tetrahedra():
    def worst(refine):
        x = np.array(all_cells(built_in(BOUNDS, [1, 1, 1], refine=refine).mesh))
        return (
            simplex_measures(x) / np.linalg.norm(x[:, :, None] - x[:, None], axis=-1).max((1, 2)) ** 3
        ).min()

    assert worst(3) > 0.9 * worst(1)


@pytest.mark.parametrize("turn", range(4))
def test_a_dart_is_split_along_its_inner_diagonal(turn):
    points = np.roll([[0, 0, 0], [5, -1, 0], [4, 0, 0], [5, 1, 0.0]], turn, axis=0)
    triangles = split(Block("quad", np.arange(4)[None]), points, 2)
    assert simplex_measures(points[triangles]) == pytest.approx([2, 2])


def test_an_unknown_group_lists_the_others():
    with pytest.raises(fc.InputError, match=r"'xmn' \(did you mean 'xmin'\?\); it has: xmin, xmax"):
        built_in([[0, 1]], [2]).boundary("xmn")
