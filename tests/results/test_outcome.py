"""The error and the power that a result leads with, and the warnings for a useless run."""

from mpi4py import MPI

import numpy as np
import pytest

import fracctl as fc
from fracctl.mesh.shapes import built_in
from fracctl.results.units import units_of
from fracctl.results.wording import outcome
from tests.results.examples import space, tracking
from tests.results.test_report_page import Page

INSULATED = {"default": {"flux": 0}}


def bar(comm, *, theta=None, boundary=INSULATED, target=lambda t, x: 20 + 80 * t + 0 * x[0], **changes):
    """A metre of a material that takes 1000 J/K per square metre, to be heated from 20 to 100 °C."""
    heat = {"capacity": 1000, "initial": 20, "temperature_unit": "C", "boundary": boundary}
    f = fc.Heat(space(comm, [4]), target=target, theta=theta, **heat)
    return fc.Problem(f, **{"alpha": 1e-12, "beta": 0, "gamma": 1e-6, "p": 1, **changes})


@pytest.mark.collective
def test_a_limited_heater_has_the_error_and_power_that_follow_from_its_limit(comm, common_path):
    result = fc.solve(bar(comm, max_amplitude=60_000))  # 60 K of the 80
    rms = 20 * np.sqrt(np.trapezoid(np.linspace(0, 1, 5) ** 2, dx=0.25))
    assert result.error == pytest.approx({"rms": rms, "worst": 20, "spread": 0, "final_rms": 20}, abs=1e-6)
    assert result.power == pytest.approx({"peak": 60_000, "energy": 60_000, "net_energy": 60_000})
    summary = fc.save(result, common_path, report=False)
    assert (summary["error"], summary["power"], result.warnings) == (result.error, result.power, [])
    assert fc.load(common_path).errors["worst"] == pytest.approx([0, 5, 10, 15, 20], abs=1e-6)
    error, power = outcome(summary)[:2]
    assert (error.main, power.main, power.rest) == ("11.7 K rms", "60,000 W/m² peak", "energy 60,000 J/m²")
    assert error.rest.startswith("20 K at worst; at the end 20 K rms")


@pytest.mark.parametrize("theta", [None, 0.5, 0.7, 1])
def test_the_energy_is_what_the_part_stores(theta, tmp_path):
    result = fc.solve(
        bar(MPI.COMM_SELF, theta=theta, target=lambda t, x: 20 + 80 * t**2 * x[0], sign="positive")
    )
    stored = 1000 * result.problem.U.node_weights @ (result.state[-1] - 20)
    actuators = fc.save(result, tmp_path, report=False)["actuators"]
    assert result.power["energy"] == pytest.approx(stored, rel=1e-10)
    assert sum(actuator["energy"] for actuator in actuators) == pytest.approx(stored, rel=1e-10)


@pytest.mark.parametrize(
    ("part", "control", "thin", "power", "density"),
    [
        (3, 3, False, "W", "W/m³"),
        (3, 2, False, "W", "W/m²"),
        (2, 2, True, "W", "W/m²"),
        (2, 2, False, "W/m", "W/m³"),
        (2, 1, False, "W/m", "W/m²"),
        (1, 1, False, "W/m²", "W/m³"),
    ],
)
def test_units(part, control, thin, power, density):
    units = units_of("K", part=part, control=control, thin=thin)
    assert (units["power"], units["energy"], units["density"]) == (power, power.replace("W", "J"), density)


def test_the_report_leads_with_them_and_plots_the_error(tmp_path):
    result = fc.solve(bar(MPI.COMM_SELF, max_amplitude=60_000))
    fc.save(result, tmp_path)
    page = Page(tmp_path / "report.html")
    assert (
        page.text.index("11.7 K rms") < page.text.index("60,000 W/m² peak") < page.text.index("The bar marks")
    )
    assert any(attributes.get("alt") == "error over time" for _, attributes in page.tags)
    assert np.array_equal(result.plot_error().axes[0].lines[0].get_ydata(), result.errors["worst"])


def test_without_a_state_there_is_no_error_and_no_unit(tmp_path):
    summary = fc.save(fc.solve(tracking(space(MPI.COMM_SELF, [4]))), tmp_path, report=False)
    assert summary["error"] is summary["units"] is None
    assert [statement.name for statement in outcome(summary)] == ["power"]
    with pytest.raises(fc.InputError, match="no error over time"):
        fc.load(tmp_path).plot_error()


@pytest.mark.collective
@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"alpha": 1e-3}, "alpha, the cost of the control's size, dominates"),
        ({"gamma": 10}, "it is zero. gamma, the cost of the support, dominates"),
        ({"beta": 1e-3, "s": 1, "boundary": "free"}, "beta, the cost of a rough envelope, dominates"),
        ({"max_amplitude": 100}, "look at max_amplitude"),
        ({"sign": "negative"}, "Only a control of the other sign"),
    ],
)
def test_an_idle_control_is_told_with_its_cause(changes, cause, comm):
    problem = bar(comm).replace(**changes)
    (warning,) = [warning for warning in fc.solve(problem).warnings if "next to nothing" in warning]
    assert cause in warning


def test_a_target_that_is_met_or_out_of_reach_blames_no_weight():
    U = fc.SpaceTime(built_in([[0, 1]], [8], comm=MPI.COMM_SELF))
    for problem in (
        tracking(U, 0.0),
        tracking(U, lambda x: 1 + 99 * (x[0] > 0.5), allowed=lambda x: x[0] < 0.4),
    ):
        assert not any("next to nothing" in warning for warning in fc.solve(problem).warnings)


@pytest.mark.collective
def test_the_objectives_own_warnings_are_taken_in(comm):
    warnings = fc.solve(bar(comm, boundary=None), max_iterations=1).warnings
    assert sum("held at the temperature 0" in warning for warning in warnings) == 1
