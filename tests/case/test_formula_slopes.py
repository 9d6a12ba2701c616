import inspect
import pickle

import numpy as np
import pytest
from pydantic import TypeAdapter, ValidationError

from fracctl.case.formula import formula
from fracctl.case.values import Capacity, Conductivity, Field, Source
from fracctl.case.vocabulary import FUNCTIONS, VARIABLES

POINTS = np.array([[0.3, 0.6, 0.9], [0.2, 0.1, 0.7], [0.0, 0.0, 0.0]])
WARM = np.array([0.15, 0.45, 0.8])

ARGUMENTS = ["(0.9*temperature)", "(0.6 - x*temperature^2/2)", "(0.3 + temperature/3)"]
CALLS = [f"{name}({', '.join(ARGUMENTS[: count or 3])})" for name, (_, count) in FUNCTIONS.items()]
OPERATIONS = [f"{ARGUMENTS[0]} {sign} {ARGUMENTS[1]}" for sign in ("+", "-", "*", "/", "%", "^", "<", ">=")]
CHOICES = [
    "-temperature^4 + +temperature",
    "2^temperature + (temperature - 1)^3",
    "where(temperature > 0.3, sqrt(temperature - 0.3), t*temperature)",
    "temperature^2 if x < 0.5 or not temperature > 0.5 and y > 0 else 3",
    "max(temperature - 0.5, 0)^0.25",
    "temperature * (0.2 < temperature < 0.6)",
]


@pytest.mark.parametrize("text", CALLS + OPERATIONS + CHOICES)
def test_the_slope_is_the_limit_of_difference_quotients(text):
    f, h = formula(text, VARIABLES), 1e-6
    quotient = (f(2.0, POINTS, WARM + h) - f(2.0, POINTS, WARM - h)) / (2 * h)
    assert f.slope(2.0, POINTS, WARM) == pytest.approx(quotient, rel=1e-7, abs=1e-9)


@pytest.mark.parametrize("text", ["abs(temperature)^0.25 * temperature", "temperature^0.25 * temperature"])
def test_free_convection_has_a_slope_at_the_ambient_temperature(text):
    assert formula(text, VARIABLES).slope(0.0, POINTS, np.zeros(3)).tolist() == [0, 0, 0]


def test_only_a_formula_that_uses_the_temperature_takes_it():
    read = TypeAdapter(Source).validate_python
    nonlinear = pickle.loads(pickle.dumps(read("-20*(Temperature - 20)")))
    assert list(inspect.signature(nonlinear).parameters) == ["t", "x", "temperature"]
    assert nonlinear(0.0, POINTS, WARM) == pytest.approx(400 - 20 * WARM)
    linear = read("-20*(y - 20)")
    assert list(inspect.signature(linear).parameters) == ["t", "x"]
    assert not hasattr(linear, "slope")


def test_a_conductivity_by_axis_and_region_is_written_back_as_it_was_given():
    given = {"board": [20.0, "20 - temperature/100", 0.3], "default": 400.0}
    adapter = TypeAdapter(Conductivity)
    value = adapter.validate_python(given)
    assert value["board"][1].slope(0.0, POINTS, WARM) == pytest.approx([-0.01] * 3)
    assert adapter.dump_python(value, mode="json") == given


@pytest.mark.parametrize(
    ("kind", "value", "reason"),
    [
        (Source, "-20*(T - 20)", "did you mean 'temperature'"),
        (Capacity, "1 + temp", "did you mean 'temperature'"),
        (Field, "temperature", "may not depend on the temperature"),
        (Capacity, [1, 2], "must be a number or a formula"),
        (Conductivity, [1, 2, 3, 4], "one value for each axis"),
        (Conductivity, {"board": [1, 0]}, "along y: must be above 0"),
        (Conductivity, [[1, 0], [0, 1]], "along x: must be a number"),
    ],
)
def test_refusals(kind, value, reason):
    with pytest.raises(ValidationError, match=reason):
        TypeAdapter(kind).validate_python(value)
