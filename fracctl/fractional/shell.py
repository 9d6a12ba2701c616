"""Operators that are applied, not stored, behind a PETSc matrix."""

from abc import ABC, abstractmethod

from dolfinx.fem import FunctionSpace
from petsc4py import PETSc

from fracctl.runtime.arrays import Floats
from fracctl.runtime.parallel import lasting


class SymmetricOperator(ABC):
    """The context of a PETSc matrix of type "python". PETSc chose the names of the methods."""

    diagonal: Floats

    @abstractmethod
    def apply(self, x: Floats) -> Floats:
        """The product with the values at the owned nodes. Collective."""

    def mult(self, _matrix: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        y.array_w[:] = self.apply(x.array_r)

    multTranspose = mult

    def getDiagonal(self, _matrix: PETSc.Mat, diagonal: PETSc.Vec) -> None:
        diagonal.array_w[:] = self.diagonal

    def as_matrix(self, V: FunctionSpace) -> PETSc.Mat:
        sizes = V.dofmap.index_map.size_local, V.dofmap.index_map.size_global
        matrix = PETSc.Mat().createPython((sizes, sizes), context=self, comm=lasting(V.mesh.comm))
        matrix.setUp()
        matrix.assemble()
        return matrix
