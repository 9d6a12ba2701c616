"""Forms of one instant as numbers, as owned entries of vectors, and as matrices. All of it is collective."""

from typing import Any

import dolfinx
import dolfinx.fem.petsc
import numpy as np
import ufl
from dolfinx.fem import Function
from petsc4py import PETSc

from fracctl.equations.ufl.inputs import owned_size
from fracctl.equations.ufl.packing import packer
from fracctl.equations.ufl.variables import Snapshot, Variables
from fracctl.runtime.arrays import Floats
from fracctl.runtime.compiling import compile_form


class InstantForm:
    """A compiled form, which sets the variables that it has before it is assembled.

    Attributes:
        varying: These variables.
    """

    def __init__(self, variables: Variables, form: ufl.Form, name: str) -> None:
        self.varying = variables.in_form(form)
        # A form without unknowns is assembled once.
        fast = not self.varying.isdisjoint(variables.unknowns.values())
        self.compiled = compile_form(form, name=name, fast=fast)
        self._move_to, self._pack = variables.mover(self.varying), packer(self.compiled, form.coefficients())
        self._constants = None if variables.U.t in self.varying else dolfinx.fem.pack_constants(self.compiled)
        if len(form.arguments()) == 1:
            space = form.arguments()[0].ufl_function_space()
            self._vector, self._is_shared = Function(space).x, variables.U.comm.size > 1
            self._entries, self._size = self._vector.array, owned_size(space)

    def packed(self, at: Snapshot) -> tuple[Any, Any]:
        """Its constants and coefficients, for an assembler. None leaves the constants to that."""
        self._move_to(at)
        return self._constants, self._pack()

    def local_integral(self, at: Snapshot) -> float:
        """This rank's part of a functional."""
        return dolfinx.fem.assemble_scalar(self.compiled, *self.packed(at))

    def vector(self, at: Snapshot) -> Floats:
        self._entries.fill(0.0)
        dolfinx.fem.assemble_vector(self._entries, self.compiled, *self.packed(at))
        if self._is_shared:
            self._vector.scatter_reverse(dolfinx.la.InsertMode.add)
        return self._entries[: self._size].copy()


class FormMatrix:
    """A matrix with the pattern of a bilinear form, for products with arrays of owned entries.

    Attributes:
        petsc: The matrix itself.
        right, left: Arrays for its columns and its rows, which `right_vec` and `left_vec` share.
    """

    def __init__(self, form: InstantForm) -> None:
        spaces, comm = form.compiled.function_spaces, form.compiled.mesh.comm
        self._csr = None
        # DOLFINx fills its own format in half the time, and on one rank PETSc can use the same memory.
        if comm.size == 1 and all(space.dofmap.index_map_bs == 1 for space in spaces):
            self._csr = csr = dolfinx.fem.create_matrix(form.compiled)
            sizes = [space.dofmap.index_map.size_local for space in spaces]
            pattern = (part.astype(PETSc.IntType) for part in (csr.indptr, csr.indices))
            self.petsc = PETSc.Mat().createAIJWithArrays(sizes, (*pattern, csr.data), comm=comm)
        else:
            self.petsc = dolfinx.fem.petsc.create_matrix(form.compiled)
        self.left, self.right = (np.zeros(size) for size in self.petsc.getLocalSize())
        self.left_vec, self.right_vec = (
            PETSc.Vec().createWithArray(array, comm=self.petsc.comm) for array in (self.left, self.right)
        )

    def add(self, form: InstantForm, at: Snapshot) -> None:
        """Assemble a form into it. `petsc.assemble()` must follow."""
        _, coefficients = form.packed(at)  # the constants of a Jacobian change
        if self._csr is None:
            dolfinx.fem.petsc.assemble_matrix(self.petsc, form.compiled, coeffs=coefficients)
        else:
            dolfinx.fem.assemble_matrix(self._csr, form.compiled, coeffs=coefficients)

    def finish(self) -> None:
        """End the assembly for good, and drop the zeros: most entries, if a form holds in a region only."""
        self.petsc.assemble()
        pointers, columns, values = self.petsc.getValuesCSR()
        kept = values != 0
        csr = np.append(0, np.cumsum(kept))[pointers].astype(PETSc.IntType), columns[kept], values[kept]
        self.petsc = PETSc.Mat().createAIJ(self.petsc.getSizes(), csr=csr, comm=self.petsc.comm)
        self._csr = None

    def times(self, values: Floats) -> Floats:
        self.right[:] = values
        self.petsc.mult(self.right_vec, self.left_vec)
        return self.left.copy()

    def transposed_times(self, values: Floats) -> Floats:
        self.left[:] = values
        self.petsc.multTranspose(self.left_vec, self.right_vec)
        return self.right.copy()
