"""The operator as an ordinary matrix: its operations against NumPy's, and solves with it."""

import numpy as np
import pytest
from petsc4py import PETSc

import fracctl as fc
from fracctl.spaces.p1 import boundary_nodes
from tests.fractional.operators import graded_box, grid, jumbled, mass_matrix, space

pytestmark = pytest.mark.collective
every_format = pytest.mark.parametrize(
    "options", [{}, {"format": "hierarchical"}, {"kind": "spectral", "format": "matrix-free"}], ids=str
)


def whole(comm, vector):
    return np.concatenate(comm.allgather(vector.array_r))


def written_out(comm, A):
    x, columns = A.createVecRight(), []
    for unit in np.eye(A.getSize()[1]):
        x.array[:] = unit[slice(*x.getOwnershipRange())]
        columns.append(whole(comm, A * x))
    return np.transpose(columns)


def noise(A, seed=0):
    x = A.createVecRight()
    x.array[:] = np.random.default_rng(seed).uniform(1, 2, x.getSize())[slice(*x.getOwnershipRange())]
    return x


def cg_iterations(pc, load):
    solver = PETSc.KSP().create(pc.comm)
    solver.setType("cg")
    solver.setPC(pc)
    solver.setNormType(PETSc.KSP.NormType.UNPRECONDITIONED)
    solver.setTolerances(rtol=1e-8)
    x = load.duplicate()
    solver.solve(load, x)
    assert (pc.getOperators()[0] * x - load).norm() < 2e-8 * load.norm()
    return solver.getIterationNumber()


@every_format
def test_operations_agree_with_numpy(comm, options):
    V = space(*jumbled(11), comm)
    A, M = fc.fractional_laplacian(V, 0.6, diagonal=3.0, **options), mass_matrix(V)
    other = fc.fractional_laplacian(V, 0.2, format="hierarchical")
    a, m, o = (written_out(comm, each) for each in (A, M, other))
    rim = np.concatenate(comm.allgather(boundary_nodes(V)))
    np.testing.assert_array_equal(a[rim], 3 * np.eye(12)[rim])

    def check(matrix, expected):
        np.testing.assert_allclose(written_out(comm, matrix), expected, rtol=0, atol=1e-12)
        assert matrix.getAttr("format") == A.getAttr("format")

    check(M + 0.5 * A, m + a / 2)
    check(M - A / 4 + other, m - a / 4 + o)
    check(-A - M * 2.0, -a - 2 * m)
    check(A.duplicate(), 0 * a)
    B, (left, right) = A.copy(), (noise(A, seed) for seed in (1, 2))
    B.scale(2.0)
    B.shift(0.5)
    B.axpy(3.0, B)
    B.aypx(0.25, M)
    B.diagonalScale(left, right)
    B.setDiagonal(left, PETSc.InsertMode.ADD_VALUES)
    b = whole(comm, left)[:, None] * (2 * a + 0.5 * np.eye(12) + m) * whole(comm, right) + np.diag(
        whole(comm, left)
    )
    check(B, b)
    image = B.createVecRight()
    B.multTranspose(left, image)
    np.testing.assert_allclose(whole(comm, image), whole(comm, left) @ b)
    B.setDiagonal(right)
    np.testing.assert_allclose(whole(comm, B.getDiagonal()), whole(comm, right))
    check(A.copy(B), a)
    B.zeroRows([3], 2.0)
    check(B, np.where(np.arange(12)[:, None] == 3, 2 * np.eye(12), a))
    check(A, a)
    with pytest.raises(fc.InputError, match="same function space"):
        A.axpy(1.0, mass_matrix(space(*grid(5), comm)))


@every_format
def test_the_default_solver_serves_a_poisson_problem_and_a_heat_step(comm, options):
    V = space(*jumbled(6, 4), comm)
    A, M = fc.fractional_laplacian(V, 0.75, diagonal=1.0, **options), mass_matrix(V)
    step, given, fixed = M + 0.1 * A, noise(A, 1), boundary_nodes(V)
    lifted, before = noise(A), written_out(comm, step)
    step.zeroRowsColumnsLocal(np.flatnonzero(fixed), 1.0, given, lifted)
    solutions = []
    for matrix, load in ((A, noise(A)), (step, lifted)):
        solver = PETSc.KSP().create(comm)
        solver.setOperators(matrix)
        solver.setTolerances(rtol=1e-9)
        solutions.append(load.duplicate())
        solver.solve(load, solutions[-1])
    assert (A * solutions[0] - noise(A)).norm() < 1e-7
    np.testing.assert_allclose(solutions[1].array[fixed], given.array[fixed], rtol=1e-7)
    inside = ~np.concatenate(comm.allgather(fixed))
    np.testing.assert_allclose(
        (before @ whole(comm, solutions[1]))[inside], whole(comm, noise(A))[inside], rtol=1e-6
    )


@pytest.mark.parametrize(
    ("shape", "s", "options"),
    [
        (lambda: graded_box(300), 0.5, {"format": "hierarchical"}),
        (lambda: graded_box(24, 24), 0.9, {}),
        (lambda: grid(24, 12), 0.1, {"kind": "regional", "boundary": "zero"}),
        (lambda: grid(24, 12), 0.4, {"boundary": "free"}),
        (lambda: graded_box(7, 7, 7), 0.75, {"kind": "spectral", "format": "matrix-free", "rtol": 0.01}),
    ],
)
def test_cg_needs_few_iterations(comm, shape, s, options):
    V = space(*shape(), comm)
    A = fc.fractional_laplacian(V, s, **{"rtol": 1e-3, **options})
    load = noise(A)
    load.array[A.getDiagonal().array == 0] = 0
    assert cg_iterations(fc.fractional_preconditioner(A), load) <= 22


@pytest.mark.parametrize("format", ["dense", "hierarchical"])
def test_the_preconditioner_follows_the_matrix(comm, format):
    V = space(*grid(300), comm)
    A, M = fc.fractional_laplacian(V, 0.9, format=format, diagonal=1.0), mass_matrix(V)
    pc, load, scaling = fc.fractional_preconditioner(A), noise(A), noise(A)
    scaling.array[:] **= 5
    for change in (
        lambda: None,
        lambda: A.scale(1e-4),
        lambda: A.axpy(1.0, M),
        lambda: A.axpy(0.1, fc.fractional_laplacian(V, 0.4, format=format)),
        lambda: A.zeroRowsColumns(np.arange(100, 140)),
        lambda: A.shift(1e-3),
        lambda: A.diagonalScale(scaling, scaling),
        lambda: A.scale(-2.0),
    ):
        change()
        assert cg_iterations(pc, load) <= 16


def test_other_matrices_are_refused(comm):
    with pytest.raises(fc.InputError, match="a matrix from fractional_laplacian"):
        fc.fractional_preconditioner(mass_matrix(space(*grid(4), comm)))
