"""A case gives the problem that the same words give in Python."""

import numpy as np
import pytest

import fracctl as fc
from fracctl.case.build import build, solver_options
from fracctl.case.reading import read_case
from tests.case.samples import HEAT, write_case
from tests.mesh.mesh_files import write_bar, written

pytestmark = pytest.mark.collective


@pytest.fixture
def case_with(comm, common_path):
    written(comm, write_bar, common_path / "bar.msh")
    path = written(comm, write_case, common_path, HEAT)
    return lambda *settings: read_case(path, ["mesh={file='bar.msh', scale=0.5}", *settings])


def test_a_heat_case_is_the_problem_that_python_poses(comm, case_with):
    case = case_with(
        *("objective.target=t*x + y", "objective.conductivity={copper=4, 2='1 + x'}", "objective.capacity=2"),
        *("objective.source=t", "objective.initial=y", "objective.observe=steel", "objective.theta=1"),
        *("objective.final_target=x", "objective.final_weight=3", "objective.weight=5"),
        "objective.boundary={xmin={temperature='20 + t'}, 7={transfer=5, ambient=20}, default={flux=1}}",
        *("space={s=0.4, kind='regional', length=2, mass='consistent'}", "cost.p=0.5"),
        "actuators={allowed='x > 0.6', sign='positive', max_amplitude=9}",
    )
    built = build(case, comm)
    U = built.U
    boundary = {"hot": {"temperature": lambda t, x: 20 + t}, "cold": {"transfer": 5, "ambient": 20}}
    f = fc.Heat(
        U,
        target=lambda t, x: t * x[0] + x[1],
        conductivity={"copper": 4, "steel": lambda x: 1 + x[0]},
        capacity=2,
        source=lambda t, x: t,
        initial=lambda x: x[1],
        observe=["steel"],
        theta=1,
        final_target=lambda x: x[0],
        final_weight=3,
        weight=5,
        boundary=boundary | {"default": {"flux": 1}},
    )
    posed = fc.Problem(f, alpha=1e-4, beta=1e-5, gamma=2e-3, p=0.5, s=0.4, kind="regional", length=2)
    w = 1 + U.points[:, 0]
    u = np.outer(U.times, w)
    assert vars(built.evaluate(u, w)) == pytest.approx(vars(posed.evaluate(u, w)), rel=1e-12)
    assert (U.measure, U.mass, U.steps, built.sign) == (pytest.approx(0.75), "consistent", 8, "positive")
    assert np.array_equal(built.limits.upper, 9 * (U.points[:, 0] > 0.6))


def test_the_faces_of_a_plate_take_values_by_region(comm, case_with):
    plate = "objective={type='heat', target=0, thickness=1, conductivity=1e6, boundary.default.flux=0}"
    front = "objective.faces.front={flux={copper=8, default=0}, transfer={copper=1, steel=3}}"
    f = build(case_with(plate, front, "objective.capacity=1e-3"), comm).f
    assert f.state(f.U.zeros())[-1] == pytest.approx(8 / (1 + 2 * 3), rel=1e-4)
    with pytest.raises(fc.InputError, match=r"objective\.faces\.front\.flux\.coper: .* 'copper'"):
        build(case_with(plate, front.replace("copper=8", "coper=8")), comm)


def test_unknown_groups_are_reported_together(comm, case_with):
    case = case_with(
        "objective.conductivity={coper=1}", "objective.boundary.hott.flux=0", "actuators.allowed=[9]"
    )
    with pytest.raises(fc.InputError, match="3 mistakes") as caught:
        build(case, comm)
    for part in (
        "objective.conductivity.coper: ",
        "did you mean 'copper'",
        "hot, cold",
        "actuators.allowed: ",
    ):
        assert part in str(caught.value)


@pytest.mark.parametrize(
    "setting",
    [
        "objective.conductivity=x - 1",
        "objective.conductivity={copper=1}",
        "objective.target=1/x",
        "actuators.allowed=x > 9",
        "mesh.refine=15",
    ],
)
def test_errors_of_the_library_get_their_key(comm, case_with, setting):
    with pytest.raises(fc.InputError, match=f"^{setting.partition('=')[0]}"):
        build(case_with(setting), comm)


def test_a_start_becomes_a_pair(case_with):
    assert "start" not in solver_options(case_with())
    assert solver_options(case_with("solver.start_w=2"))["start"] == (None, 2)
