"""An approximate inverse of a fractional operator plus a sparse matrix, from a few sparse solves.

The operator acts on a wave with −Δv = λv as a concave symbol σ(λ), such as λ^s, which lies below each of its
tangents and touches it at one λ = t. With the stiffness matrix for λ and the mass matrix for 1, a tangent is
a sparse matrix, to which other sparse terms and fixed nodes are added exactly. The inverse is a weighted sum
of the inverses of tangents that are spread over the spectrum, so that for every wave one is nearly right.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from petsc4py import PETSc
from scipy.optimize import nnls

from fracctl.fractional.laplace_beltrami import LaplaceBeltrami, to_petsc
from fracctl.linear.cholesky import use_serial_cholesky
from fracctl.runtime.arrays import Floats

_MOST_TANGENTS = 40


class Symbol(NamedTuple):
    """σ(λ) = factor ((λ + shift)^s − offset), which must not be negative."""

    s: float
    factor: float = 1.0
    shift: float = 0.0
    offset: float = 0.0

    def tangent(self, t: Floats) -> tuple[Floats, Floats]:
        """The slope, and the value at λ = 0."""
        power = (t + self.shift) ** self.s
        slope = self.s * power / (t + self.shift)
        return self.factor * slope, self.factor * np.maximum(power - self.offset - slope * t, 0)


def fit_tangents(
    symbols: Sequence[Symbol], lowest: float, highest: float, condition: float
) -> tuple[Floats, Floats]:
    """The fewest points t, and their weights, that invert the sum of `symbols` to this condition number."""
    span = max(highest / lowest, 2.0)
    samples = lowest * span ** np.linspace(0, 1, 200)

    def tangents(t: Floats) -> Floats:
        return np.sum([symbol.tangent(t) for symbol in symbols], axis=0)

    slopes, heights = tangents(samples)
    values = slopes * samples + heights

    def fit(points: Floats) -> tuple[float, Floats, Floats]:
        slopes, heights = tangents(points)
        products = values[:, None] / (np.outer(samples, slopes) + heights)
        weights = nnls(products, np.ones(len(samples)), maxiter=1000)[0]
        sums = products @ weights
        return sums.max() / sums.min(), points[weights > 0], weights[weights > 0]

    for terms in range(1, _MOST_TANGENTS):
        grids = (lowest * span ** ((np.arange(terms) + start) / terms) for start in np.linspace(0, 1, 11))
        reached, points, weights = min(map(fit, grids), key=lambda each: each[0])
        if reached <= condition:
            break
    return points, weights


class SumOfTangents:
    """For Σ_k D_k σ_k(−Δ) D_k + `sparse` + a diagonal, where the D_k are diagonal too. Collective.

    Where a tangent is inverted by multigrid, it takes so many `cycles`.
    """

    def __init__(
        self,
        laplace: LaplaceBeltrami,
        symbols: Sequence[Symbol],
        points: Floats,
        weights: Floats,
        *,
        sparse: PETSc.Mat | None = None,
        cycles: int = 1,
        options_prefix: str,
    ) -> None:
        self._stiffness, self._mass = (to_petsc(laplace.comm, m) for m in (laplace.stiffness, laplace.mass))
        self._symbols, self._points, self._weights, self._sparse = symbols, points, weights, sparse
        self._solvers = [_new_solver(laplace, options_prefix) for _ in points]
        self._given, self._solved = self._mass.createVecs()
        self._defect, self._correction = self._mass.createVecs()
        self._cycles, self._factorised = cycles, False

    def factorise(self, scalings: Sequence[Floats], diagonal: Floats) -> None:
        """Take these D_k and this diagonal. Nodes that are left with an empty row get zeros from `apply`."""
        vector = self._given
        for t, solver in zip(self._points, self._solvers, strict=True):
            matrix = self._tangent(t, scalings)
            self._used = matrix.getDiagonal().array_r + diagonal > 0
            vector.array_w[:] = np.where(self._used, diagonal, 1.0)
            matrix.setDiagonal(vector, PETSc.InsertMode.ADD_VALUES)
            matrix.setOption(PETSc.Mat.Option.SPD, True)
            if self._factorised and solver.getType() != "gamg":
                # In the old matrix, so that its ordering and symbolic factor serve again.
                matrix.copy(solver.getOperators()[1], PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
            else:
                if self._factorised:
                    solver.reset()  # its coarse spaces belong to the old set of nodes
                solver.setOperators(matrix, matrix)
            matrix.destroy()
            solver.setUp()
        self._factorised = True

    def _tangent(self, t: Floats, scalings: Sequence[Floats]) -> PETSc.Mat:
        total, vector = self._mass.duplicate(), self._given
        for symbol, scaling in zip(self._symbols, scalings, strict=True):
            slope, height = symbol.tangent(t)
            part = self._stiffness * float(slope)
            part.axpy(height, self._mass, PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
            vector.array_w[:] = scaling
            part.diagonalScale(vector, vector)
            total.axpy(1.0, part, PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
            part.destroy()
        if self._sparse is not None:
            total.axpy(1.0, self._sparse)
        return total

    def apply(self, residual: Floats) -> Floats:
        self._given.array_w[:] = residual * self._used
        total = np.zeros_like(residual)
        for weight, solver in zip(self._weights, self._solvers, strict=True):
            solver.apply(self._given, self._solved)
            for _ in range(self._cycles - 1 if solver.getType() == "gamg" else 0):
                solver.getOperators()[1].mult(self._solved, self._defect)
                self._defect.aypx(-1.0, self._given)
                solver.apply(self._defect, self._correction)
                self._solved.axpy(1.0, self._correction)
            total += weight * self._solved.array_r
        return total * self._used

    def destroy(self) -> None:
        for solver in self._solvers:
            solver.destroy()


def _new_solver(laplace: LaplaceBeltrami, options_prefix: str) -> PETSc.PC:
    """For few solves with each matrix, so in 3D a factorisation does not pay."""
    solver = PETSc.PC().create(laplace.comm)
    solver.setOptionsPrefix(options_prefix)
    if laplace.dim == 3 or (laplace.comm.size > 1 and not PETSc.Sys.hasExternalPackage("mumps")):
        solver.setType("gamg")
    elif laplace.comm.size == 1:
        use_serial_cholesky(solver)
    else:
        solver.setType("cholesky")
        solver.setFactorSolverType("mumps")
    solver.setFromOptions()
    return solver
