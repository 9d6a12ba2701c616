"""The curvature of f, from differences of its gradient."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fracctl.design.model.rounding import rounded
from fracctl.design.model.surrogate import Curvature
from fracctl.design.raster import Raster
from fracctl.design.simulation import Simulation
from fracctl.runtime.arrays import Floats
from fracctl.runtime.errors import ConvergenceError

# The curvature that is left when all the modes are taken out is at least this share of the largest.
_SMALLEST_REST = 1e-9


@dataclass(frozen=True, eq=False)
class Probe:
    """Products with f's Hessian at `centre`, by steps whose largest density is `step`. Collective."""

    simulation: Simulation
    centre: Floats
    slope: Floats
    step: float
    after_each: Callable[[], None]

    def __call__(self, direction: Floats) -> Floats:
        self.after_each()
        length = self.step / np.abs(direction).max()
        for _ in range(6):
            try:
                return (self.simulation.slope(self.centre + length * direction) - self.slope) / length
            except ConvergenceError:
                length /= 10
        return (self.simulation.slope(self.centre + length * direction) - self.slope) / length


def probe_curvature(
    probe: Probe, raster: Raster, course: Floats, weights: Floats, count: int, bands: int
) -> Curvature:
    """A model of `count` modes at most, exact for controls in their span that follow `course` in time.

    It takes one probe for each mode, and one for each time in each band. `weights` are those of the times.
    """
    course = course / np.sqrt(weights @ course**2)
    roots = np.sqrt(raster.areas)
    factor, spacing = _nystrom(lambda field: course @ probe(np.outer(course, field)), raster, count)
    vectors, sizes, _ = np.linalg.svd(factor / roots[:, None], full_matrices=False)
    random = np.random.default_rng(0)
    # A singular vector's sign is arbitrary.
    vectors *= np.sign(random.standard_normal(raster.size) @ vectors)
    rough = roots * raster.smoothed(random.standard_normal(raster.size), spacing / 4)
    rough -= vectors @ (rough @ vectors)
    rest = _in_time(probe, rough / roots / np.linalg.norm(rough), len(course))
    largest = max(sizes[0] ** 2 if len(sizes) else 0.0, float(course @ rest @ course)) or 1.0
    level = max(float(course @ rest @ course), _SMALLEST_REST * largest)
    kept = sizes**2 > 1.2 * level
    vectors, curvatures = vectors[:, kept], sizes[kept] ** 2

    ends = np.unique(np.geomspace(1, max(len(curvatures), 1), bands).round().astype(int))[: len(curvatures)]
    band_of = np.searchsorted(ends, np.arange(len(curvatures)), side="right")
    mixtures = vectors / roots[:, None] * random.choice([-1, 1], len(curvatures)) / np.sqrt(curvatures)
    in_time = []
    for band in range(len(ends)):
        matrix = (
            _in_time(probe, mixtures @ (band_of == band), len(course)) if len(course) > 1 else np.ones((1, 1))
        )
        in_time.append(_definite(matrix / max(float(course @ matrix @ course), 1e-300), 1e-7 * weights))
    in_time.append(_definite(rest, 0.02 * level * weights))
    modes = vectors * np.sqrt(curvatures - level)
    # All modes alike are rounded to a small part of the rest's curvature.
    modes = roots[:, None] * rounded(modes, 6, np.sqrt(level / raster.size))
    return Curvature(raster.areas, modes, band_of, np.array(in_time))


def _nystrom(times: Callable[[Floats], Floats], raster: Raster, count: int) -> tuple[Floats, float]:
    """A factor L with L Lᵀ near the operator, from bumps that spread over the raster; and their spacing.

    Each bump is first made conjugate to those before, so that its product keeps its relative accuracy.
    """
    sites, spacing = _farthest_points(raster.centres[:, : raster.dim], count)
    directions, products = np.zeros((2, len(sites), raster.size))
    found = 0
    for site in sites:
        bump = np.exp(-((raster.centres - raster.centres[site]) ** 2).sum(axis=1) / spacing**2)
        along = products[:found] @ bump
        bump -= along @ directions[:found]
        bump -= (products[:found] @ bump) @ directions[:found]
        product = times(bump)
        energy = bump @ product
        if energy > 1e-11 * (along @ along):
            directions[found], products[found] = bump / np.sqrt(energy), product / np.sqrt(energy)
            found += 1
    return products[:found].T, spacing


def _farthest_points(points: Floats, count: int) -> tuple[list[int], float]:
    """Points that are each the farthest from those before, and how far apart they end up."""
    sites, distances = [0], np.linalg.norm(points - points[0], axis=1)
    while len(sites) < min(count, len(points)):
        sites.append(int(distances.argmax()))
        distances = np.minimum(distances, np.linalg.norm(points - points[sites[-1]], axis=1))
    return sites, 1.4 * float(distances.max())


def _in_time(probe: Probe, field: Floats, times: int) -> Floats:
    """The Hessian among controls of this shape in space."""
    matrix = np.array([probe(np.outer(unit, field)) @ field for unit in np.eye(times)])
    return (matrix + matrix.T) / 2


def _definite(matrix: Floats, diagonal: Floats) -> Floats:
    """The matrix without its negative part and with this diagonal added, rounded through its root."""
    values, vectors = np.linalg.eigh(matrix)
    values, vectors = np.linalg.eigh(vectors * np.maximum(values, 0.0) @ vectors.T + np.diag(diagonal))
    root = rounded(vectors * np.sqrt(values) @ vectors.T, 18)
    return root @ root.T
