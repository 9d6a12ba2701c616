"""A design as its maker gets it. The limits and the error are checked from the exported files alone."""

import csv
import json
import subprocess
import sys
from functools import reduce
from itertools import combinations
from xml.etree import ElementTree

from mpi4py import MPI

import ezdxf
import numpy as np
import pytest
import scipy.fft
import shapely

import fracctl as fc
from tests.support import ROOT

LENGTH, BREADTH, THICKNESS, CONDUCTIVITY, CAPACITY, TRANSFER = 0.15, 0.1, 0.002, 20, 3.6e6, 25
WIDTH, COVERAGE, DENSITY, POWER, END = 0.016, 0.35, 5100, 26, 400
PLATE = f"""
[mesh]
shape = "rectangle"
bounds = [[0, {LENGTH}], [0, {BREADTH}]]
cells = [15, 10]

[time]
end = {END}
steps = 4

[objective]
type = "heat"
temperature_unit = "C"
thickness = {THICKNESS}
conductivity = {CONDUCTIVITY}
capacity = {CAPACITY}
initial = 20
target = "20 + 40*t/{END}*(1 + 2*x)"
faces = {{ front = {{ transfer = {TRANSFER}, ambient = 20 }} }}
boundary = {{ default = {{ flux = 0 }} }}

[design]
zones = 3
channels = 2
min_width = {WIDTH}
effort = 0.05

[cost]
beta = 0

[actuators]
sign = "positive"
max_coverage = {COVERAGE}
max_amplitude = {DENSITY}
max_power = {POWER}
allowed = "(x - 0.05)**2 + (y - 0.04)**2 > 0.015**2"
"""
NAME = "<plate> & 'co'"
METRES_IN = {0: 1.0, ezdxf.units.MM: 1e-3}


def dxf_layers(folder):
    """The area that each layer's outlines enclose, in metres if the file has a unit; and that unit."""
    document = ezdxf.readfile(folder / "layout.dxf")
    assert not document.audit().has_errors
    lines = document.modelspace().query("LWPOLYLINE")
    assert all(line.closed for line in lines)
    layers = {}
    for name, group in lines.groupby("layer").items():
        loops = [
            shapely.Polygon(METRES_IN[document.units] * np.array(line.get_points("xy"))) for line in group
        ]
        assert all(loop.is_valid for loop in loops)
        layers[name] = reduce(shapely.symmetric_difference, loops)
    return layers, document.units


def columns(path):
    with path.open(encoding="ascii") as file:
        headings, *rows = csv.reader(file)
    return dict(zip(headings, np.array(rows, dtype=float).T, strict=True))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    root = tmp_path_factory.mktemp("design")
    (root / "case.toml").write_text(PLATE)
    fc.read_case(root / "case.toml", comm=MPI.COMM_SELF).solve(out=root / NAME)
    return root / NAME


@pytest.fixture(scope="module")
def summary(folder):
    return json.loads((folder / "summary.json").read_text())


@pytest.fixture(scope="module")
def zones(folder):
    """Their shapes from the DXF, and their densities from the schedule."""
    layers, schedule = dxf_layers(folder)[0], columns(folder / "schedule.csv")
    shapes = [layers[f"ZONE_{n}"] for n in range(1, 1 + sum(name.startswith("ZONE") for name in layers))]
    return [(shape, schedule[f"zone {n} power (W)"] / shape.area) for n, shape in enumerate(shapes, 1)]


def test_the_drawing_keeps_the_limits(folder, zones):
    layers, unit = dxf_layers(folder)
    part, hole = shapely.box(0, 0, LENGTH, BREADTH), shapely.Point(0.05, 0.04).buffer(0.015, quad_segs=64)
    assert unit == ezdxf.units.MM
    assert (layers["PART"] ^ part).area < 1e-8 * part.area
    assert layers["KEEP_OUT"].contains(hole) and layers["KEEP_OUT"].area < 1.1 * hole.area
    shapes = [shape for shape, _ in zones]
    assert 1 < len(shapes) <= 3
    for shape in shapes:
        centres = shape.buffer(-WIDTH / 2, quad_segs=32)
        assert shape.geom_type == centres.geom_type == "Polygon" and not centres.is_empty
        assert (shape - centres.buffer(0.501 * WIDTH, quad_segs=32)).area < 0.02 * shape.area
        assert (shape - (part - hole)).area < 1e-8 * shape.area
    assert all((one & other).area < 1e-9 * one.area for one, other in combinations(shapes, 2))
    assert sum(shape.area for shape in shapes) <= COVERAGE * part.area


def test_the_schedule_keeps_the_limits_and_reaches_them(zones):
    densities = np.array([density for _, density in zones])
    total = np.array([shape.area for shape, _ in zones]) @ densities
    assert densities.min() >= 0
    assert 0.9 * DENSITY < densities.max() <= DENSITY * (1 + 1e-7)
    assert 0.9 * POWER < total.max() <= POWER * (1 + 1e-7)


def test_each_zone_gets_its_rating_times_its_channel_s_signal(folder, zones):
    table, schedule = columns(folder / "zones.csv"), columns(folder / "schedule.csv")
    assert set(table["channel"]) <= {1, 2}
    for (shape, density), (_, channel, area, rating, peak, _) in zip(
        zones, np.transpose([*table.values()]), strict=True
    ):
        assert (area, peak) == pytest.approx((shape.area, density.max()))
        assert rating * schedule[f"channel {channel:.0f} signal"] == pytest.approx(area * density, abs=1e-6)


def test_the_error_is_that_of_an_independent_simulation(folder, summary, zones):
    """With insulated edges the cosines are the modes, and each is advanced exactly over short steps."""
    (x, dx), (y, dy) = np.linspace(0, LENGTH, 91, retstep=True), np.linspace(0, BREADTH, 61, retstep=True)
    left, bottom = np.meshgrid(x[:-1], y[:-1], indexing="ij")
    cells = shapely.box(left, bottom, left + dx, bottom + dy)
    loads = [scipy.fft.dctn(shapely.area(cells & shape) / (dx * dy)) for shape, _ in zones]
    waves = np.add.outer((np.pi * np.arange(90) / LENGTH) ** 2, (np.pi * np.arange(60) / BREADTH) ** 2)
    loss = TRANSFER + THICKNESS * CONDUCTIVITY * waves
    times, (ends, dt) = columns(folder / "schedule.csv")["time (s)"], np.linspace(0, END, 201, retstep=True)
    decay, rise, errors = np.exp(-dt * loss / (THICKNESS * CAPACITY)), np.zeros(waves.shape), []
    for t in ends[1:]:
        heating = np.tensordot([np.interp(t - dt / 2, times, density) for _, density in zones], loads, 1)
        rise = decay * rise + (1 - decay) * heating / loss
        errors.append(scipy.fft.idctn(rise) - 40 * t / END * (1 + 2 * (left + dx / 2)))
    expected = {"rms": np.sqrt(np.mean(np.square(errors))), "worst": np.abs(errors).max()}
    for error in (summary["error"], summary["design"]["error"]):
        assert {key: error[key] for key in expected} == pytest.approx(expected, rel=0.05)
        assert error["spread"] == pytest.approx(np.ptp(errors[-1]), rel=0.05)


def test_the_summary_and_the_fields_are_those_of_the_zones(folder, summary, zones):
    saved, powers = fc.load(folder), np.array([shape.area * density for shape, density in zones])
    for number, (zone, (shape, density)) in enumerate(zip(summary["design"]["zones"], zones, strict=True), 1):
        outer, *holes = (np.array(ring) for ring in zone["outline"])
        assert [*zone] == ["number", "channel", "size", "density", "power", "outline"]
        assert zone["number"] == number and outer.shape[1] == 3 and (outer[0] == outer[-1]).all()
        assert (shapely.Polygon(outer, holes) ^ shape).area < 1e-9 * shape.area
        assert zone["density"] == pytest.approx(density) and zone["power"] == pytest.approx(
            powers[number - 1]
        )
        assert shapely.dwithin(
            shape, shapely.points(saved.points[saved.fields["actuator"] == number]), 1e-6
        ).all()
    cell_area = LENGTH * BREADTH / len(saved.cells)
    assert cell_area * saved.u[:, saved.cells].mean(axis=2).sum(axis=1) == pytest.approx(powers.sum(axis=0))
    assert summary["power"]["peak"] == pytest.approx(powers.sum(axis=0).max())
    assert summary["power"]["energy"] == pytest.approx(np.trapezoid(powers.sum(axis=0), saved.times))
    assert 1 - summary["zero_fraction"] == pytest.approx(sum(s.area for s, _ in zones) / (LENGTH * BREADTH))


def test_the_svg_has_the_true_size_and_keeps_a_name_as_text(folder, zones):
    root = ElementTree.parse(folder / "layout.svg").getroot()
    assert root.find("{*}title").text == NAME
    assert [root.get("width"), root.get("height")] == [
        f"{size}mm" for size in root.get("viewBox").split()[2:]
    ]
    outer = root.find(".//*[@id='zone-1']").get("d")[1:].partition("Z")[0]
    drawn = shapely.Polygon(
        np.array([point.split(",") for point in outer.split()], dtype=float) * [1e-3, -1e-3]
    )
    assert (drawn ^ shapely.Polygon(zones[0][0].exterior)).area < 1e-6 * drawn.area


def test_the_report_leads_with_the_error_and_is_drawn_again_without_dolfinx(folder, summary):
    page = (folder / "report.html").read_text()
    design = summary["design"]
    order = [f"{design['error']['rms']:.3g} K rms", 'id="drawing"', "Peak density (W/m²)", "The even layout"]
    order += ["The sparse solve, on", "A free density", design["check"]["description"]]
    places = [page.index(text) for text in order]
    assert places == sorted(places) and NAME not in page
    (folder / "report.html").unlink()
    program = "import sys; sys.modules['dolfinx'] = None; from fracctl.cli import main; sys.exit(main())"
    subprocess.run([sys.executable, "-c", program, "report", folder], cwd=ROOT, check=True)
    assert (folder / "report.html").read_text() == page


@pytest.mark.parametrize(("face", "side"), [("ymin", "from outside the part"), ("ymax", "through the part")])
def test_a_face_is_drawn_in_its_own_plane_with_its_view(tmp_path, face, side):
    case = f"""
        mesh = {{ shape = "box", bounds = [[1, 3], [1, 1.2], [0, 1]], cells = [6, 1, 3] }}
        objective = {{ type = "tracking", target = "x > 2" }}
        actuators = {{ on = "{face}" }}
        design = {{ zones = 1, min_width = 0.4, effort = 0.01 }}
        cost = {{ beta = 0, gamma = 0.01, p = 1 }}
    """
    (tmp_path / "case.toml").write_text(case)
    design = fc.read_case(tmp_path / "case.toml", comm=MPI.COMM_SELF).solve()
    (zone,) = fc.save(design, tmp_path, report=False)["design"]["zones"]
    layers, ring = dxf_layers(tmp_path)[0], np.array(zone["outline"][0])
    assert ring[:, 1] == pytest.approx({"ymin": 1, "ymax": 1.2}[face])
    assert layers["PART"].bounds == pytest.approx((1, 0, 3, 1))
    assert (layers["ZONE_1"] ^ shapely.Polygon(ring[:, [0, 2]])).area < 1e-9
    notes = " ".join(text.dxf.text for text in ezdxf.readfile(tmp_path / "layout.dxf").query("TEXT"))
    assert f"on {face}. Seen from -y, with x to the right and z up. This is the view {side}" in notes
