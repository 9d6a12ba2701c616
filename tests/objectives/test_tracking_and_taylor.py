from types import SimpleNamespace

import numpy as np
import pytest

import fracctl as fc
from tests.objectives.bodies import halved, wave

pytestmark = pytest.mark.collective


def test_tracking_integrates_exactly_with_the_consistent_mass(comm):
    U = halved(comm, mass="consistent", T=2)
    f = fc.Tracking(U, target=lambda t, x: t * x[0], weight=9)
    assert f.value(U.zeros()) == pytest.approx(9 / 2 * 8 / 3 / 3)
    assert f.value(f.target) == 0


@pytest.mark.parametrize("mass", ["lumped", "consistent"])
def test_tracking_has_the_right_gradient(comm, mass):
    f = fc.Tracking(halved(comm, mass=mass), target={"left": 1, "right": lambda t, x: t}, weight=3)
    assert isinstance(f, fc.Objective)
    assert fc.taylor_test(f) == pytest.approx(2, abs=0.01)


def quartic(U, gradient=lambda u: u**3):
    return SimpleNamespace(U=U, value=lambda u: U.inner(u**2, u**2) / 4, gradient=gradient)


@pytest.mark.parametrize("scale", [1e-6, 1, 1e6])
def test_a_gradient_that_is_one_percent_off_is_found_in_any_unit(comm, scale):
    U = halved(comm)
    assert fc.taylor_test(quartic(U), scale * wave(U)) == pytest.approx(2, abs=0.01)
    assert fc.taylor_test(quartic(U, lambda u: 1.01 * u**3), scale * wave(U)) == pytest.approx(1, abs=0.05)


def test_partial_derivatives_are_not_the_gradient(comm):
    U = halved(comm)
    assert fc.taylor_test(quartic(U, lambda u: U.apply_mass(u**3)), 1) == pytest.approx(1, abs=0.01)


def test_an_affine_function_has_no_remainder(comm):
    U = halved(comm)
    f = SimpleNamespace(U=U, value=lambda u: 1 + U.inner(wave(U), u), gradient=lambda u: wave(U))
    assert fc.taylor_test(f) == np.inf


def test_a_direction_that_is_lost_in_rounding_proves_nothing(comm):
    with pytest.raises(fc.InputError, match="rounding"):
        fc.taylor_test(fc.Tracking(halved(comm), target=1), direction=1e-13)


def test_what_breaks_the_protocol_is_refused(comm):
    U = halved(comm)
    with pytest.raises(fc.InputError, match="lacks gradient"):
        fc.taylor_test(SimpleNamespace(U=U, value=np.sum))
    with pytest.raises(fc.InputError, match="gradient of f must have the shape"):
        fc.taylor_test(quartic(U, lambda u: u.ravel()))
    with pytest.raises(fc.InputError, match="not finite"):
        fc.taylor_test(quartic(U, lambda u: u + np.nan))
    with pytest.raises(fc.InputError, match="U must be a SpaceTime"):
        fc.Tracking(U.mesh, target=1)
