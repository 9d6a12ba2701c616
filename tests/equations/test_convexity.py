from mpi4py import MPI

import pytest
import ufl
from dolfinx import fem, mesh
from ufl import conditional, dot, dx, grad, inner

from fracctl.equations.ufl.convexity import is_affine, is_convex

square = mesh.create_unit_square(MPI.COMM_SELF, 1, 1)
x = ufl.SpatialCoordinate(square)
y, u, positive, signed = (fem.Function(fem.functionspace(square, ("P", 1))) for _ in range(4))
flow = fem.Function(fem.functionspace(square, ("P", 2, (2,))))
UNKNOWNS = [y, u, flow]

AFFINE = [
    signed * y + u / positive,
    ufl.div(ufl.sym(grad(flow)))[0],
    conditional(x[0] > 0, y, 1),
    ufl.sin(x[0]),
]
CONVEX = [
    conditional(x[0] > 2, 1, 0) * (y - signed) ** 2 / 2,
    0.5 * positive * (y - signed) * (y - signed),
    inner(flow - x, flow - x) + dot(grad(y - u), grad(y - u)) - y,
    signed**2 * ufl.curl(flow) ** 2,
    ufl.max_value(y - 1, 0) ** 2 + ufl.exp(y) + abs(u) ** 1.5 + y**4,
]
NOT_CONVEX = [
    -(y**2),
    signed * y**2,
    y**2 / signed,
    x[0] * y**2,
    y * u,
    y**3,
    (y**2 - 1) ** 2,
    abs(y) ** 0.5,
    y**2 / (1 + y**2),
    ufl.exp(-(y**2)),
    ufl.min_value(y, 1),
    ufl.sign(y),
    conditional(y > 0, y**2, 1),
    conditional(x[0] > 0, 1, -1) * y**2,
    inner(grad(flow), grad(flow).T),
]


@pytest.mark.parametrize(
    ("integrands", "affine", "convex"),
    [(AFFINE, True, True), (CONVEX, False, True), (NOT_CONVEX, False, False)],
)
def test_what_is_proved(integrands, affine, convex):
    for integrand in integrands:
        form = ufl.algorithms.expand_derivatives(integrand * dx)
        assert is_affine(form, UNKNOWNS) == affine, str(integrand)
        assert is_convex(form, UNKNOWNS, lambda function: function is positive) == convex, str(integrand)
