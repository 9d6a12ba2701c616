import runpy
import sys
from types import SimpleNamespace

import numpy as np
import pytest

from tests.support import ROOT

DEMO = ROOT / "demos" / "paper"


@pytest.fixture(autouse=True)
def importable(monkeypatch):
    monkeypatch.syspath_prepend(DEMO)


def test_the_demo_writes_all_tables_and_figures_and_errors_fall(monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "argv", ["reproduce.py", "--small", "--out", str(tmp_path)])
    runpy.run_path(str(DEMO / "reproduce.py"), run_name="__main__")
    sections = (tmp_path / "tables.md").read_text(encoding="utf-8").split("### ")[2:]
    assert [section[:7] for section in sections] == ["Table 1", "Table 2", "Table 3", "Table 4"]
    errors = [[float(cell) for cell in row.split("|")[3:5]] for row in sections[2].splitlines()[4:7]]
    assert (np.diff(np.log2(errors), axis=0) < -0.4).all()
    assert len(list(tmp_path.glob("paper-figure-[12].png"))) == 2


def test_errors_are_exact_on_grids_that_are_not_nested():
    from examples import squared_errors

    def bilinear(nodes, slope):
        x, t = np.linspace(-1, 1, nodes), np.linspace(0, 0.5, nodes)
        return SimpleNamespace(points=x[:, None], times=t, u=slope * np.outer(t, x), w=slope * x)

    assert squared_errors(bilinear(4, 1), bilinear(9, 3)) == pytest.approx((4 * 2 / 3 / 24, 4 * 2 / 3))
