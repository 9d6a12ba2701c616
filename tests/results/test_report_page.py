import base64
import dataclasses
import io
import json
import os
import re
import shutil
import subprocess
from html.parser import HTMLParser
from urllib.parse import unquote
from xml.etree import ElementTree

from mpi4py import MPI

import numpy as np
import pytest
from PIL import Image

import fracctl as fc
from fracctl.results.rendering import write_report
from fracctl.results.report import film
from tests.results.examples import bumps, halves, result_with, space

MARKUP = "</script><script>document.title='run'</script><img src=x onerror=\"alert(1)\"> $title & ]]> \\x{$"

# Appended to a report: moves the slider to the start and to the end, and notes what the page then shows.
USER = """<script>
addEventListener("load", async () => {
  const slider = document.getElementById("time"), seen = [];
  for (const value of [slider.min, slider.max]) {
    slider.value = value;
    slider.dispatchEvent(new Event("input"));
    await new Promise((resolve) => setTimeout(resolve, 200));
    seen.push({
      clock: document.getElementById("clock").textContent,
      frame: document.querySelector("img.frame").src,
      broken: [...document.images].filter((image) => !image.naturalWidth).length,
    });
  }
  document.getElementById("play").click();
  await new Promise((resolve) => setTimeout(resolve, 700));
  const overflow = document.documentElement.scrollWidth > innerWidth;
  const text = document.body.innerText;
  const notes = { seen, overflow, text, title: document.title, played: slider.value };
  document.body.dataset.notes = encodeURIComponent(JSON.stringify(notes));
});
</script>"""


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data


@pytest.fixture(scope="module")
def reports(tmp_path_factory):
    """By dimension. The 2D one has markup wherever a user's text can go."""
    root, comm = tmp_path_factory.mktemp("reports"), MPI.COMM_SELF
    folders = {1: root / "rod", 2: root / "<b>&amp;", 3: root / "cube"}
    fc.save(result_with(space(comm, [9]), bumps), folders[1])
    plate = dataclasses.replace(result_with(halves(comm, MARKUP, "a\x01b"), bumps), warnings=[MARKUP])
    fc.save(plate, folders[2], case={MARKUP: {MARKUP: {"list": [MARKUP], "text": MARKUP}}})
    fc.save(result_with(space(comm, [4, 2, 2]), bumps), folders[3])
    return folders


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_report_is_one_file_with_the_layout_first(dimension, reports):
    page = Page(reports[dimension] / "report.html")
    sections = [attributes["id"] for tag, attributes in page.tags if tag == "section"]
    assert sections == ["layout", "over-time", "actuators", "convergence", "warnings", "case"]
    links = [
        value for _, attributes in page.tags for key, value in attributes.items() if key in ("src", "href")
    ]
    assert all(link.startswith(("data:", "#")) for link in links)
    first = next(link for link in links if link.startswith("data:"))
    assert base64.b64decode(first.partition(",")[2]) == (reports[dimension] / "layout.png").read_bytes()
    assert "not converged" in page.text


def test_names_stay_text(reports):
    page = Page(reports[2] / "report.html")
    assert [tag for tag, _ in page.tags].count("script") == 2
    assert not any(tag == "b" or "onerror" in attributes for tag, attributes in page.tags)
    assert page.text.count(MARKUP) == 6  # region, warning, section, two keys, value
    notes = ElementTree.parse(reports[2] / "solution.xdmf").iter("Information")
    assert {note.get("Name"): note.get("Value") for note in notes} == {
        "region 7": MARKUP,
        "region 8": "a\ufffdb",
    }


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_report_works_in_a_browser(dimension, reports, tmp_path):
    browser = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    if browser is None:
        pytest.skip("Chromium is not installed")
    copy = tmp_path / "report.html"
    copy.write_bytes((reports[dimension] / "report.html").read_bytes() + USER.encode())
    flags = (
        "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
        "--disable-component-update --disable-sync --enable-logging=stderr --virtual-time-budget=5000 "
        f"--window-size=800,600 --dump-dom {'--no-sandbox' if os.geteuid() == 0 else ''}"
    )
    command = [browser, *flags.split(), f"--user-data-dir={tmp_path / 'profile'}", copy.as_uri()]
    run = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert ":CONSOLE" not in run.stderr
    notes = json.loads(unquote(re.search(r'data-notes="(.*?)"', run.stdout)[1]))
    start, end = notes["seen"]
    assert (start["clock"], end["clock"]) == ("t = 0", "t = 1")
    assert start["frame"] != end["frame"]
    assert start["broken"] == end["broken"] == 0
    assert notes["played"] == "0"
    assert not notes["overflow"]
    assert notes["title"] == f"{reports[dimension].name} · fracctl"
    assert (MARKUP in notes["text"]) == (dimension == 2)


def test_report_can_be_drawn_again_from_the_folder(reports, tmp_path):
    folder = shutil.copytree(reports[1], tmp_path / "rod", ignore=shutil.ignore_patterns("*.html", "*.png"))
    assert write_report(folder).read_bytes() == (reports[1] / "report.html").read_bytes()
    assert (folder / "layout.png").read_bytes() == (reports[1] / "layout.png").read_bytes()


@pytest.mark.parametrize("cells", [[1], [1, 1], [1, 1, 1]])
def test_zero_control_on_the_smallest_mesh(cells, tmp_path):
    fc.save(result_with(space(MPI.COMM_SELF, cells, steps=1), lambda t, x: 0 * x[0]), tmp_path)
    assert "There are none: w is zero everywhere" in Page(tmp_path / "report.html").text


def test_size_is_bounded(tmp_path, monkeypatch):
    def comb(t, x):
        return (t + x[1]) * (np.round(30 * x[:2]) % 3 == 1).all(axis=0)

    monkeypatch.setattr(film, "BUDGET", 200_000)
    fc.save(result_with(space(MPI.COMM_SELF, [30, 30], steps=70), comb), tmp_path)
    html = (tmp_path / "report.html").read_text(encoding="utf-8")
    data = re.search(r'application/json">(.*?)</script>', html)[1]
    labels, frames = json.loads(data).values()
    assert len(data) < 201_000
    assert (labels[0], labels[-1]) == ("t = 0", "t = 1")
    assert f"{len(frames)} of the 71 times are shown" in html
    assert "The first 50 of 100;" in html

    # The control grows with y, which is up.
    last = np.asarray(Image.open(io.BytesIO(base64.b64decode(frames[-1][0].partition(",")[2]))))
    upper, lower = np.array_split(np.where(last == 255, 0, last), 2)
    assert upper.max() > 240 > 190 > lower.max()
