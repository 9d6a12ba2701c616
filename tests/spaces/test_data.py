import numpy as np
import pytest
import ufl
from dolfinx import fem

import fracctl as fc
from fracctl.runtime.parallel import global_sum
from fracctl.spaces.data import corner_values, nodal_values, steady_values
from fracctl.spaces.selection import cell_mask, node_mask
from tests.objectives.bodies import halved, unit_box

pytestmark = pytest.mark.collective


@pytest.fixture
def U(comm):
    return halved(comm)


def test_every_form_of_a_moving_datum_gives_the_same_values(U):
    expected = U.times[:, None] * U.points[:, 1] ** 2
    formula = U.t * ufl.SpatialCoordinate(U.mesh)[1] ** 2
    for data in (lambda t, x: t * x[1] ** 2, formula, expected, {"left": formula, "default": expected}):
        np.testing.assert_allclose(nodal_values(U, data, name="d"), expected, atol=1e-15)
        np.testing.assert_allclose(nodal_values(U, data, name="d", step=2), expected[2], atol=1e-15)
        with pytest.raises(fc.InputError, match=r"^d.* must not depend on the time"):
            corner_values(U, data, name="d")


def test_every_form_of_a_steady_datum_gives_the_same_values(U):
    expected = U.points[:, 0] ** 2
    quadratic = fem.Function(fem.functionspace(U.mesh, ("P", 2)))
    quadratic.interpolate(lambda x: x[0] ** 2)
    with_ghosts = U.function(expected).x.array
    for data in (lambda x, power=2: x[0] ** power, lambda t, x: x[:1] ** 2, quadratic, expected, with_ghosts):
        np.testing.assert_allclose(steady_values(U, data, name="d"), expected, atol=1e-15)
        np.testing.assert_allclose(corner_values(U, data, name="d"), with_ghosts[U.cells], atol=1e-15)


def test_constants_and_time_series(U):
    for data in (3, np.float32(3), lambda t, x: 3, fem.Constant(U.mesh, 3.0), ufl.as_ufl(3)):
        np.testing.assert_allclose(nodal_values(U, data, name="d"), U.zeros() + 3)
    series = U.times[:, None] ** 2
    for data in (series, U.t**2):
        np.testing.assert_allclose(nodal_values(U, data, name="d"), U.zeros() + series)


@pytest.mark.parametrize("table", [{"strip": 8, "left": 4, 2: 0}, {"default": 0, "1": 4, "strip": 8}])
def test_a_region_inside_another_wins_and_the_integral_is_kept(U, table):
    assert global_sum(U.comm, U.node_weights * steady_values(U, table, name="d")) == pytest.approx(3)
    corners = corner_values(U, table, name="d")
    assert (corners == corners[:, :1]).all()
    assert global_sum(U.comm, U.cell_measures * corners[:, 0]) == pytest.approx(3)


def test_a_formula_counts_only_in_its_region(U):
    values = steady_values(U, {"left": 2, "right": lambda x: 1 / x[0]}, name="d")
    np.testing.assert_allclose(values, 1 / np.maximum(U.points[:, 0], 0.5))


def test_a_later_change_of_an_array_has_no_effect(U):
    array = U.zeros()
    values = nodal_values(U, array, name="d")
    array += 1
    assert not values.any()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda U: "x + 1", "must be a number, a callable"),
        (lambda U: True, "must be a finite number"),
        (lambda U: lambda t, x, y: t, r"must take the arguments \(t, x\) or \(x\)"),
        (lambda U: lambda x: x, "must return one value for each column"),
        (lambda U: lambda x: None, "must give real numbers"),
        (lambda U: lambda x: 1j * x[0], "must give real numbers"),
        (lambda U: U.zeros()[1:], "must have the shape"),
        (lambda U: np.ma.masked_greater(U.points[:, 0], 0.9), "is not finite"),
        (lambda U: lambda t, x: 1 / (x[0] + x[1] + t - 3), r"is not finite .* at \(1, 1\) and t = 1"),
        (lambda U: ufl.SpatialCoordinate(U.mesh), "must be a scalar"),
        (lambda U: ufl.SpatialCoordinate(unit_box(U.comm, 2, 4))[0], "is defined on another mesh"),
        (
            lambda U: {"left": 1, "middle": 2, "default": 0},
            "is given twice where the groups 'left' and 'middle'",
        ),
    ],
)
def test_bad_data_is_named(U, make, message):
    with pytest.raises(fc.InputError, match=f"^d {message}"):
        nodal_values(U, make(U), name="d")


def test_an_error_in_a_callable_on_one_rank_reaches_all(U):
    with pytest.raises(ZeroDivisionError):
        nodal_values(U, lambda x: 1 / U.comm.rank, name="d")


def test_a_node_is_selected_only_with_all_its_cells(U):
    x = U.points[:, 0]
    np.testing.assert_array_equal(node_mask(U, "left"), x < 0.4)
    np.testing.assert_array_equal(node_mask(U, ["strip", 2]), (x < 0.1) | (x > 0.6))
    assert node_mask(U, ["left", "right"]).all()
    assert node_mask(U, None).all()


def test_conditions_hold_at_nodes_and_at_centres(U):
    x = ufl.SpatialCoordinate(U.mesh)[0]
    for condition in (lambda x: x[0] > 0.5, lambda t, x: x[0] > 0.5, ufl.gt(x, 0.5 + 1e-9)):
        np.testing.assert_array_equal(node_mask(U, condition), U.points[:, 0] > 0.5)
        np.testing.assert_array_equal(cell_mask(U, condition), cell_mask(U, "right"))
    mask = U.points[:, 0] >= 0.5
    np.testing.assert_array_equal(node_mask(U, mask), mask)
    np.testing.assert_array_equal(cell_mask(U, mask), cell_mask(U, "right"))


@pytest.mark.parametrize(
    ("selection", "message"),
    [
        (["left", "top"], "no region 'top'; it has: left, right, strip, middle"),
        ([True, False], "must be names or numbers"),
        (lambda t, x: x[0] > t, "must not depend on the time"),
    ],
)
def test_bad_selections_are_named(U, selection, message):
    for select in (node_mask, cell_mask):
        with pytest.raises(fc.InputError, match=f"^where.*{message}"):
            select(U, selection, name="where")
