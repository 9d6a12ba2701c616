"""The integral and regional kinds on cells too flat for the quadrature, from samples of the energy.

The work of the quadrature grows with the square of the cells' stretch, and its errors with the fourth power.
Here the energy c/2 ∬ (v(x) − v(x + z))² |z|^(−d−2s) is sampled at quasi-random x and z. That costs the same
for any shape, and each sample adds a square, so the matrix is sparse, semidefinite and roughly right.
Every rank holds the whole mesh.
"""

from collections.abc import Callable
from math import pi

from mpi4py import MPI

import basix.ufl
import dolfinx
import numpy as np
import scipy.sparse
import ufl

from fracctl.fractional.laplace_beltrami import Rows, to_petsc
from fracctl.fractional.near.facets import find_facets
from fracctl.fractional.potentials import Potentials
from fracctl.fractional.triangulation import Triangulation, incidence
from fracctl.runtime.activity import Meter
from fracctl.runtime.arrays import Floats, Indices, Mask
from fracctl.runtime.parallel import global_sum

# In all, and the fewest and the most for a cell.
_SAMPLES, _FEWEST, _MOST = 2**22, 2**7, 2**13
_BATCH = 2**16
# Below this share of a cell's least height, v(x + z) − v(x) is taken to be ∇v·z.
_LINEAR = 0.02
# Steps of a sequence of low discrepancy in six dimensions: the powers of the root of x⁷ = x + 1.
_STEPS = 1.1127756842787055 ** -np.arange(1, 7)
# The measures of the unit sphere and the unit ball in 1, 2 and 3 dimensions.
_SPHERE, _BALL = {1: 2.0, 2: 2 * pi, 3: 4 * pi}, {1: 2.0, 2: pi}


def too_flat(mesh: Triangulation) -> bool:
    """Whether the quadrature would be very slow for the number of cells, or slow and long. Collective."""
    stretch = mesh.stretch[mesh.is_mine(mesh.cells)]
    # The depth of bisection limits what one cell can cost.
    work = np.minimum(stretch**2 if mesh.dim == 3 else stretch / 40, 1e4)
    total = global_sum(mesh.comm, work)
    mean = total / global_sum(mesh.comm, len(work))
    return mean > 100 or (mean > 25 and total > 5e4)


class SparseOperator:
    def __init__(self, comm: MPI.Comm, rows: Rows) -> None:
        self._matrix = to_petsc(comm, rows)
        self._x, self._y = self._matrix.createVecs()
        self.diagonal = self._matrix.getDiagonal().array.copy()

    def apply(self, x: Floats) -> Floats:
        self._x.array_w[:] = x
        self._matrix.mult(self._x, self._y)
        return self._y.array_r


def sampled_rows(mesh: Triangulation, s: float, *, kind: str, boundary: str) -> Rows:
    """This rank's rows, in the function space's numbering, from the whole mesh. Collective."""
    facets, _, outer = find_facets(mesh)
    kept = np.ones(mesh.size)
    kept[facets.nodes[outer]] = boundary == "free"
    cells = np.flatnonzero(mesh.is_mine(mesh.cells) & kept.any())
    sampler = _Sampler(mesh, s, exterior=kind == "integral")
    parts = [sampler.short_and_long_range(cells)]
    if kind == "integral" and boundary == "free":
        skin = facets[outer[mesh.is_mine(facets.nodes[outer])]]
        jump = _BALL[mesh.dim - 1] * sampler.shortest[skin.cells] ** (1 - 2 * s) / (1 - 2 * s)
        parts.append(_mass(skin.nodes, mesh.size, jump * np.linalg.norm(skin.areas, axis=1)))

    count = int(np.clip(_SAMPLES // len(mesh.cells), _FEWEST, _MOST)) // 2 * 2
    meter = Meter(mesh.comm, "sampling the fractional Laplacian", len(cells))
    for start in range(0, len(cells), _BATCH // count):
        batch = cells[start : start + _BATCH // count]
        parts.append(sampler.middle_range(batch, count))
        while len(parts) > 1 and parts[-2].nnz < 2 * parts[-1].nnz:  # so that the work of adding stays linear
            parts.append(parts.pop() + parts.pop())
        meter.advance(len(batch))
    scaling = scipy.sparse.diags_array(kept * np.sqrt(-Potentials(mesh.dim, s).entry_factor(mesh.unit)))
    matrix = mesh.rows_on_owners(scaling @ sum(parts[1:], parts[0]) @ scaling)
    return matrix[mesh.owned][:, np.argsort(mesh.dofs)]


def _mass(simplices: Indices, size: int, weights: Floats) -> Rows:
    """The mass matrix of simplices that have these weights for their measures."""
    corners = simplices.shape[1]
    roots = incidence(simplices, size, np.repeat(np.sqrt(weights / (corners * (corners + 1))), corners))
    return (roots.T @ roots + scipy.sparse.diags_array((roots * roots).sum(axis=0))).tocsr()


class _Sampler:
    """The energy over c, for x in some of the cells, in three ranges of |z|."""

    def __init__(self, mesh: Triangulation, s: float, *, exterior: bool) -> None:
        self._mesh, self._s, self._exterior = mesh, s, exterior
        self.shortest = _LINEAR / np.linalg.norm(mesh.gradients, axis=2).max(axis=1)
        self._longest = np.linalg.norm(np.ptp(mesh.points, axis=0))
        self._locate = _locator(mesh)

    def short_and_long_range(self, cells: Indices) -> Rows:
        mesh, s, sphere = self._mesh, self._s, _SPHERE[self._mesh.dim]
        weights = (
            sphere / (2 * mesh.dim) * mesh.measures[cells] * self.shortest[cells] ** (2 - 2 * s) / (2 - 2 * s)
        )
        gradients = mesh.gradients[cells]
        short = mesh.assemble(weights[:, None, None] * gradients @ gradients.transpose(0, 2, 1), cells)
        beyond = self._exterior * sphere * self._longest ** (-2 * s) / (2 * s)
        return short + _mass(mesh.cells[cells], mesh.size, beyond * mesh.measures[cells])

    def middle_range(self, cells: Indices, count: int) -> Rows:
        mesh, dim = self._mesh, self._mesh.dim
        numbers = cells[:, None] * (count // 2) + np.arange(count // 2)
        uniform = np.tile((0.5 + numbers[..., None] * _STEPS) % 1, (1, 2, 1))
        at_x = np.diff(np.sort(uniform[..., 3 : 3 + dim]), prepend=0, append=1)
        corners = mesh.points[mesh.cells[cells]]
        z, weights = self._steps(corners[..., :dim], self.shortest[cells, None], uniform)
        y = at_x @ corners
        y[..., :dim] += z
        others, at_y, inside = self._locate(y.reshape(-1, 3))
        # A pair inside is met from both of its points, and one with a point outside only once.
        weights = (weights * mesh.measures[cells, None] / count).ravel() * np.where(
            inside, 0.5, self._exterior
        )
        nodes = np.hstack([np.repeat(mesh.cells[cells], count, axis=0), mesh.cells[others]])
        values = np.sqrt(weights)[:, None] * np.hstack([at_x.reshape(-1, dim + 1), -at_y])
        differences = incidence(nodes[weights > 0], mesh.size, values[weights > 0])
        differences.sum_duplicates()
        differences.eliminate_zeros()
        return (differences.T @ differences).tocsr()

    def _steps(self, corners: Floats, shortest: Floats, uniform: Floats) -> tuple[Floats, Floats]:
        """z, and the kernel over its density. Half go in any direction, and half along the cell's plane."""
        dim, span = corners.shape[2], np.log(self._longest / shortest)
        edges = corners[:, 1:] - corners[:, :1]
        normals = np.linalg.svd(edges)[2][:, -1]
        normals *= np.sign(normals @ _STEPS[:dim])[:, None]
        along = edges[:, 0] - normals * np.einsum("ck,ck->c", edges[:, 0], normals)[:, None]
        along /= np.linalg.norm(along, axis=1)[:, None]
        thickness = np.ptp(corners @ normals[:, :, None], axis=1)

        radii, turns, rises = shortest * np.exp(span * uniform[..., 0]), uniform[..., 1], uniform[..., 2]
        sines = 2 * rises - 1 if dim == 3 else np.cos(pi * rises)
        in_plane = np.arange(radii.shape[1]) >= radii.shape[1] // 2
        heights = np.where(in_plane, thickness / 2 * np.tan(pi * (rises - 0.5)), radii * sines)
        widths = np.where(in_plane, radii, radii * np.sqrt(1 - sines**2)) + 1e-300
        angles = 2 * pi * turns[..., None]
        directions = np.sign(np.cos(angles)) * along[:, None]
        if dim == 3:
            directions = np.cos(angles) * along[:, None] + np.sin(angles) * np.cross(normals, along)[:, None]

        def density(r: Floats, dim: int) -> Floats:
            return ((r >= shortest) & (r <= self._longest)) / (
                span * _SPHERE[dim] * np.maximum(r, shortest) ** dim
            )

        lengths, cauchy = np.hypot(widths, heights), thickness / (2 * pi * (heights**2 + thickness**2 / 4))
        anywhere = density(lengths, dim)
        both = (anywhere + density(widths, dim - 1) * cauchy) / 2
        weights = np.divide(lengths ** -(dim + 2 * self._s), both, out=0 * both, where=anywhere > 0)
        return widths[..., None] * directions + heights[..., None] * normals[:, None], weights


def _locator(mesh: Triangulation) -> Callable[[Floats], tuple[Indices, Floats, Mask]]:
    """A function that gives the cells of points, their barycentric coordinates, and which are in any cell."""
    dim = mesh.dim
    element = basix.ufl.element("Lagrange", "triangle" if dim == 2 else "tetrahedron", 1, shape=(dim,))
    points = np.ascontiguousarray(mesh.points[:, :dim])
    serial = dolfinx.mesh.create_mesh(MPI.COMM_SELF, mesh.cells.astype(np.int64), ufl.Mesh(element), points)
    tree, numbers = dolfinx.geometry.bb_tree(serial, dim), serial.topology.original_cell_index.copy()

    def locate(points: Floats) -> tuple[Indices, Floats, Mask]:
        boxes = dolfinx.geometry.compute_collisions_points(tree, points)
        which, candidates = np.repeat(np.arange(len(points)), np.diff(boxes.offsets)), numbers[boxes.array]
        offsets = points[which] - mesh.points[mesh.cells[candidates, 0]]
        barycentric = np.einsum("nak,nk->na", mesh.gradients[candidates], offsets) + np.eye(dim + 1)[0]
        hits = np.flatnonzero((barycentric >= 0).all(axis=1))
        cells, found = np.zeros(len(points), dtype=np.int64), np.zeros((len(points), dim + 1))
        cells[which[hits]], found[which[hits]] = candidates[hits], barycentric[hits]
        return cells, found, found.any(axis=1)

    return locate
