"""Draws the tutorial's design, and prints its figures: python docs/draw_tutorial.py"""

import re
import subprocess
import tempfile
from pathlib import Path

from mpi4py import MPI

import fracctl as fc
from fracctl.results.designs.statements import main_figures, rivals

DOCS = Path(__file__).resolve().parent
comm = MPI.COMM_WORLD


def tutorial_case(folder):
    """The files that the tutorial prints, with the mesh that it makes."""
    page = (DOCS / "tutorial.md").read_text()
    for text, name in re.findall(r"^```\w+\n((?:#|//) (bed\.\w+)\n.*?)^```", page, re.MULTILINE | re.DOTALL):
        (folder / name).write_text(text)
    subprocess.run(["gmsh", "-2", "-v", "1", "bed.geo"], cwd=folder, check=True)
    return folder / "bed.toml"


with tempfile.TemporaryDirectory() as scratch:
    case = comm.bcast(tutorial_case(Path(scratch)) if comm.rank == 0 else None)
    summary = fc.save(fc.read_case(case).solve(), scratch, report=False)
    if comm.rank == 0:
        fc.load(scratch).plot_layout().savefig(DOCS / "images" / "tutorial.png", dpi=90)
        for label, main, rest in main_figures(summary) + rivals(summary):
            print(f"{label:<14}{main}, {rest}")
        print(*summary["warnings"], sep="\n")
