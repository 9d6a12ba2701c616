"""Forms of one instant as numbers, as owned entries of vectors, and as matrices. All of it is collective."""

import dolfinx
import dolfinx.fem.petsc
import ufl
from dolfinx.fem import Function
from petsc4py import PETSc

from fracctl.equations.ufl.inputs import owned_size
from fracctl.equations.ufl.variables import Snapshot, Variables
from fracctl.runtime.arrays import Floats
from fracctl.runtime.compiling import compile_form


class InstantForm:
    """A compiled form, which sets the variables that it has before it is assembled.

    Attributes:
        varying: These variables.
    """

    def __init__(self, variables: Variables, form: ufl.Form, name: str) -> None:
        self._variables = variables
        self._compiled = compile_form(form, name=name)
        self.varying = variables.in_form(form)
        if len(form.arguments()) == 1:
            space = form.arguments()[0].ufl_function_space()
            self._vector, self._size = Function(space).x, owned_size(space)

    def local_integral(self, at: Snapshot) -> float:
        """This rank's part of a functional."""
        self._variables.move_to(at, self.varying)
        return dolfinx.fem.assemble_scalar(self._compiled)

    def vector(self, at: Snapshot) -> Floats:
        self._variables.move_to(at, self.varying)
        entries = self._vector.array
        entries[:] = 0.0
        dolfinx.fem.assemble_vector(entries, self._compiled)
        self._vector.scatter_reverse(dolfinx.la.InsertMode.add)
        return entries[: self._size].copy()

    def empty_matrix(self) -> PETSc.Mat:
        return dolfinx.fem.petsc.create_matrix(self._compiled)

    def add_to(self, matrix: PETSc.Mat, at: Snapshot) -> None:
        self._variables.move_to(at, self.varying)
        dolfinx.fem.petsc.assemble_matrix(matrix, self._compiled)


class StoredMatrix:
    """A bilinear form that is assembled once, for products with arrays of owned entries."""

    def __init__(self, form: InstantForm, at: Snapshot) -> None:
        self._matrix = form.empty_matrix()
        form.add_to(self._matrix, at)
        self._matrix.assemble()
        self._right, self._left = self._matrix.createVecs()

    def times(self, values: Floats) -> Floats:
        self._right.array_w[:] = values
        self._matrix.mult(self._right, self._left)
        return self._left.array_r.copy()

    def transposed_times(self, values: Floats) -> Floats:
        self._left.array_w[:] = values
        self._matrix.multTranspose(self._left, self._right)
        return self._right.array_r.copy()
