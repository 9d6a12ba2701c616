import sys

from mpi4py import MPI

import matplotlib
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from scipy.spatial import Delaunay
from scipy.spatial.transform import Rotation

import fracctl as fc
from fracctl.results.plots import style
from fracctl.results.plots.cuts import Facets, flat_axes
from fracctl.results.plots.line import Line
from fracctl.results.plots.raster import Window
from fracctl.results.plots.views import cut_views
from tests.results.examples import bumps, result_with, rod, space
from tests.support import run_python


def saved_with(cells, control, folder):
    fc.save(result_with(space(MPI.COMM_SELF, cells), control), folder, report=False)
    return fc.load(folder)


def pixel_centres(window):
    shares = [(np.arange(count) + 0.5) / count for count in (window.columns, window.rows)]
    return window.low + np.stack(np.meshgrid(*shares), axis=-1) * (window.high - window.low)


def colour_at(figure, axes, point):
    figure.canvas.draw()
    column, row = axes.transData.transform(point).astype(int)
    return pytest.approx(tuple(np.asarray(figure.canvas.buffer_rgba())[-row, column] / 255), abs=0.01)


@given(st.integers(0, 2**32), st.sampled_from([1e-6, 1, 1e6]), st.sampled_from([1e-3, 1, 40]))
def test_pixels_reproduce_a_linear_function_without_gaps(seed, size, stretch):
    unit = np.vstack([np.random.default_rng(seed).random((40, 2)), [[0, 0], [0, 1], [1, 0], [1, 1]]])
    scale, cells = size * np.array([1, stretch]), Delaunay(unit).simplices
    window = Window.around(unit * scale, 60)
    image = window.highest((unit * scale)[cells], (unit @ [2, -3])[cells])
    centres = pixel_centres(window) / scale
    inside = (np.abs(centres - 0.5) < 0.5).all(axis=-1)
    assert np.array_equal(np.isfinite(image), inside)
    assert np.allclose(image[inside], centres[inside] @ [2, -3], atol=1e-6)


@pytest.mark.parametrize("through", [[0.3, 0.41, 0.77], [0.5, 0, 1]])
def test_cuts_reproduce_a_linear_function(through, tmp_path):
    saved, slope = saved_with([2, 2, 2], bumps, tmp_path), np.array([1, 10, 100])
    for view, seen in zip(cut_views(saved, 40, through), ([0, 1], [0, 2], [1, 2]), strict=True):
        centres = pixel_centres(view.panel.window)
        inside = (np.abs(centres - 0.5) < 0.5).all(axis=-1)
        expected = slope @ through + (centres - np.take(through, seen)) @ slope[seen]
        assert np.allclose(view.image(saved.points @ slope)[inside], expected[inside])
        assert np.linalg.norm(np.diff(view.panel.outline, axis=1), axis=-1).sum() == pytest.approx(4)


def test_outline_has_the_boundary_and_the_interfaces():
    facets = Facets.of(np.array([[0, 1, 2], [3, 2, 1]]))
    assert sorted(facets.borders(np.array([5, 5])).tolist()) == [[0, 1], [0, 2], [1, 3], [2, 3]]
    assert [1, 2] in facets.borders(np.array([5, 6])).tolist()


def test_a_line_in_two_parts_has_a_gap():
    y = np.array([3.0, 0, 4, 1, 2])
    line = Line(np.outer(y, [0, 1, 0]), np.array([[2, 0], [1, 3], [4, 3]]))
    assert line.label == "y"
    assert np.array_equal(line.x, [0, 1, 2, np.nan, 3, 4], equal_nan=True)
    assert np.array_equal(line.sample(2 * y, 4), [1, 3, np.nan, 7], equal_nan=True)


def test_a_tilted_plane_keeps_its_lengths():
    points = Rotation.from_rotvec([0.3, 0.5, 0.1]).apply([[0, 0, 2], [3, 0, 2], [0, 4, 2]])
    flat = points @ flat_axes(points, 2)[0]
    assert np.linalg.norm(flat - flat[[1, 2, 0]], axis=1) == pytest.approx([3, 5, 4])


@pytest.mark.parametrize("cells", [[10, 10], [10, 10, 2]])
def test_layout_is_coloured_where_the_actuator_is(cells, tmp_path):
    figure = saved_with(cells, lambda t, x: 1.0 * (x[0] > 0.55) * (x[1] < 0.45), tmp_path).plot_layout()
    from_above = next(axes for axes in figure.axes if (axes.get_xlabel(), axes.get_ylabel()) == ("x", "y"))
    assert colour_at(figure, from_above, (0.9, 0.3)) == style.amplitude_colours()(1.0)
    for point in ((0.3, 0.3), (0.9, 0.8)):
        assert colour_at(figure, from_above, point) == matplotlib.colors.to_rgba(style.MATERIAL)
    assert figure.get_suptitle().startswith("1 actuator covers 2")


def test_figures_show_the_data_and_leave_matplotlib_alone(tmp_path):
    fc.save(fc.solve(rod(MPI.COMM_SELF), method="mm", max_iterations=4), tmp_path, report=False)
    saved, before = fc.load(tmp_path), dict(dict.items(matplotlib.rcParams))

    def first_curve(figure):
        assert isinstance(figure, Figure)
        return figure.axes[0].lines[0].get_ydata()

    assert np.array_equal(first_curve(saved.plot_layout()), saved.w)
    assert np.array_equal(first_curve(saved.plot_field("u", time=0.26)), saved.u[1])
    assert np.array_equal(first_curve(saved.plot_field("gamma_lambda")), saved.fields["gamma_lambda"])
    misfit = first_curve(saved.plot_field("state - target", time=1))
    assert np.array_equal(misfit, saved.state[-1] - saved.target[-1])
    assert np.array_equal(first_curve(saved.plot_powers()), saved.powers[:, 0])
    assert list(first_curve(saved.plot_convergence())) == [r["objective"] for r in saved.summary["history"]]
    assert saved.plot_field("state").axes[0].get_ylabel() == "t"
    assert dict(dict.items(matplotlib.rcParams)) == before
    assert "matplotlib.pyplot" not in sys.modules or not sys.modules["matplotlib.pyplot"].get_fignums()


def test_wrong_arguments_of_a_plot_are_named(tmp_path):
    saved = saved_with([1, 1, 1], bumps, tmp_path)
    with pytest.raises(fc.InputError, match="name must be one of 'w', 'u'"):
        saved.plot_field("state")
    with pytest.raises(fc.InputError, match="time must be"):
        saved.plot_field("u", time=2)
    with pytest.raises(fc.InputError, match="through must be a point"):
        saved.plot_field("u", through=(2, 0, 0))


@pytest.mark.collective
def test_a_result_draws_what_its_folder_would(comm, common_path):
    result = fc.solve(rod(comm), method="mm", max_iterations=3)
    fc.save(result, common_path, report=False)
    for draw in (
        lambda r: r.plot_layout(),
        lambda r: r.plot_field("state", time=1),
        lambda r: r.plot_error(),
    ):
        unsaved, saved = (draw(r).axes[0].lines[0].get_xydata() for r in (result, fc.load(common_path)))
        assert np.array_equal(unsaved, saved)


def test_one_rank_that_plots_alone_ends_the_job_with_the_reason():
    program = (
        "from tests.results.examples import *; from fracctl.runtime import parallel; from mpi4py import MPI; "
        "parallel._PATIENCE = 0.2; comm = MPI.COMM_WORLD; result = result_with(space(comm, [4]), bumps); "
        "comm.rank or result.plot_layout(); comm.Barrier()"
    )
    run = run_python("-c", program, ranks=2, timeout=60)
    assert run.returncode != 0
    assert run.stderr.count("all of them must call") == 1


def test_pictures_go_into_given_axes(tmp_path):
    saved = saved_with([2, 2, 2], bumps, tmp_path)
    figure = Figure()
    figure.suptitle("mine")
    grid = figure.subplots(2, 4)
    assert saved.plot_layout(ax=grid[0, 0]) is saved.plot_field("u", ax=grid[1, :3]) is figure
    assert saved.plot_powers(ax=grid[0, 1]) is saved.plot_convergence(ax=grid[0, 2:]) is figure
    assert [axes.has_data() for axes in grid.flat] == [True] * 7 + [False]
    assert (figure.get_suptitle(), figure.legends) == ("mine", [])
    assert grid[0, 0].get_title(loc="left").startswith("1 actuator covers")
    for wrong, words in ((grid[0], "ax has 4 Axes, and this picture only 1"), (figure, "ax must be")):
        with pytest.raises(fc.InputError, match=words):
            saved.plot_powers(ax=wrong)


def test_the_bar_shows_a_gap_of_one_cell():
    figure = result_with(space(MPI.COMM_SELF, [5]), lambda t, x: 1.0 * (abs(x[0] - 0.5) > 0.2)).plot_layout()
    for x, colour in ((0.3, style.ACCENT), (0.5, style.MATERIAL), (0.7, style.ACCENT)):
        assert colour_at(figure, figure.axes[0], (x, -0.08)) == matplotlib.colors.to_rgba(colour)
