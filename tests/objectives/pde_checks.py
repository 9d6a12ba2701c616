"""What the tests of `PDE` share."""

import numpy as np
import pytest
from dolfinx import fem, mesh

import fracctl as fc
from tests.objectives.bodies import wave


def left_dofs(W):
    dim = W.mesh.topology.dim - 1
    return fem.locate_dofs_topological(
        W, dim, mesh.locate_entities_boundary(W.mesh, dim, lambda x: x[0] < 1e-9)
    )


def assert_exact_gradient(f):
    U, u = f.U, some_control(f.U)
    v, h = u**2, 1e-4
    assert fc.taylor_test(f, u) == pytest.approx(2, abs=0.05)
    difference = (f.value(u + h * v) - f.value(u - h * v)) / (2 * h)
    assert U.inner(f.gradient(u), v) == pytest.approx(difference, rel=1e-7)


def some_control(U):
    """One that is the same on any number of ranks, and differs between its components."""
    values = wave(U.scalar)
    return values if U.components is None else np.stack([values + k for k in range(U.components)], axis=1)
