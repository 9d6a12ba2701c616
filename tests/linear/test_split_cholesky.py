import numpy as np
import pytest
import scipy.sparse
from petsc4py import PETSc

from fracctl.linear.cholesky import SplitCholesky

pytestmark = pytest.mark.collective


@pytest.mark.parametrize(
    ("size", "density"), [(1, 1), (2, 1), (9, 1), (9, 0), (60, 0.02), (60, 0.1), (700, 0.003)]
)
def test_it_inverts_any_positive_definite_matrix(comm, size, density):
    random = np.random.default_rng(size)
    root = scipy.sparse.random_array((size, size), density=density, rng=random)
    whole = scipy.sparse.csr_array(1e-20 * (root @ root.T + scipy.sparse.eye_array(size)))
    start, end = (size * rank // comm.size for rank in (comm.rank, comm.rank + 1))
    rows = whole[start:end].sorted_indices()
    sizes = ((end - start, size), (end - start, size))
    pc = PETSc.PC().createPython(SplitCholesky(), comm=comm)
    matrix = PETSc.Mat().createAIJ(sizes, csr=(rows.indptr, rows.indices, rows.data), comm=comm)
    pc.setOperators(matrix)
    x, b = matrix.createVecs()
    for exact in random.normal(size=(2, size)):
        b.array[:] = rows @ exact
        pc.apply(b, x)
        np.testing.assert_allclose(x.array, exact[start:end], atol=1e-12)


def test_a_matrix_that_is_not_definite_fails_on_all_ranks(comm):
    matrix = PETSc.Mat().createAIJ(6, comm=comm)
    for row in range(*matrix.getOwnershipRange()):
        matrix[row, row] = -1.0 if row == 5 else 1.0
    matrix.assemble()
    solver = PETSc.KSP().create(comm)
    solver.setType("preonly")
    solver.setPC(PETSc.PC().createPython(SplitCholesky(), comm=comm))
    solver.setOperators(matrix)
    x, b = matrix.createVecs()
    b.set(1.0)
    solver.solve(b, x)
    assert solver.getConvergedReason() == PETSc.KSP.ConvergedReason.DIVERGED_PCSETUP_FAILED
