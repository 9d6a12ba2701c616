"""The default time scheme on a lumped mass, where the answers are known, and on a rod."""

import numpy as np
import pytest
from scipy.optimize import nnls

import fracctl as fc
from fracctl.equations.schemes import time_scheme
from fracctl.mesh.shapes import built_in
from fracctl.spaces.time_grid import TimeGrid

CAPACITY, LOSS = 1954, 1.356


def amplification(z, theta=None):
    """What a step multiplies the solution of y' = z y by, for Δt = 1."""
    scheme = time_scheme(TimeGrid(1, 1, lumped=True), theta)
    levels = [np.ones_like(z)]
    for stage in scheme.stages:
        start = np.tensordot(stage.start, levels, 1)
        levels.append((start * scheme.rate + scheme.explicit * z) / (scheme.rate - z))
    return levels[-1]


def test_no_mode_grows_none_overshoots_and_the_stiffest_vanish():
    sizes = np.logspace(-2, 8, 500)
    assert np.abs(amplification(1j * sizes)).max() <= 1 + 1e-14
    assert -0.006 < amplification(-sizes).min() < 0
    assert abs(amplification(-sizes)[-1]) < 1e-6
    assert amplification(-sizes, theta=0.5).min() == pytest.approx(-1)


def test_a_wave_with_twenty_steps_a_period_keeps_its_amplitude_for_ten_periods():
    assert np.abs(amplification(np.array(2j * np.pi / 20))) ** 200 > 0.998


def mass(comm, steps, ramp, theta=None):
    """It is to rise by 118 K in `ramp` seconds, and to hold until 900 s."""
    U = fc.SpaceTime(built_in([[0, 1]], [1], comm=comm), T=900, steps=steps)
    ends = {"default": {"transfer": LOSS / 2}}
    return fc.Heat(
        U, capacity=CAPACITY, boundary=ends, target=lambda t, x: 118 * min(t / ramp, 1), theta=theta
    )


def best_power(f):
    """The minimiser of f over u ≥ 0 that is even in space, with a tiny α."""
    U, zero = f.U, f.gradient(f.U.zeros())
    columns = [(f.gradient(U.zeros() + unit[:, None]) - zero)[:, 0] for unit in np.eye(U.steps + 1)]
    root = np.linalg.cholesky(U.time_weights * (np.array(columns) + 1e-9 * np.eye(U.steps + 1))).T
    return nnls(root, np.linalg.solve(root.T, -U.time_weights * zero[:, 0]))[0]


def variation(power, ramp):
    """The total variation over the exact power's, which rises with the loss and then drops to it."""
    return np.abs(np.diff(power)).sum() / (118 * LOSS + 118 * CAPACITY / ramp)


@pytest.mark.parametrize(("steps", "ramp"), [(12, 600), (6, 600), (10, 600), (24, 600), (12, 300)])
def test_a_ramp_and_hold_gets_a_calm_schedule_that_replays(comm, steps, ramp):
    f, fine = mass(comm, steps, ramp), mass(comm, 16 * steps, ramp)
    power = best_power(f)
    assert variation(power, ramp) < 1.7
    u, replayed = f.U.zeros() + power[:, None], np.interp(fine.U.times, f.U.times, power)[:, None]
    np.testing.assert_allclose(fine.state(fine.U.zeros() + replayed)[::16], f.state(u), atol=1e-3 * 118)
    assert not f.warnings(u)


def test_crank_nicolson_alternates_and_says_so(comm):
    f = mass(comm, 12, 600, theta=0.5)
    power = best_power(f)
    assert variation(power, 600) == pytest.approx(9, abs=0.3)
    assert "The result rings" in f.warnings(f.U.zeros() + power[:, None])[0]


@pytest.mark.collective
@pytest.mark.parametrize("end", [600, 6e3, 6e4])
@pytest.mark.parametrize("switch", [-1, 0.43])
def test_a_jump_at_the_end_of_a_rod_does_not_overshoot(comm, end, switch):
    U = fc.SpaceTime(built_in([[0, 0.1]], [50], comm=comm), T=end, steps=20)
    ends = {"xmin": {"temperature": lambda t, x: 100 if t > switch * end else 20}, "default": {"flux": 0}}
    f = fc.Heat(U, conductivity=45, capacity=3.8e6, initial=20, target=60, boundary=ends)
    assert np.abs(f.state(U.zeros()) - 60).max(initial=0) < 40 + 0.01 * 80
    assert "The result rings" in f.replace(theta=0.5).warnings(U.zeros())[0]
