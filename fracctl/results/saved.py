"""Reading a result folder. This needs neither DOLFINx nor MPI."""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from fracctl.results import hdf5
from fracctl.results.folder import CHECKPOINT, SOLUTION, SUMMARY, PathLike, as_path, check_format, current
from fracctl.runtime.arrays import Floats, Indices
from fracctl.runtime.errors import InputError
from fracctl.runtime.h5 import h5py

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class SavedResult:
    """A result as whole NumPy arrays, with the nodes in the order of x, then y, then z.

    Attributes:
        summary: The content of summary.json.
        points: The coordinates, (nodes, 3).
        cells: The node numbers of each cell.
        regions: The number of each cell's region, or −1.
        times: The times of the first axis of the fields that vary.
        fields: All nodal data by name, each of shape (nodes,) or (times, nodes).
        powers: The integral of u over each actuator, (times, actuators).
    """

    summary: dict[str, Any]
    points: Floats
    cells: Indices
    regions: Indices
    times: Floats
    fields: dict[str, Any]
    powers: Floats

    @property
    def w(self) -> Floats:
        return self.fields["w"]

    @property
    def u(self) -> Floats:
        return self.fields["u"]

    @property
    def state(self) -> Floats | None:
        return self.fields.get("state")

    @property
    def target(self) -> Floats | None:
        return self.fields.get("target")

    def plot_layout(self) -> "Figure":
        """Where the actuators are, numbered as in the summary, and their amplitude w."""
        return _plots("layout").layout_figure(self)

    def plot_field(
        self, name: str, *, time: float | None = None, through: Sequence[float] | None = None
    ) -> "Figure":
        """One of `fields`, or "state - target", at the stored time nearest to `time`.

        Without a time: all times in 1D, and otherwise the last. In 3D it is cut by three planes
        `through` a point, by default where w is largest.
        """
        return _plots("fields").field_figure(self, name, time=time, through=through)

    def plot_powers(self) -> "Figure":
        """The power over time of the strongest actuators, and of all together."""
        return _plots("curves").powers_figure(self)

    def plot_convergence(self) -> "Figure":
        """The objective, and its distance from the last value, by iteration."""
        return _plots("curves").convergence_figure(self)

    def __repr__(self) -> str:
        return f"<SavedResult: {', '.join(self.fields)} on {len(self.points)} nodes, {len(self.times)} times>"


def _plots(module: str) -> Any:
    """Importing matplotlib takes longer than loading most results."""
    return import_module(f"fracctl.results.plots.{module}")


def load(folder: PathLike) -> SavedResult:
    """Read what `save` or `fracctl solve` wrote. Each rank that calls this gets all of it."""
    with streamed(as_path(folder)) as saved:
        fields = {
            name: field.whole() if isinstance(field, _Series) else field
            for name, field in saved.fields.items()
        }
        return replace(saved, fields=fields)


@contextmanager
def streamed(folder: Path, summary: dict[str, Any] | None = None) -> Iterator[SavedResult]:
    """A result whose fields are read a time at a time, as `field[step]`, for as long as the block lasts."""
    summary = _read_summary(folder) if summary is None else summary
    with hdf5.read(current(folder, SOLUTION)) as file:
        yield SavedResult(
            summary=summary,
            points=file["mesh/points"][:],
            cells=file["mesh/cells"][:],
            regions=file["mesh/regions"][:],
            times=file["times"][:],
            fields={
                name: _Series(field) if isinstance(field, h5py.Group) else field[:]
                for name, field in file["fields"].items()
            },
            powers=file["powers"][:],
        )


class _Series:
    ndim = 2

    def __init__(self, group: h5py.Group) -> None:
        self._group = group

    def __getitem__(self, step: int) -> Floats:
        return self._group[str(step)][:]

    def whole(self) -> Floats:
        values = np.empty((len(self._group), len(self[0])))
        for step, row in enumerate(values):
            row[:] = self[step]
        return values


def _read_summary(folder: Path) -> dict[str, Any]:
    path = folder / SUMMARY
    try:
        summary = json.loads(current(folder, SUMMARY).read_bytes())
    except (FileNotFoundError, NotADirectoryError):
        reason = f"it has no {SUMMARY}" if folder.is_dir() else "there is no such folder"
        if (folder / CHECKPOINT).exists():
            reason = "its run is unfinished; go on with `fracctl solve --resume`"
        raise InputError(f"{folder} holds no result: {reason}") from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    except ValueError as error:
        raise InputError(f"cannot read {path}: it is damaged ({error})") from error
    check_format(summary.get("format") if isinstance(summary, dict) else None, path)
    return summary
