"""Steady results, controls on faces and vector controls, from the files to the pictures."""

import csv
from xml.etree import ElementTree

from mpi4py import MPI

import matplotlib.colors
import meshio
import numpy as np
import pytest

import fracctl as fc
from fracctl.mesh.shapes import built_in
from fracctl.results.plots import style
from fracctl.results.plots.arrows import arrow_strokes
from fracctl.results.plots.fields import Field
from fracctl.results.plots.line import Line
from fracctl.results.plots.solid import CAMERAS
from fracctl.runtime.h5 import h5py
from tests.results.examples import result_with, tracking
from tests.results.test_plots import colour_at
from tests.results.test_report_page import Page

SIDES = ["xmin", "xmax", "ymin", "ymax", "zmin", "zmax"]


def box(comm, cells, **options):
    return fc.SpaceTime(built_in([[0, 1]] * len(cells), cells, comm=comm), **options)


def heated(U, observe):
    f = fc.Heat(U, target=lambda x: 1 + x[0], boundary={"default": {"transfer": 1}}, observe=observe)
    return fc.solve(tracking(U).replace(f=f, gamma=0.01), method="mm", max_iterations=2)


def turning(t, x):
    return (1 + t) * np.array([3 + 0 * x[0], -4 + 0 * x[0]]) * (x[0] < 0.3)


def table(folder):
    return list(csv.reader((folder / "actuators.csv").read_text().splitlines()))


@pytest.mark.collective
@pytest.mark.parametrize(
    ("cells", "on", "observe"), [([6, 2], ["xmin"], "xmax"), ([3, 1, 2], ["xmin", "zmin"], "zmax")]
)
def test_a_result_on_faces_holds_both_meshes(cells, on, observe, comm, common_path):
    U = box(comm, cells, T=1, steps=2, on=on)
    result = heated(U, observe)
    summary, saved = fc.save(result, common_path, report=False), fc.load(common_path)
    assert (summary["mesh"]["dimension"], summary["faces"]["dimension"]) == (len(cells), len(cells) - 1)
    assert (summary["faces"]["on"], summary["faces"]["measure"]) == (on, pytest.approx(len(on)))
    assert (saved.points[:, [0, len(cells) - 1]] == 0).any(axis=1).all()
    assert len(saved.part.points) == np.prod(np.add(cells, 1))
    assert {name for name in saved.fields if saved.mesh_of(name) is saved.part} == {
        "state",
        "target",
        "observed",
    }
    assert np.array_equal(saved.target[0], (1 + saved.part.points[:, 0]) * saved.fields["observed"])
    assert np.array_equal(fc.Tracking(U.state_space, target=saved.state).target, result.state)
    assert result.problem.f.value(saved.u) == result.terms.f
    assert sum(actuator["size"] for actuator in summary["actuators"]) == pytest.approx(len(on))

    grids = ElementTree.parse(common_path / "solution.xdmf").findall("Domain/Grid")
    assert [(grid.get("Name"), len(grid)) for grid in grids] == [("actuators", 3), ("part", 3)]
    with (common_path / "solution.h5").open("rb") as source, h5py.File(source) as file:
        for grid, name in zip(grids, ("u", "state"), strict=True):
            stored = {
                key: file[grid[2].find(f"{key}/DataItem").text.partition(":")[2]][:]
                for key in ("Geometry", f"Attribute[@Name='{name}']")
            }
            assert all(
                map(np.array_equal, stored.values(), (saved.mesh_of(name).points, saved.fields[name][2]))
            )


@pytest.mark.collective
def test_a_vector_control_has_lengths_and_resultants(comm, common_path):
    summary = fc.save(
        result_with(box(comm, [4, 1], T=1, steps=2, components=2), turning), common_path, report=False
    )
    saved, (actuator,), area = fc.load(common_path), summary["actuators"], 0.375
    assert np.array_equal(saved.u, [turning(t, saved.points.T) for t in saved.times])
    assert summary["power"] == pytest.approx({"peak": 10 * area, "energy": 7.5 * area})
    assert (actuator["peak_amplitude"], actuator["energy"]) == pytest.approx((10, 7.5 * area))
    assert actuator["net_energy"] == pytest.approx([4.5 * area, -6 * area])
    heads, *_, last = table(common_path)
    assert heads == ["time", "actuator 1", "actuator 1 u[0]", "actuator 1 u[1]"]
    assert list(map(float, last)) == pytest.approx([1, 10 * area, 6 * area, -8 * area])
    with meshio.xdmf.TimeSeriesReader(common_path / "solution.xdmf") as reader:
        reader.read_points_cells()
        assert np.array_equal(reader.read_data(2)[1]["u"].T, [*saved.u[2], 0 * saved.w])


def test_arrows_point_the_way_of_the_control_and_stand_where_it_acts(tmp_path):
    fc.save(result_with(box(MPI.COMM_SELF, [4, 1], T=1, steps=1, components=2), turning), tmp_path)
    saved = fc.load(tmp_path)
    assert (saved.summary["warnings"][1:], Field(saved, "u[1]").at(1).min()) == ([], -8)
    field = Field(saved, "u")
    (view,) = field.views()
    shafts = np.split(arrow_strokes(view, field.vectors(1), field.high), 3)[0]
    directions = shafts[:, 0] - shafts[:, 1]
    assert np.allclose(directions / np.linalg.norm(directions, axis=1)[:, None], [0.6, -0.8])
    assert 0.3 < shafts.mean(axis=1)[:, 0].max() / view.panel.window.columns < 0.52


def test_a_steady_result_has_no_time_axis(tmp_path):
    result = heated(box(MPI.COMM_SELF, [3, 2]), None)
    fc.save(result, tmp_path)
    assert table(tmp_path)[0] == ["actuator 1"]
    assert float(table(tmp_path)[1][0]) == pytest.approx(result.power["peak"])
    assert np.array_equal(
        meshio.read(tmp_path / "solution.xdmf").point_data["state"], fc.load(tmp_path).state[0]
    )
    assert "<Time" not in (tmp_path / "solution.xdmf").read_text()
    page = Page(tmp_path / "report.html")
    assert not {"input", "button"} & {tag for tag, _ in page.tags}
    assert not any(word in page.text.lower() for word in ("time", "energy", " t = "))
    assert result.plot_powers().axes[0].get_xlabel() == "actuator"
    with pytest.raises(fc.InputError, match="the result is steady"):
        result.plot_field("u", time=0.5)


@pytest.mark.parametrize(
    ("on", "side", "place"),
    [
        ("zmin", "from below and behind", (0.9, 0.1, 0)),
        (SIDES, "from above", (0.9, 0.1, 1)),
    ],
)
def test_the_layout_is_painted_on_the_part(on, side, place):
    U = box(MPI.COMM_SELF, [4, 4, 2], on=on)
    figure = result_with(U, lambda t, x: 1.0 * (x[0] > 0.7) * (x[1] < 0.3)).plot_layout()
    axes, camera = figure.axes[0], CAMERAS[side][:, :2]
    assert axes.get_title(loc="left") == side

    def hue(point):
        colour = np.array(colour_at(figure, axes, point @ camera).expected[:3])
        return colour / colour.max()

    strongest = np.array(style.amplitude_colours()(1.0)[:3])
    assert hue(np.array(place)) == pytest.approx(strongest / strongest.max(), abs=0.03)
    assert hue(np.array([place[0], 0.8, place[2]])).min() > 0.9


def test_edges_are_coloured_on_the_part_and_unrolled():
    result = result_with(box(MPI.COMM_SELF, [4, 4], on=["ymin", "xmax"]), lambda t, x: 1.0 * (x[1] > 0.4))
    figure = result.plot_layout()
    part, graph = figure.axes[:2]
    assert colour_at(figure, part, (1, 0.9)) == style.amplitude_colours()(1.0)
    assert colour_at(figure, part, (0.4, 0)) == matplotlib.colors.to_rgba("white")
    assert np.array_equal(graph.lines[0].get_xydata().T, [np.arange(9) / 4, np.arange(9) > 5])


def test_rings_and_separate_edges_are_unrolled_one_after_the_other():
    points = np.array([[0, 0, 0], [0, 4, 0], [3, 0, 0], [5, 0, 0], [5, 1, 0], [6, 0, 0.0]])
    line = Line(points, np.array([[1, 2], [5, 3], [0, 2], [1, 0], [3, 4]]))
    nodes = line.along(np.arange(6.0))
    assert nodes[0] == nodes[3] and np.array_equal(nodes[4:], [np.nan, 4, 3, 5], equal_nan=True)
    assert np.array_equal(line.x[3:], [12, np.nan, 12, 13, 14], equal_nan=True)


@pytest.mark.parametrize(
    ("cells", "on", "observe"), [([2, 2], SIDES[:4], "ymax"), ([2, 2, 2], SIDES[:3], "zmax")]
)
def test_an_observed_face_is_drawn_by_itself_in_the_report(cells, on, observe, tmp_path):
    summary = fc.save(heated(box(MPI.COMM_SELF, cells, T=1, steps=1, on=on), observe), tmp_path)
    assert not any("could not be drawn" in warning for warning in summary["warnings"])
    misfit = Field(fc.load(tmp_path), "state - target")
    assert misfit.mesh.dimension == len(cells) - 1
    assert np.abs(misfit.at(0)).max() == pytest.approx(summary["error"]["worst"])
    assert f"100 % of the {'edges' if len(cells) == 2 else 'faces'}" in (tmp_path / "report.html").read_text()
