"""The formats that apply the operator without storing it, behind a PETSc matrix of type "python"."""

from typing import Any

from petsc4py import PETSc

from fracctl.fractional.algebra.combination import Combination, zero_rows
from fracctl.fractional.algebra.preconditioner import OPTIONS_PREFIX, fractional_preconditioner
from fracctl.linear.policy import check_converged
from fracctl.runtime.arrays import Floats, Indices


def make_shell(matrix: PETSc.Mat, combination: Combination) -> PETSc.Mat:
    sparse = combination.sparse
    matrix.createPython(sparse.getSizes(), context=Shell(combination), comm=sparse.comm)
    matrix.setUp()
    matrix.assemble()
    matrix.setAttr("combination", combination)
    return matrix


class Shell:
    """PETSc chose the names of the methods."""

    def __init__(self, combination: Combination) -> None:
        self._parts = combination
        self._solver: PETSc.KSP | None = None
        self._solver_state = -1

    def _fractional_product(self, x: Floats, *, transposed: bool) -> Any:
        sides = [(t.right, t.left) if transposed else (t.left, t.right) for t in self._parts.terms]
        operators = [term.operator for term in self._parts.terms if term.operator]
        return sum(left * A.apply(right * x) for A, (left, right) in zip(operators, sides, strict=True))

    def mult(self, _matrix: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        self._parts.sparse.mult(x, y)
        y.array[:] += self._fractional_product(x.array_r, transposed=False)

    def multTranspose(self, _matrix: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        self._parts.sparse.multTranspose(x, y)
        y.array[:] += self._fractional_product(x.array_r, transposed=True)

    def getDiagonal(self, _matrix: PETSc.Mat, diagonal: PETSc.Vec) -> None:
        self._parts.sparse.getDiagonal(diagonal)
        diagonal.array[:] += sum(
            t.left * t.operator.diagonal * t.right for t in self._parts.terms if t.operator
        )

    def setDiagonal(self, matrix: PETSc.Mat, diagonal: PETSc.Vec, add: bool) -> None:
        self._parts.add_diagonal(diagonal.array_r - (0.0 if add else matrix.getDiagonal().array_r))

    def scale(self, _matrix: PETSc.Mat, factor: float) -> None:
        self._parts.scale(factor)

    def shift(self, _matrix: PETSc.Mat, value: float) -> None:
        self._parts.add_diagonal(value)

    def diagonalScale(self, _matrix: PETSc.Mat, left: PETSc.Vec, right: PETSc.Vec) -> None:
        self._parts.diagonal_scale(left, right)

    def zeroEntries(self, _matrix: PETSc.Mat) -> None:
        self._parts.zero_entries()

    def zeroRows(self, matrix: PETSc.Mat, rows: Indices, diagonal: float, x: PETSc.Vec, b: PETSc.Vec) -> None:
        zero_rows(matrix, rows, diagonal, x, b, columns=False)

    def zeroRowsColumns(
        self, matrix: PETSc.Mat, rows: Indices, diagonal: float, x: PETSc.Vec, b: PETSc.Vec
    ) -> None:
        zero_rows(matrix, rows, diagonal, x, b, columns=True)

    def duplicate(self, _matrix: PETSc.Mat, option: int) -> PETSc.Mat:
        parts = self._parts.copy()
        if option != PETSc.Mat.DuplicateOption.COPY_VALUES:
            parts.zero_entries()
        return make_shell(PETSc.Mat(), parts)

    def copy(self, _matrix: PETSc.Mat, target: PETSc.Mat, _structure: int) -> None:
        parts = target.getAttr("combination")
        parts.zero_entries()
        parts.axpy(1.0, self._parts)

    def solve(self, matrix: PETSc.Mat, b: PETSc.Vec, x: PETSc.Vec) -> None:
        """PETSc's default preconditioner calls this, where for a stored matrix it takes a factorisation."""
        if self._solver is None or self._solver_state != matrix.stateGet():
            self._solver, self._solver_state = self._new_solver(matrix), matrix.stateGet()
        self._solver.solve(b, x)
        check_converged(self._solver, "a system with the fractional Laplacian")

    def _new_solver(self, matrix: PETSc.Mat) -> PETSc.KSP:
        twin = make_shell(PETSc.Mat(), self._parts)  # with `matrix` itself, each would keep the other alive
        if matrix.getNullSpace().handle:
            twin.setNullSpace(matrix.getNullSpace())
            twin.setTransposeNullSpace(matrix.getNullSpace())
        solver = PETSc.KSP().create(matrix.comm)
        solver.setPC(fractional_preconditioner(twin))
        solver.setOptionsPrefix(f"{OPTIONS_PREFIX}solve_")
        solver.setGMRESRestart(100)
        solver.setTolerances(rtol=1e-10, atol=0.0, max_it=1000)
        solver.setFromOptions()
        return solver
