"""Having a CAD file meshed.

gmsh runs in a process of its own: OpenCASCADE prints, may crash on a damaged file and cannot be interrupted,
and a program that uses gmsh itself keeps its model and its options.
"""

import os
import pickle
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

from fracctl.runtime.arrays import Floats, Indices
from fracctl.runtime.errors import InputError


@dataclass(frozen=True)
class Job:
    """What to mesh. `size` is in scaled units, and `most_cells` is the limit after `refine` halvings."""

    path: Path
    format: str
    size: float | None
    scale: float
    refine: int
    most_cells: int


@dataclass(frozen=True)
class Meshed:
    """Unscaled points, and for each body of the file its name, if it has one, and its simplices."""

    points: Floats
    bodies: list[tuple[str | None, Indices]]
    notices: list[str]


def run(job: Job) -> Meshed:
    """Do a job in another process, and raise what it refuses."""
    folders = [*filter(None, sys.path), str(Path(__file__).parents[2])]
    finished = subprocess.run(
        [sys.executable, "-P", "-m", "fracctl.cad.worker", str(os.getpid())],
        input=pickle.dumps(job),
        capture_output=True,
        env={**os.environ, "PYTHONPATH": os.pathsep.join(folders)},
    )
    if finished.returncode != 0:
        last_words = finished.stderr.decode(errors="replace").strip().rpartition("\n")[2][:200]
        reason = f"signal {-finished.returncode}" if finished.returncode < 0 else last_words
        raise InputError(f"gmsh crashed on it ({reason}); it is damaged, or its mesh does not fit in memory")
    answer = pickle.loads(finished.stdout)
    if isinstance(answer, InputError):
        raise answer
    return answer
