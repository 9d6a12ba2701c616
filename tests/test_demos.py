"""The demos as a user runs them, at a small size."""

import re

import numpy as np
import pytest

import fracctl as fc
from tests.support import ROOT, run_python


def solved(folder, *arguments):
    run = run_python(*arguments, "--out", folder)
    assert run.returncode == 0, run.stdout + run.stderr
    saved = fc.load(folder)
    assert 0.3 < saved.summary["zero_fraction"] < 1
    assert saved.summary["objective"] < 0.7 * saved.summary["zero_control_objective"]
    return saved


def small_case(folder, name):
    settings = ["--set", "mesh.refine=0", "--set", "time.steps=6"]
    return solved(folder, "-m", "fracctl", "solve", ROOT / "demos" / f"{name}.toml", *settings)


def test_a_steel_part_is_heated_and_never_cooled(tmp_path):
    saved = small_case(tmp_path, "sparse_plate")
    assert saved.u.min() == 0
    assert saved.state[-1].mean() == pytest.approx(120, rel=0.15)


def quick(name, *settings):
    return fc.read_case(ROOT / "demos" / f"{name}.toml", settings=settings).solve()


def test_the_bed_heats_up_at_its_limit_and_holds_with_what_it_loses():
    design = quick(
        "bed",
        "mesh.cells=[8,8]",
        "time.steps=10",
        "design.zones=1",
        "design.min_width=0.06",
        "design.effort=0.02",
    )
    power = design.zones[0].power
    assert 290 < power.max() <= 300 * (1 + 1e-6)
    assert power[-2] == pytest.approx(80 * (18 * 0.235**2 + 15 * 0.94 * 0.003), rel=0.03)


def test_an_even_heater_leaves_the_hot_plate_the_error_of_its_radial_solution():
    f = fc.read_case(ROOT / "demos" / "hot_plate.toml").f
    cold, warm = (f.value(f.U.zeros() + density) for density in (0, 1e3))
    slope = f.U.inner(f.gradient(f.U.zeros()), f.U.zeros() + 1e3)
    least = cold - slope**2 / (4 * (warm - cold - slope))
    assert np.sqrt(2 * least / (np.pi * 0.15**2)) == pytest.approx(1.15, abs=0.02)


def test_the_films_lie_under_the_block_and_keep_its_top_on_the_ramp():
    design = quick(
        "block",
        "mesh.size=0.012",
        "time.steps=6",
        "design.zones=1",
        "design.min_width=0.02",
        "design.effort=0.02",
    )
    assert np.abs(np.concatenate(design.zones[0].outline)[:, 2]).max() < 1e-9
    assert design.error["rms"] < 1.5


def test_the_panel_is_heated_most_in_the_eclipse():
    result = quick("panel", "mesh.cells=[12,8]", "time.steps=6", "solver.effort=0.1", "solver.tolerance=1e-3")
    U = result.problem.U
    assert 1800 < U.times[(result.u @ U.node_weights).argmax()] < 3900
    assert result.error["rms"] < 3


def test_the_steady_demo_nears_the_known_optimum_and_thins_the_support(tmp_path):
    run = run_python(ROOT / "demos" / "steady.py", "--cells", 24, "--picture", tmp_path / "steady.png")
    assert run.returncode == 0, run.stdout + run.stderr
    rows = re.findall(r"objective ([\d.]+),.*coverage ([\d.]+)%, converged: True", run.stdout)
    (objective, convex), (_, sharp), _ = np.array(rows, dtype=float)
    assert objective == pytest.approx(0.016887, rel=0.01)
    assert sharp < convex
    assert (tmp_path / "steady.png").read_bytes().startswith(b"\x89PNG")


def test_the_plate_that_is_designed_is_the_sparse_one_with_a_thickness():
    thin, long = (
        fc.read_case(ROOT / "demos" / f"{name}.toml", settings=["mesh.refine=0"]).f
        for name in ("plate", "sparse_plate")
    )
    density = 3e5 + thin.U.zeros()
    assert thin.state(thin.thickness * density) == pytest.approx(long.state(density))
    assert thin.value(thin.thickness * density) == pytest.approx(long.value(density))


def test_the_stage_keeps_its_pad_and_duct_free(tmp_path):
    saved = small_case(tmp_path, "stage")
    pad, duct = (np.unique(saved.cells[saved.regions == number]) for number in (2, 3))
    assert not saved.w[[*pad, *duct]].any()
    assert saved.u.min() < 0 < saved.u.max()
    assert saved.state[3, pad].mean() == pytest.approx(50, abs=5)


def test_the_front_is_stopped_at_the_neck(tmp_path):
    saved = solved(tmp_path, ROOT / "demos" / "front.py", "--cells", 4, "--steps", 12)
    assert saved.points[saved.w.argmax(), 0] == pytest.approx(1.4, abs=0.3)
    assert saved.state[-1, saved.points[:, 0] > 2.5].max() < 0.3


def test_the_plume_is_only_removed(tmp_path):
    assert solved(tmp_path, ROOT / "demos" / "plume.py", "--cells", 6, "--steps", 8).u.max() == 0


def test_the_stirring_force_pushes_up_between_the_eddies(tmp_path):
    saved = solved(tmp_path / "stirring", ROOT / "demos" / "stirring.py", "--cells", 6)
    strongest = saved.w.argmax()
    assert saved.points[strongest, :2] == pytest.approx([1, 0.5], abs=0.2)
    assert saved.u[0, 1, strongest] == pytest.approx(saved.w.max(), rel=0.05)
    assert (tmp_path / "stirring-forces.png").exists()


@pytest.mark.parametrize(
    ("dim", "s", "sizes", "ranks"), [(1, 0.75, (0.01, 0.005), 1), (2, 0.25, (0.1, 0.05), 2)]
)
def test_the_ball_converges_at_the_rates_of_the_theory(tmp_path, dim, s, sizes, ranks):
    options = ["--dim", dim, "--s", s, "--sizes", *sizes, "--picture", tmp_path / "ball.png"]
    run = run_python(ROOT / "demos" / "ball.py", *options, ranks=ranks)
    assert run.returncode == 0, run.stdout + run.stderr
    rates = re.search(r"rates: energy (.*), L² (.*)", run.stdout).groups()
    assert list(map(float, rates)) == pytest.approx([0.5, min(1, s + 0.5)], abs=0.06)
    assert (tmp_path / "ball.png").read_bytes().startswith(b"\x89PNG")
