import csv

import numpy as np
import pytest

import fracctl as fc
from tests.results.examples import halves, result_with, space

pytestmark = pytest.mark.collective


def two_strips(t, x):
    """On a mesh with h = 0.1 in x: 1 on the nodes 0.1 and 0.2, and 5 (1 − 2t) on the node 0.7."""
    return 1.0 * (np.abs(x[0] - 0.15) < 0.06) + 5 * (1 - 2 * t) * (np.abs(x[0] - 0.7) < 0.01)


@pytest.mark.parametrize("cells", [[10], [10, 3], [10, 2, 2]])
def test_list_has_the_exact_figures(cells, comm, common_path):
    summary = fc.save(result_with(space(comm, cells), two_strips), common_path, report=False)
    strong, weak = summary["actuators"]
    across = [0.5] * (len(cells) - 1) + [0] * (3 - len(cells))
    assert (strong["number"], weak["number"]) == (1, 2)
    assert strong["centre"] == pytest.approx([0.7, *across])
    assert weak["centre"] == pytest.approx([0.15, *across])
    assert weak["bounds"][0] == pytest.approx([0, 0.3])
    assert strong["peak_at"] == pytest.approx([0.7, 0, 0])
    assert weak["nodes"] == 2 * strong["nodes"] == 2 * np.prod(np.add(cells[1:], 1))
    figures = ["size", "peak_amplitude", "peak_power", "energy", "net_energy"]
    assert [strong[key] for key in figures] == pytest.approx([0.2, 5, 0.5, 0.25, 0])
    assert [weak[key] for key in figures] == pytest.approx([0.3, 1, 0.2, 0.2, 0.2])
    assert strong["size"] + weak["size"] == pytest.approx(1 - summary["zero_fraction"])

    t, first, second = np.loadtxt(common_path / "actuators.csv", delimiter=",", skiprows=1).T
    assert np.array_equal(t, np.linspace(0, 1, 5))
    assert np.allclose(first, 0.5 * (1 - 2 * t))
    assert np.allclose(second, 0.2)
    saved = fc.load(common_path)
    assert np.array_equal(saved.fields["actuator"], np.select([saved.w == 5, saved.w == 1], [1, 2]))


def test_twins_are_listed_by_position(comm, common_path):
    def twins(t, x):
        return (1 + 1e-12 * x[0]) * (np.abs(np.abs(x[0] - 0.5) - 0.3) < 0.01)

    summary = fc.save(result_with(space(comm, [10, 5]), twins), common_path, report=False)
    assert [actuator["centre"][0] for actuator in summary["actuators"]] == pytest.approx([0.2, 0.8])


def test_no_control_gives_an_empty_list(comm, common_path):
    summary = fc.save(result_with(space(comm, [3, 3]), lambda t, x: 0 * x[0]), common_path, report=False)
    assert summary["actuators"] == []
    assert (common_path / "actuators.csv").read_text().split() == [
        "time",
        "0.0",
        "0.25",
        "0.5",
        "0.75",
        "1.0",
    ]


def test_regions_are_named_and_no_name_is_a_formula(comm, common_path):
    name = '=1+1,"@x";-2\n+3'
    summary = fc.save(result_with(halves(comm, name, "Küche"), two_strips), common_path, report=False)
    assert [actuator["regions"] for actuator in summary["actuators"]] == [["Küche"], [name]]
    for delimiter in ",;\t":
        with (common_path / "actuators.csv").open(newline="", encoding="utf-8") as file:
            rows = list(csv.reader(file, delimiter=delimiter))
        assert not any(cell.lstrip(' "').startswith(tuple("=+-@")) for row in rows[:-3] for cell in row)
        if delimiter == ",":
            assert [len(row) for row in rows] == [3, 3, 3, 3]
            assert rows[0][:2] == ["time", "actuator 1 (Küche)"]
