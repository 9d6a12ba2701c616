"""The matrix W of the norm on envelopes: ‖w‖²_W = wᵀWw."""

import time
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from petsc4py import PETSc

from fracctl.runtime.arrays import Floats
from fracctl.runtime.parallel import global_any, global_sum
from fracctl.spaces.spacetime import SpaceTime


@dataclass
class FractionalTerm:
    """The fractional Laplacian, assembled on first use. Problems whose terms are equal can share one."""

    U: SpaceTime = field(compare=False)
    mesh_identity: int = field(init=False)
    s: float
    kind: str
    boundary: str
    format: str
    rtol: float
    seconds: float = field(default=0.0, init=False, compare=False)

    def __post_init__(self) -> None:
        self.mesh_identity = id(self.U.mesh)

    @cached_property
    def matrix(self) -> PETSc.Mat:
        from fracctl.fractional.laplacian import fractional_laplacian  # loads Numba, which is slow

        started = time.perf_counter()
        matrix = fractional_laplacian(
            self.U.V, self.s, kind=self.kind, boundary=self.boundary, format=self.format, rtol=self.rtol
        )
        self.seconds = time.perf_counter() - started
        return matrix


class SobolevNorm:
    """W = mass + length^{2s} A on arrays over the owned nodes. The spectral kind has no mass term."""

    def __init__(self, U: SpaceTime, fractional: FractionalTerm, length: float) -> None:
        self.U = U
        self.fractional = fractional
        self.has_mass = fractional.kind != "spectral"
        self.factor = length ** (2 * fractional.s)
        self._last = (np.zeros(U.shape[-1]), np.zeros(U.shape[-1]))

    def apply(self, w: Floats) -> Floats:
        """Ww. Asking again for the same w costs nothing."""
        if global_any(self.U.comm, w != self._last[0]):
            self._last = (w.copy(), self.multiply(w))
        return self._last[1].copy()

    def multiply(self, v: Floats) -> Floats:
        """Wv, for a v that will not come again."""
        x, y = self._vectors
        x.array[:] = v
        self.fractional.matrix.mult(x, y)
        product = self.factor * y.array_r
        return product + self.U.apply_space_mass(v) if self.has_mass else product

    def squared(self, w: Floats) -> float:
        """‖w‖²_W."""
        return global_sum(self.U.comm, w @ self.apply(w))

    @cached_property
    def diagonal(self) -> Floats:
        """The diagonal of W, or the operator's approximation of it."""
        diagonal = self.factor * self.fractional.matrix.getDiagonal().array_r
        return diagonal + self.mass_diagonal

    @cached_property
    def mass_diagonal(self) -> Floats:
        """The part of the diagonal that comes from the L² term."""
        share = 1.0 if self.U.mass == "lumped" else 2 / (self.U.dim + 2)
        return self.has_mass * share * self.U.node_weights

    @cached_property
    def _vectors(self) -> tuple[PETSc.Vec, PETSc.Vec]:
        return self.fractional.matrix.createVecs()
