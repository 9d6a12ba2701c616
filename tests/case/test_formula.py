import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fracctl.case.formula import Formula
from fracctl.runtime.errors import InputError

T, X, Y, Z = 0.5, 2.0, -3.0, 0.25


def value(text):
    (result,) = Formula(text)(T, np.array([[X], [Y], [Z]]))
    return result


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("5*t*max(x^2, y^2)", 22.5),
        ("-x^2", -4),
        ("2^3^2", 512),
        ("2^-1 + x**3", 8.5),
        ("x - y - z", 4.75),
        ("x / y / z * 3", -8),
        ("(x + y) * (t - 1)^2", -0.25),
        ("1/2", 0.5),
        ("y % 2", 1),
        ("min(x, y, z) + hypot(y, 4) + clip(x, 0, 1) + abs(y)", 6),
        ("sin(pi*t) + ln(e) + log10(100) + erf(0) + atan2(1, 1)", 4 + math.pi / 4),
        ("3*(x > 1) + (y > 0) - (z > 0)", 2),
        ("where(y < 0, 1, sqrt(y))", 1),
        ("1 if 0 < x <= 2 else 7", 1),
        ("1 if 0 < x < 2 else 7", 7),
        ("x > 0 and not y > 0 or z > 1", 1),
        ("x > 0 & y > 0", 0),
        ("(x < 0) || (y ≤ 0)", 1),
        ("SIN(π·t) × X² − 1E0", 3),
        ("（ｘ＋１）\u00a0* 2", 6),
        ("x[0] * x[1]", -6),
        (" x\n\t+ 1 ", 3),
        ("+".join(["x"] * 500), 1000),
    ],
    ids=lambda entry: str(entry)[:30],
)
def test_values(text, expected):
    assert value(text) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("9^9^9^9", "not a finite number"),
        ("x + 1/0", "not a finite number"),
        ("1e999 * x", "not a finite number"),
        ("9" * 400, "not a finite number"),
        ("(" * 500 + "x" + ")" * 500, "nested more than 50"),
        ("-" * 3000 + "x", "nested more than 50"),
        ("x^" * 1500 + "x", "nested more than 50"),
        ("x" * 4001, "limit is 4,000"),
        ("__import__('os').getcwd()", "cannot hold"),
        ("x.real", "cannot hold"),
        ("exit()", "unknown function 'exit'"),
        ("x # y", "cannot hold '#'"),
        ("x // 2", "cannot hold"),
        ("1j", "not a real number"),
        ("sinn(x)", r"did you mean 'sin'"),
        ("sin", "is a function"),
        ("sin(x, y)", "takes 1 argument, not 2"),
        ("max(x)", "two or more"),
        ("r + 1", "unknown name 'r'"),
        ("t / T", "the time is t"),
        ("2x", r"needs a \*"),
        ("2(x + 1)", r"needs a \*"),
        ("0,5*x", "decimal point"),
        ("(x + 1", "brackets"),
        ("x = 1", "single ="),
        ("x and y", "need comparisons"),
        ("", "empty"),
    ],
    ids=lambda entry: entry[:20],
)
def test_refusals(text, reason):
    with pytest.raises(InputError, match=reason):
        Formula(text)


def test_what_is_undefined_stays_undefined():
    assert np.isnan([value("sqrt(y) > 1"), value("max(0, log(y))"), value("where(sqrt(y) > 1, 1, 2)")]).all()


def test_shapes_time_and_pickling():
    assert Formula("t")(2.0, np.zeros((3, 4))).tolist() == [2.0] * 4
    assert Formula("x + 1")(0.0, np.zeros((3, 0))).shape == (0,)
    assert pickle.loads(pickle.dumps(Formula("x + 1"))) == Formula("x + 1")
    with pytest.raises(InputError, match="may not depend on the time"):
        Formula("1 + t", "xyz")


def combine(parts):
    operations = {"+": float.__add__, "-": float.__sub__, "*": float.__mul__}
    binary = st.tuples(parts, st.sampled_from(list(operations)), parts).map(
        lambda abc: (f"({abc[0][0]}) {abc[1]} ({abc[2][0]})", operations[abc[1]](abc[0][1], abc[2][1]))
    )
    return binary | parts.map(lambda a: (f"-tanh({a[0]})^2", -(math.tanh(a[1]) ** 2)))


LEAVES = st.sampled_from([("t", T), ("x", X), ("y", Y), ("z", Z)]) | st.floats(-9, 9).map(
    lambda v: (repr(v), v)
)


@given(st.recursive(LEAVES, combine, max_leaves=8))
def test_any_expression_has_its_value(pair):
    assert value(pair[0]) == pytest.approx(pair[1], abs=1e-6)


WORDS = "x t 9 0 1e308 . ( ) ( ) , + - * / ^ < == and not if else for in lambda sin max where pi None ..."


@settings(max_examples=500)
@given(st.text(max_size=20) | st.lists(st.sampled_from(WORDS.split()), max_size=8).map(" ".join))
def test_any_text_gives_values_or_a_message(text):
    try:
        assert Formula(text)(T, np.ones((3, 2))).shape == (2,)
    except InputError as error:
        assert 10 < len(str(error)) < 400
