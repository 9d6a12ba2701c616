from mpi4py import MPI

import dolfinx
import numpy as np
import pytest

import fracctl as fc
from tests.design.designing import DRAFT, ends_of, replayed, rod, rod_space

SELF = MPI.COMM_SELF
ASKED = {"zones": 2, "min_width": 0.15, "max_coverage": 0.4, "sign": "positive", "effort": DRAFT}


@pytest.fixture(scope="module")
def told():
    return []


@pytest.fixture(scope="module")
def plain(told):
    return fc.design_zones(rod(SELF), **ASKED, callback=told.append)


def assert_same(design, other, metre=1.0, kelvin=1.0):
    assert ends_of(design) / metre == pytest.approx(ends_of(other), abs=1e-6)
    for ours, theirs in zip(design.zones, other.zones, strict=True):
        assert ours.density / kelvin == pytest.approx(theirs.density, abs=1e-5)


def test_the_limits_are_kept_and_the_error_is_that_of_a_fine_simulation(plain):
    ends = ends_of(plain)
    assert len(ends) == 2
    assert (np.diff(np.r_[0, ends.ravel(), 2]) >= -1e-9).all()
    assert np.diff(ends).min() >= 0.15 - 1e-9
    assert np.diff(ends).sum() == pytest.approx(2 * plain.coverage)
    assert plain.coverage <= 0.4
    assert min(zone.density.min() for zone in plain.zones) >= 0
    assert plain.error["rms"] == pytest.approx(replayed(plain, rod(SELF, cells=240, steps=32))[0], rel=0.03)
    assert plain.free_objective < plain.objective < plain.even.objective
    assert sum(zone.size for zone in plain.even.zones) == pytest.approx(np.diff(ends).sum(), rel=1e-4)
    assert plain.converged and plain.met is None and "max_coverage" in plain.binding


def test_a_target_that_zones_can_give_is_found():
    def steps(x):
        return 2.0 * (np.abs(x[0] - 0.45) < 0.25) - 1.0 * (np.abs(x[0] - 1.4) < 0.4)

    U = rod_space(100, comm=SELF)
    design = fc.design_zones(fc.Tracking(U, target=steps), zones=2, min_width=0.2, effort=0.1)
    assert ends_of(design) == pytest.approx(np.array([[0.2, 0.7], [1.0, 1.8]]), abs=0.02)
    assert [zone.density[0] for zone in design.zones] == pytest.approx([2, -1], rel=0.02)


@pytest.mark.collective
def test_the_design_does_not_depend_on_the_ranks_or_the_units(comm):
    alone = comm.bcast(fc.design_zones(rod(SELF), **ASKED).zones if comm.rank == 0 else None)
    design = fc.design_zones(rod(metre=1000.0, kelvin=1.8), **ASKED | {"min_width": 150.0})
    assert_same(design, type("Alone", (), {"zones": alone}), 1000.0, 1.8)


def test_a_stopped_search_gives_a_design_and_goes_on_to_the_same_end(plain, told):
    assert list(dict.fromkeys(progress.stage for progress in told)) == ["model", "sparse", "search", "check"]
    states = []

    def stop(progress):
        states.append(progress.state)
        return progress.stage == "search"

    stopped = fc.design_zones(rod(SELF), **ASKED, callback=stop)
    assert not stopped.converged and "stopped on request" in stopped.warnings[0]
    assert stopped.zones and stopped.objective >= plain.objective * 0.999
    assert_same(fc.design_zones(rod(SELF), **ASKED, start=states[-2]), plain)
    with pytest.raises(fc.InputError, match="another design: it differs in the objective"):
        fc.design_zones(rod(SELF, kelvin=2.0), **ASKED, start=states[-2])
    with pytest.raises(fc.InputError, match="damaged"):
        fc.design_zones(rod(SELF), **ASKED, start=states[-2][:100])


def test_one_channel_within_a_density_and_a_power(plain):
    cap = 0.8 * max(zone.density.max() for zone in plain.zones)
    power = 0.7 * sum(zone.power for zone in plain.zones).max()
    design = fc.design_zones(
        rod(SELF), **ASKED, channels=1, max_amplitude=cap, max_power=power, tolerance=0.01
    )
    densities = np.array([zone.density for zone in design.zones])
    assert [zone.channel for zone in design.zones] == [1, 1]
    assert np.linalg.matrix_rank(densities, rtol=1e-10) == 1
    assert densities.max() <= cap * (1 + 1e-12)
    assert 0.999 * power < sum(zone.power for zone in design.zones).max() <= power
    assert design.met is False and design.binding[0] == "max_power"
    assert "0.01 is not met" in design.warnings[0] and "binds most is max_power" in design.warnings[0]


def test_the_worst_error_as_the_goal(plain):
    design = fc.design_zones(rod(SELF), **ASKED, goal="worst")
    assert design.error["worst"] < 0.9 * plain.error["worst"]


def test_a_bound_on_the_temperature_holds_as_built(plain):
    fine = rod(SELF, cells=120, steps=16)
    bound = 0.9 * replayed(plain, fine)[1].max()
    design = fc.design_zones(rod(SELF, max_temperature=bound), **ASKED)
    assert replayed(design, fine)[1].max() == pytest.approx(bound, rel=0.01)
    assert "max_temperature" in design.binding and not design.warnings


def test_a_tolerance_alone_gives_the_fewest_zones(plain, told):
    one, two = (next(p.error["worst"] for p in told[::-1] if p.zones == n and p.error) for n in (1, 2))
    design = fc.design_zones(rod(SELF), **ASKED | {"zones": None}, tolerance=1.02 * two)
    assert one > 1.2 * two > design.error["worst"]
    assert design.met and len(design.zones) == 2


def test_an_objective_with_only_a_value_and_a_gradient():
    class Saturating:
        """Least where u = 1 on (0.5, 1.5), and 0 elsewhere."""

        U = rod_space(40, comm=SELF)
        wanted = np.tanh(1.0) * np.clip(0.5 + 20 * (0.5 - np.abs(U.points[:, 0] - 1)), 0, 1)

        def value(self, u):
            return self.U.norm(np.tanh(u) - self.wanted) ** 2 / 2

        def gradient(self, u):
            return (np.tanh(u) - self.wanted) / np.cosh(u) ** 2

    design = fc.design_zones(Saturating(), zones=1, min_width=0.2, effort=DRAFT)
    assert ends_of(design)[0] == pytest.approx([0.5, 1.5], abs=0.02)
    assert design.zones[0].density == pytest.approx(1, rel=0.01)
    assert design.error is None and design.check.refinements == 0
    assert "cannot be posed on another mesh" in design.check.description


def test_a_rod_that_only_radiates():
    """Without power it is at 3 K, where f is curved a trillion times more than at the answer."""
    U = rod_space(10, 0.1, SELF)
    f = fc.Heat(
        U,
        conductivity=200,
        target=300,
        temperature_unit="K",
        boundary={"default": {"emissivity": 0.9, "ambient": 3}},
    )
    design = fc.design_zones(f, zones=1, min_width=0.02, sign="positive", effort=DRAFT)
    assert design.zones[0].rating == pytest.approx(2 * 0.9 * 5.670374e-8 * 300**4, rel=1e-3)
    assert design.error["rms"] < 0.02


def test_zones_on_an_edge_keep_out_of_what_is_forbidden():
    U = fc.SpaceTime(dolfinx.mesh.create_unit_square(SELF, 4, 12), on="xmax")
    f = fc.Heat(U, target=np.ones(U.state_space.shape), boundary={"default": {"transfer": 1.0}})
    design = fc.design_zones(
        f, zones=2, min_width=0.1, allowed=lambda x: abs(x[1] - 0.5) > 0.13, effort=DRAFT
    )
    assert ends_of(design) == pytest.approx(1)
    (_, below), (above, _) = ends_of(design, axis=1)
    assert below <= 0.37 and above >= 0.63 and design.check.refinements >= 1


def test_the_check_warns_of_a_mesh_that_is_too_coarse():
    f = fc.Tracking(rod_space(4, comm=SELF), target=lambda x: 1 + np.exp(-100 * (x[0] - 0.75) ** 2))
    design = fc.design_zones(f, zones=1, min_width=1.9, effort=DRAFT)
    assert any("too coarse" in warning for warning in design.warnings)


def test_heaters_that_can_only_do_harm_are_left_out():
    design = fc.design_zones(rod(SELF), **ASKED | {"sign": "negative", "zones": 1})
    assert design.zones == [] and design.even is None and np.abs(design.u).max() < 1e-9
    assert "No zone lowers the objective" in design.warnings[0]
