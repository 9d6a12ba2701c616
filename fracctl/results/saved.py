"""Reading a result folder. This needs neither DOLFINx nor MPI."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np

from fracctl.results import hdf5
from fracctl.results.folder import CHECKPOINT, SOLUTION, SUMMARY, PathLike, as_path, check_format, current
from fracctl.results.plotting import Plots
from fracctl.runtime.arrays import Floats, Indices
from fracctl.runtime.errors import InputError
from fracctl.runtime.h5 import h5py
from fracctl.spaces.by_position import WholeMesh, by_position
from fracctl.spaces.own_order import remember


@dataclass(frozen=True, eq=False, repr=False)
class SavedResult(Plots):
    """A result as whole NumPy arrays, with the nodes in the order of x, then y, then z.

    The fields remember that order, so fracctl takes them wherever it takes an array for the same mesh.

    Attributes:
        summary: The content of summary.json.
        points: The coordinates, (nodes, 3), of the control's mesh. With `on`, the state's is `part`.
        cells: The node numbers of each of its cells.
        regions: The number of each cell's region, or −1.
        times: The times of the first axis of the fields that vary.
        fields: All nodal data by name, of shape (nodes,), (times, nodes) or (times, components, nodes).
        powers: The integral of u over each actuator, (times, actuators); of |u| if it is a vector.
        errors: The "rms" and the "worst" error at each time, if the result has an error.
    """

    summary: dict[str, Any]
    points: Floats
    cells: Indices
    regions: Indices
    times: Floats
    fields: dict[str, Any]
    powers: Floats
    errors: dict[str, Floats] = field(default_factory=dict)
    # The part, if the control lives on faces of it, and the names of the fields on it.
    _part: WholeMesh | None = None
    _on_part: tuple[str, ...] = ()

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

    @property
    def steady(self) -> bool:
        return len(self.times) == 1

    @cached_property
    def mesh(self) -> WholeMesh:
        """The control's mesh."""
        return WholeMesh(self.points, self.cells, self.regions)

    @property
    def part(self) -> WholeMesh:
        """The mesh of the whole part, where the state lives. It is `mesh` unless the control is on faces."""
        return self._part or self.mesh

    def mesh_of(self, name: str) -> WholeMesh:
        """The mesh that one of the `fields` lives on."""
        return self.part if name in self._on_part else self.mesh

    @property
    def _whole(self) -> Self:
        return self

    def __repr__(self) -> str:
        part = f" of {len(self._part.points)} in the part" if self._part else ""
        times = "steady" if self.steady else f"{len(self.times)} times"
        return f"<SavedResult: {', '.join(self.fields)} on {len(self.points)} nodes{part}, {times}>"


def load(folder: PathLike) -> SavedResult:
    """Read what `save` or `fracctl solve` wrote. Each rank that calls this gets all of it."""
    with streamed(as_path(folder)) as saved:
        fields = {
            name: by_position(f.whole() if isinstance(f, _Series) else f, saved.mesh_of(name).points)
            for name, f in saved.fields.items()
        }
    for name in fields.keys() & {"u", "w", "state", "target"}:
        remember(fields[name])
    return replace(saved, fields=fields)


@contextmanager
def streamed(folder: Path, summary: dict[str, Any] | None = None) -> Iterator[SavedResult]:
    """A result whose fields are read a time at a time, as `field[step]`, for as long as the block lasts."""
    summary = _read_summary(folder) if summary is None else summary
    with hdf5.read(current(folder, SOLUTION)) as file:
        mesh, on_part = _mesh(file), _fields(file["part"]) if "part" in file else {}
        yield SavedResult(
            summary=summary,
            points=mesh.points,
            cells=mesh.cells,
            regions=mesh.regions,
            times=file["times"][:],
            fields=_fields(file) | on_part,
            powers=file["powers"][:],
            errors={name: values[:] for name, values in file.get("errors", {}).items()},
            _part=_mesh(file["part"]) if "part" in file else None,
            _on_part=tuple(on_part),
        )


def _mesh(group: h5py.Group) -> WholeMesh:
    return WholeMesh(*(group["mesh"][name][:] for name in ("points", "cells", "regions")))


def _fields(group: h5py.Group) -> dict[str, Any]:
    return {
        name: _Series(stored) if isinstance(stored, h5py.Group) else stored[:]
        for name, stored in group["fields"].items()
    }


class _Series:
    """A field that varies in time. Vectors are stored as viewers want them: (nodes, at least 3)."""

    def __init__(self, group: h5py.Group) -> None:
        self._group = group
        self._components = [int(group.attrs["components"])] if "components" in group.attrs else []
        self.shape = (len(group), *self._components, len(group["0"]))
        self.ndim = len(self.shape)

    def __getitem__(self, step: int) -> Floats:
        values = self._group[str(step)][:]
        return values.T[: self._components[0]] if self._components else values

    def whole(self) -> Floats:
        values = np.empty(self.shape)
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
