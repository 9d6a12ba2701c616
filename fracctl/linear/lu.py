"""An LU solver for very many solves with one matrix that is not symmetric, on one rank."""

import numpy as np
from petsc4py import PETSc

from fracctl.linear.cholesky import dissected, to_scipy


class SerialLU:
    """The context of a PETSc preconditioner of type "python". The matrix must not change afterwards.

    Raises:
        ArithmeticError: The matrix needs pivoting.
    """

    def __init__(self, matrix: PETSc.Mat) -> None:
        from fracctl.linear.panel_factors import PanelLU  # loads Numba, which small problems do without

        entries = to_scipy(matrix)
        self._factors = PanelLU(entries, dissected(entries, np.arange(entries.shape[0])))

    def apply(self, _: PETSc.PC, b: PETSc.Vec, x: PETSc.Vec) -> None:
        self._factors.solve(b.array_r, x.array_w, transposed=False)

    def applyTranspose(self, _: PETSc.PC, b: PETSc.Vec, x: PETSc.Vec) -> None:
        self._factors.solve(b.array_r, x.array_w, transposed=True)
