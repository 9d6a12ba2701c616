"""The building blocks, each against an independent formula."""

from itertools import product
from math import factorial, prod

import numba
import numpy as np
import pytest

from fracctl.fractional.near.rules import rule_of_degree, rules
from fracctl.fractional.power import power, power_tail, tail_approximant
from fracctl.runtime.lanes import WIDTH, load, store


@numba.njit
def powers(x, exponent, offset, coefficients):
    general, near_one = np.empty_like(x), np.empty_like(x)
    for k in range(0, len(x), WIDTH):
        store(general, k, power(load(x, k), exponent, offset))
        store(near_one, k, coefficients[0] * power_tail(load(x, k) - 1.0, coefficients))
    return general, near_one


@pytest.mark.parametrize("exponent", [-2.49, -0.5, 1e-30, 0.01, 0.99])
def test_powers(exponent):
    pade = tail_approximant(exponent, 5)
    x = np.geomspace(1e-20, 1e20, 100 * WIDTH)
    np.testing.assert_allclose(powers(x, exponent, 0.0, pade)[0], x**exponent, rtol=1e-13)
    x = np.linspace(0.7, 1.4, 10 * WIDTH)
    general, near_one = powers(x, exponent, 1.0, pade)
    np.testing.assert_allclose(general, np.expm1(exponent * np.log(x)), rtol=2e-13)
    leading = exponent * (x - 1) * (1 + (exponent - 1) / 2 * (x - 1))
    np.testing.assert_allclose(leading + near_one, general, rtol=1e-11)


def test_every_rule_has_its_degree():
    for corners, degree in zip(rules().corners, rules().degrees, strict=True):
        points, weights = rule_of_degree(corners, degree)
        assert min(points.min(), weights.min()) > 0
        for alpha in product(range(degree + 1), repeat=corners):
            if sum(alpha) == degree:
                exact = prod(map(factorial, alpha)) * factorial(corners - 1) / factorial(degree + corners - 1)
                assert weights @ (points**alpha).prod(axis=1) == pytest.approx(exact, rel=1e-12, abs=0)
