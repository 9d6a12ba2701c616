"""The matrix W of the norm on envelopes: ‖w‖²_W = wᵀWw."""

import time
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from petsc4py import PETSc

from fracctl.fractional.laplace_beltrami import LaplaceBeltrami, to_petsc
from fracctl.runtime.arrays import Floats
from fracctl.runtime.errors import FracctlError
from fracctl.runtime.parallel import global_any, global_sum
from fracctl.spaces.components import connected_components
from fracctl.spaces.spacetime import SpaceTime


@dataclass
class FractionalTerm:
    """The fractional Laplacian, assembled on first use. Problems whose terms are equal can share one.

    For s = 1 it is the stiffness matrix, whatever the kind.
    """

    U: SpaceTime = field(compare=False)
    mesh_identity: int = field(init=False)
    s: float
    kind: str
    boundary: str
    format: str
    rtol: float
    seconds: float = field(default=0.0, init=False, compare=False)

    def __post_init__(self) -> None:
        self.mesh_identity = id(self.U.V.mesh)

    @cached_property
    def matrix(self) -> PETSc.Mat:
        started = time.perf_counter()
        matrix = self._stiffness() if self.s == 1 else self._fractional()
        self.seconds = time.perf_counter() - started
        return matrix

    def _fractional(self) -> PETSc.Mat:
        from fracctl.fractional.laplacian import fractional_laplacian  # loads Numba, which is slow

        return fractional_laplacian(
            self.U.V, self.s, kind=self.kind, boundary=self.boundary, format=self.format, rtol=self.rtol
        )

    def _stiffness(self) -> PETSc.Mat:
        laplace, fixed = LaplaceBeltrami(self.U.V), self.U.boundary_nodes & (self.boundary == "zero")
        matrix = to_petsc(self.U.comm, laplace.restricted(laplace.stiffness, ~fixed))
        matrix.setAttr("format", "sparse")
        matrix.setAttr("warnings", [])
        return matrix


class SobolevNorm:
    """W = mass + length^{2s} A on arrays over the owned nodes.

    Attributes:
        has_mass: The spectral kind goes without the mass term if a zero boundary makes A definite.
    """

    def __init__(self, U: SpaceTime, fractional: FractionalTerm, length: float) -> None:
        self.U = U
        self.fractional = fractional
        self.has_mass = fractional.kind != "spectral" or fractional.boundary == "free" or _has_closed_part(U)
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
        try:
            self.fractional.matrix.mult(x, y)
        except PETSc.Error as error:  # it wraps what an operator written in Python has raised
            del self._vectors  # PETSc leaves them locked
            if isinstance(error.__cause__, FracctlError):
                raise error.__cause__ from None
            raise
        product = self.factor * y.array_r
        return product + self.U.space.apply_mass(v) if self.has_mass else product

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


def _has_closed_part(U: SpaceTime) -> bool:
    """Whether a connected component of the control's domain has no boundary, as a sphere has none."""
    if U.dim == U.mesh.geometry.dim:
        return False
    parts = connected_components(U, np.ones(U.shape[-1], dtype=bool))
    return global_any(U.comm, parts.sums(U, U.boundary_nodes) == 0)
