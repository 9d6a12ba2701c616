import numpy as np
import pytest
import scipy.sparse
from petsc4py import PETSc

from fracctl.linear.lu import SerialLU


def as_petsc(matrix):
    rows = scipy.sparse.csr_array(matrix).sorted_indices()
    return PETSc.Mat().createAIJ(rows.shape, csr=(rows.indptr, rows.indices, rows.data), comm=PETSc.COMM_SELF)


@pytest.mark.parametrize(("size", "density"), [(1, 1), (9, 1), (9, 0), (60, 0.05), (700, 0.003)])
def test_it_inverts_a_matrix_and_its_transpose(size, density):
    random = np.random.default_rng(size)
    entries = scipy.sparse.random_array((size, size), density=density, rng=random)
    whole = 1e-20 * (entries - 0.3 * entries.T + 10 * scipy.sparse.eye_array(size))
    matrix = as_petsc(whole)
    pc = PETSc.PC().createPython(SerialLU(matrix), comm=matrix.comm)
    pc.setOperators(matrix)
    (x, b), exact = matrix.createVecs(), random.normal(size=size)
    for solve, product in ((pc.apply, whole @ exact), (pc.applyTranspose, whole.T @ exact)):
        b.array[:] = product
        solve(b, x)
        np.testing.assert_allclose(x.array, exact, atol=1e-12)


@pytest.mark.parametrize("entries", [[[0.0, 1.0], [1.0, 0.0]], [[1.0, 1.0], [1.0, 1.0]]])
def test_a_zero_pivot_is_refused(entries):
    with pytest.raises(ArithmeticError):
        SerialLU(as_petsc(np.array(entries)))
