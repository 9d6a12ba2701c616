import pickle

import numpy as np
import pytest

from fracctl.case.formula import Formula
from fracctl.case.tables import interpolation, spreadsheet
from fracctl.case.tables.parsing import parse_table
from fracctl.runtime.errors import InputError

ORIGIN = np.zeros((3, 1))


def table(text, **options):
    return parse_table(text if isinstance(text, bytes) else text.encode(), name="load", **options)


def rows(header, points, function):
    return "\n".join([header, *(",".join(map(str, [*point, function(*point)])) for point in points)])


def places(*points):
    return np.array([[*point, 0, 0][:3] for point in points], dtype=float).T


@pytest.mark.parametrize(
    "text",
    [
        "t,load\n0,2.5\n60,1234.5\n",
        "Time;Load\r\n0;2,5\r\n60;1.234,5\r\n".encode("utf-8-sig"),
        "time (s)\tStrahlung in W/m²\r0\t2,5\r60\t1\u202f234,5".encode("utf-16"),
        "Prüfstand 3, März\nTime, 12:30\n\nt [s];Wärme [W]\n0;2,5\n;\n60;1234,5\n;\n".encode("cp1252"),
        'sep=,\n"t","q"\n"0","2,5"\n"60","1234,5"\n',
        '"t\n[s]",q\n60,"1,234.5"\n0,2.5\n',
        "# measured twice\n# t [s]  load [W]\n 0.0e+00  2.5\n# again\n6.0E1   1234.5 \n",
        "t,load\ns,W\n0,2.5\n60,1234.5\n",
        ",t,q,remark,\n0,0,2.5,start,\n1,60,1234.5,,\n",
        "T , LOAD , other\n0 , 2.5 , 1\n0 , 2.5 , 2\nT , LOAD , other\n60 , +1234.5 , 3\n\x1a",
        "ｔ，ｑ [W]\ns,-\n０，２．５\n60,1234.5",
        "t;T\n−0;2.5\n60;1'234.5",
    ],
)
def test_a_table_is_the_same_however_it_was_saved(text):
    assert table(text)(15.0, ORIGIN) == pytest.approx(310.5)
    assert table(text) == table("t,q\n0,2.5\n60,1234.5")


@pytest.mark.parametrize(
    ("text", "options", "value"),
    [
        ("t,q\n0,1.500\n1,1.500", {}, 1.5),
        ("t;q\n0;1,500\n1,5;1,500", {}, 1.5),
        ("t;q\n0;1.500\n1,5;1.500", {}, 1500),
        ("t;q\n0;1,500\n1;1,500", {"decimal": ","}, 1.5),
        ("t;q\n0;1,500\n1;1,500", {"decimal": "."}, 1500),
        ("t,sun [W],earth [W]\n0,1,2\n1,1,2", {"column": "Earth"}, 2),
        ("t,y\n0,3\n1,3", {"column": "y", "scale": 1000}, 3000),
        ("x,y,T\n0,0,7\n1,0,8\n0,1,9", {}, 7),
        ("t,T_min\n0,4\n1,5", {}, 4),
    ],
)
def test_what_a_cell_means(text, options, value):
    assert table(text, **options)(0.0, ORIGIN) == pytest.approx(value)


@pytest.mark.parametrize(
    "header",
    [
        "t [min],x (mm),q",
        "Time/min,X_mm,q",
        "time in minutes,x [in mm],q",
        "t,x,q\n[min],[mm],[W]",
        "t_min,x mm,q",
    ],
)
def test_units_of_coordinates_are_converted_or_kept_as_told_and_never_guessed(header):
    text = f"{header}\n0,0,0\n0,10,1\n2,0,20\n2,10,21"
    assert table(text, convert=True)(60.0, places([0.005])) == pytest.approx(10.5)
    assert table(text, convert=False)(1.0, places([5])) == pytest.approx(10.5)
    with pytest.raises(InputError, match=r"line 1: t is in min.*convert = true"):
        table(text)


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("", "it is empty"),
        (b"PK\x03\x04", "save the sheet as CSV"),
        ("0,1\n1,2", "needs a header.*line 1 is '0,1'"),
        ("t,q\n", "needs a header"),
        ("y\\x,0,1\n0,1,2\n1,3,4", "a row of numbers for each point"),
        ("t;q\n0;1\n\n1;1,500", "line 4: '1,500' .* is ambiguous"),
        ("t\tq\n0\t1.500\n1\t2", "line 2: '1.500' .* is ambiguous"),
        ("t;q\n0;0,5\n1;0.7", "line 3: '0.7' .* another decimal mark than line 2"),
        ("t,q\n0,1\n1,2,5", "line 3 has 3 cells, and the header has 2"),
        ("t q r\n0 1 2\n1 2", "line 3 has 2 cells"),
        ("t,q\n0,1\n1,\n2,1", "line 3: the column 'q' is empty"),
        ("t,q\n0,1\n#N/A,2\n2,1", "line 3: '#N/A' .* is not a number"),
        ("t,q\n0,1\n#¡REF!,2\n2,1", "line 3: .* is not a number"),
        ("t,q\n0,nan\n1,1", "line 2: 'nan' .* is not a number"),
        ("t,q\n0,1\n1,2 kW", "line 3: '2 kW' .* is not a number"),
        ("t,q\n0,1\n1,1e999", "line 3: .* is too large"),
        ("t,q\n0:00,1\n0:30,2", "line 2: .* a date or a clock time"),
        ("t,q\n0,1\n1,1\n1,2", "lines 3 and 4 give two values for t = 1"),
        ("t,sun,earth\n0,1,2", "line 1: it has the columns 'sun', 'earth'; choose one"),
        ("t,time,q\n0,0,1", "both 't' and 'time'"),
        ("x,y\n0,1", "all its columns are coordinates"),
        ("T [K],q\n300,1", "none of .* is a coordinate"),
        ("t [m],q\n0,1", "the unit 'm' of t is not known"),
        ("t [s],q\nmin,W\n0,1", "line 2: .* a second unit"),
        ("x,y,q\n0,0,1\n1,1,2\n2,2,3", "lie on one line"),
    ],
)
def test_refusals_name_the_line(text, reason):
    with pytest.raises(InputError, match=reason):
        table(text, convert=True)


def test_limits_of_size(monkeypatch):
    monkeypatch.setattr(spreadsheet, "MAX_TABLE_ROWS", 5)
    monkeypatch.setattr(interpolation, "MAX_SCATTERED_POINTS", 3)
    with pytest.raises(InputError, match="limit of 5 rows"):
        table(rows("t,q", [[k] for k in range(6)], abs))
    with pytest.raises(InputError, match="no full grid, and the limit is 3"):
        table("x,y,q\n0,0,1\n1,0,1\n0,1,1\n2,2,1")


def test_a_grid_in_any_order_reproduces_a_multilinear_function():
    def exact(t, x, y):
        return (1 + t) * (2 - x) * (3 + y)

    grid = [(t, x, y) for y in (1, 0.2, 0) for t in (0, 3, 1000) for x in (0, 0.001)]
    x = places([0, 1], [0.0004, 0.7])
    assert table(rows("t,x,y,q", grid, exact))(17.0, x) == pytest.approx(exact(17, x[0], x[1]))


@pytest.mark.parametrize("layout", ["same points", "other points", "cloud"])
def test_scattered_points_in_time_reproduce_a_linear_function(layout):
    def exact(t, x, y):
        return t / 100 + 2000 * x - 3000 * y + (layout != "cloud") * t * x

    rng, corners = np.random.default_rng(1), [(0, 0), (0, 0.01), (0.01, 0), (0.01, 0.01)]
    points = [(t, *corner) for t in (0, 500, 900) for corner in corners]
    inner = 0.01 * rng.random((9, 2))
    for t in (0, 500, 900):
        inner = inner if layout == "same points" else 0.01 * rng.random((9, 2))
        points += [(900 * rng.random() if layout == "cloud" else t, *point) for point in inner]
    x = places(*corners, *(0.01 * rng.random((20, 2))))
    load = pickle.loads(pickle.dumps(table(rows("t,x,y,q", points, exact))))
    for t in (0.0, 123.0, 500.0, 900.0):
        assert load(t, x) == pytest.approx(exact(t, x[0], x[1]), abs=1e-9)


def test_outside_the_range_is_an_error_but_rounding_is_not():
    tables = {
        "load": table("t,q\n0,1\n0.333333,2"),
        "map": table("x,y,z,q\n0,0,1,1\n0.333333,0,1,1\n0,0.333333,1,1"),
    }
    assert Formula("load", tables=tables)(1 / 3, ORIGIN) == 2
    assert Formula("map", tables=tables)(0.0, places([1 / 6, 1 / 6, 1], [1 / 3, -1e-17, 1])) == pytest.approx(
        1
    )
    for text in ("max(load, 0)", "load > 0 or x > 1", "not load > 0"):
        with pytest.raises(InputError, match=r"load covers t from 0 to 0.333333, and .* t = 0.3334"):
            Formula(text, tables=tables)(0.3334, ORIGIN)
    with pytest.raises(InputError, match=r"x = 0.2, y = 0.2, z = 1, which its points do not surround"):
        Formula("map", tables=tables)(0.0, places([0, 0, 1], [0.2, 0.2, 1]))
    with pytest.raises(InputError, match="covers z from 1 to 1"):
        Formula("map", tables=tables)(0.0, ORIGIN)


def test_a_table_need_not_reach_where_its_value_does_not_count():
    tables = {"load": table("t,q\n0,1\n60,2")}
    assert Formula("where(t < 60, load, 5) + (t < 60 and load > 0)", tables=tables)(90.0, ORIGIN) == 5
