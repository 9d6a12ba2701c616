"""The preconditioner of a fractional Laplacian, and of whatever matrix operations have made of it."""

from itertools import repeat

import numpy as np
from petsc4py import PETSc

from fracctl.fractional.algebra.combination import Combination, Term
from fracctl.fractional.algebra.tangents import SumOfTangents, Symbol, fit_tangents
from fracctl.fractional.laplace_beltrami import LaplaceBeltrami
from fracctl.runtime.arrays import Floats, Mask
from fracctl.runtime.errors import InputError
from fracctl.runtime.parallel import global_max, global_sum
from fracctl.spaces.p1 import boundary_nodes

OPTIONS_PREFIX = "fracctl_fractional_"
# The tangents invert the symbol to this condition number. The symbol is about as far from the operator.
_CONDITION = 1.5
# Of multigrid, in 3D. A product with the operator costs many more there.
_CYCLES = 8


def fractional_preconditioner(A: PETSc.Mat) -> PETSc.PC:
    """A preconditioner with which the iterations of CG hardly grow under refinement. Collective.

    Args:
        A: A matrix from `fractional_laplacian` in any format, or a copy, multiple or sum of such matrices and
            sparse ones. The preconditioner follows later changes of A, as PETSc's own do.
    """
    if not isinstance(A, PETSc.Mat) or not A or A.getAttr("combination") is None:
        raise InputError(
            "fractional_preconditioner needs a matrix from fractional_laplacian. To add a sparse matrix M to "
            "one, write M + A or A.axpy(1, M), not M.axpy(1, A)."
        )
    pc = PETSc.PC().createPython(_Context(A.getAttr("combination")), comm=A.comm)
    pc.setOperators(A, A)
    return pc


class _Context:
    """PETSc chose the names of the methods, and calls `setUp` again when the matrix has changed."""

    def __init__(self, combination: Combination) -> None:
        self._combination = combination

    def setUp(self, pc: PETSc.PC) -> None:
        self.inverse = ApproximateInverse(pc.getOperators()[1].getAttr("combination") or self._combination)

    def apply(self, _pc: PETSc.PC, residual: PETSc.Vec, result: PETSc.Vec) -> None:
        result.array_w[:] = self.inverse.apply(residual.array_r)

    applyTranspose = apply


class ApproximateInverse:
    """It inverts a definite model of the combination: its symmetric part, less what has the wrong sign."""

    def __init__(self, combination: Combination) -> None:
        laplace, terms = LaplaceBeltrami(combination.V), combination.terms
        comm, products = laplace.comm, [term.left * term.right for term in terms]
        self._sign = -1.0 if sum(global_sum(comm, product) for product in products) < 0 else 1.0
        products = [np.maximum(self._sign * product, 0) for product in products]
        total = sum(products, np.zeros(len(laplace.weights)))
        sparse = _definite_part(self._sign * combination.sparse, total > 0)

        symbols = [_symbol(term, laplace) for term in terms]
        shares = [global_sum(comm, product) / (global_sum(comm, total) or 1.0) for product in products]
        model = [symbol._replace(factor=share) for symbol, share in zip(symbols, shares, strict=True)]
        model += _sparse_symbols(sparse, laplace, total)
        points, weights = fit_tangents(model, laplace.longest_wave, laplace.highest, _CONDITION)
        self._tangents = SumOfTangents(
            laplace, symbols, points, weights, sparse=sparse, cycles=_CYCLES, options_prefix=OPTIONS_PREFIX
        )
        self._tangents.factorise(
            [*map(np.sqrt, products)], sum(map(_exterior, terms, products, repeat(laplace)), 0 * total)
        )

    def apply(self, residual: Floats) -> Floats:
        return self._sign * self._tangents.apply(residual)


def _symbol(term: Term, laplace: LaplaceBeltrami) -> Symbol:
    """The regional kind lacks the exterior, which acts as a multiple of the mass."""
    shift = 0.25 * laplace.longest_wave
    if term.kind == "regional":
        return Symbol(term.s, shift=shift, offset=shift**term.s)
    return Symbol(term.s)


def _exterior(term: Term, scale: Floats, laplace: LaplaceBeltrami) -> Floats:
    """What the jump to zero costs at the nodes of a free boundary, by the formula for a half-space."""
    if (term.kind, term.boundary) != ("integral", "free"):
        return np.zeros_like(scale)
    s, weights = term.s, laplace.weights
    inverse_squares = laplace.diagonal(laplace.stiffness) / (2 * laplace.dim * weights)
    return 1.2 * s / (1 - 2 * s) * scale * weights * inverse_squares**s * boundary_nodes(laplace.V)


def _definite_part(sparse: PETSc.Mat, fractional: Mask) -> PETSc.Mat:
    """Symmetric, and with only the diagonal in the rows and columns that `zeroRows` has left so."""
    diagonal, vector = sparse.getDiagonal(), sparse.createVecLeft()
    starts, _, values = sparse.getValuesCSR()
    entries = np.diff(np.concatenate([[0], np.cumsum(values != 0)])[starts])
    coupled = (diagonal.array_r > 0) & (entries > 1)
    sparse.axpy(1.0, sparse.transpose(PETSc.Mat()))
    vector.array_w[:] = np.sqrt(0.5) * coupled
    sparse.diagonalScale(vector, vector)
    diagonal.array[:] = np.where(fractional, np.maximum(diagonal.array_r, 0), np.abs(diagonal.array_r))
    sparse.setDiagonal(diagonal)
    return sparse


def _sparse_symbols(sparse: PETSc.Mat, laplace: LaplaceBeltrami, scale: Floats) -> list[Symbol]:
    """The multiples of the mass and the stiffness matrix that `sparse` holds, in units of `scale`."""
    comm, used = laplace.comm, scale > 0
    if not global_sum(comm, used):
        return [Symbol(0.0)]
    sums, diagonal = sparse.getRowSum().array_r[used], sparse.getDiagonal().array_r[used]
    mass = -global_max(comm, -sums / (laplace.weights * scale)[used])
    stiffnesses = np.maximum(diagonal - sums, 0) / (laplace.diagonal(laplace.stiffness) * scale)[used]
    return [Symbol(0.0, max(mass, 0.0)), Symbol(1.0, global_sum(comm, stiffnesses) / global_sum(comm, used))]
