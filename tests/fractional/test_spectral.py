import numpy as np
import pytest
import scipy.linalg
import ufl
from dolfinx import fem

import fracctl as fc
from fracctl.fractional.spectral.rational import resolvent_coefficients
from tests.fractional.operators import energy_error, graded_corner, grid, jumbled, matrix, owned_points, space


@pytest.mark.parametrize("s", [0.001, 0.05, 0.5, 0.95, 0.999])
@pytest.mark.parametrize("span", [3.0, 1e4, 1e10])
@pytest.mark.parametrize("rtol", [1e-3, 1e-10])
def test_the_rational_approximation_is_short_positive_and_accurate(s, span, rtol):
    a, b = resolvent_coefficients(s, 7.0, 7 * span, rtol)
    x = 7 * span ** np.random.default_rng(0).uniform(size=500)
    np.testing.assert_allclose((1 / (np.outer(x, a) + b)).sum(axis=1), x ** (s - 1), rtol=1.01 * rtol)
    assert min(a.min(), b.min()) > 0
    best_for_the_square_root = np.log(16 * span) * np.log(4 / rtol) / (2 * np.pi**2)
    assert len(a) <= 1.2 * best_for_the_square_root + 1


def from_eigenpairs(points, cells, s):
    V = space(points, cells)
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    K, M = (
        fem.assemble_matrix(fem.form(f * ufl.dx)).to_dense()
        for f in (ufl.inner(ufl.grad(u), ufl.grad(v)), u * v)
    )
    inside = np.ix_(*[~fc.SpaceTime(V.mesh, T=1, steps=1).boundary_nodes] * 2)
    values, vectors = scipy.linalg.eigh(K[inside], M[inside])
    A = np.zeros_like(K)
    A[inside] = M[inside] @ vectors * values**s @ vectors.T @ M[inside]
    order = np.argmin(np.linalg.norm(points[:, None] - owned_points(V)[:, : points.shape[1]], axis=2), axis=1)
    return A[np.ix_(order, order)]


@pytest.mark.collective
@pytest.mark.parametrize("format", ["dense", "matrix-free"])
@pytest.mark.parametrize(
    ("shape", "s", "rtol"),
    [
        (lambda: grid(2), 0.5, 1e-6),
        (lambda: jumbled(40), 0.05, 1e-9),
        (lambda: graded_corner(2, 4), 0.5, 1e-6),
        (lambda: jumbled(4, 3, 3), 0.95, 1e-6),
    ],
)
def test_against_the_discrete_eigenpairs(comm, shape, s, rtol, format):
    points, cells = shape()
    A, reference = (
        matrix(1e-3 * points, cells, s, comm, kind="spectral", format=format, rtol=rtol),
        from_eigenpairs(1e-3 * points, cells, s),
    )
    assert energy_error(A, reference) < rtol
    np.testing.assert_allclose(A, A.T, rtol=0, atol=1e-11 * A.max())
    assert not A[reference.diagonal() == 0].any()


@pytest.mark.collective
def test_sines_are_eigenvectors_on_a_uniform_line(comm):
    count, s = 5000, 0.3
    V = space(*grid(count), comm)
    A = fc.fractional_laplacian(V, s, kind="spectral", format="matrix-free")
    x = A.createVecRight()
    for wave in (1, 70, count - 1):
        x.array[:] = np.sin(wave * np.pi * owned_points(V)[:, 0] / 2)
        angle = wave * np.pi / count
        mass, stiffness = (2 + np.cos(angle)) / 3, (count * np.sin(angle / 2)) ** 2
        assert (A * x).dot(x) == pytest.approx(mass * (stiffness / mass) ** s, rel=1e-6)


@pytest.mark.collective
@pytest.mark.parametrize("s", [0.1, 0.5, 0.9])
def test_the_matrix_free_diagonal_is_a_close_upper_bound(comm, s):
    V = space(*graded_corner(2, 5), comm)
    exact, bound = (
        fc.fractional_laplacian(V, s, kind="spectral", format=f).getDiagonal().array
        for f in ("dense", "matrix-free")
    )
    assert (exact <= bound).all()
    assert (bound <= 1.2 * exact).all()
