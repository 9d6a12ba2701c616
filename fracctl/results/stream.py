"""Distributed nodal arrays to and from an HDF5 file, through rank 0, one time at a time."""

from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from itertools import chain
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np
from numpy.typing import NDArray

from fracctl.results import hdf5
from fracctl.runtime.h5 import h5py
from fracctl.runtime.parallel import failing_together, on_root
from fracctl.spaces.numbering import Numbering

type Orders = Mapping[str, Numbering] | None


def write(
    path: Path,
    order: Numbering,
    whole: Mapping[str, Any],
    fields: Mapping[str, NDArray],
    others: Orders = None,
) -> None:
    """Write rank 0's `whole` data by name, and the `fields`, whose last axis is each rank's owned nodes.

    A field is stored as fields/NAME, or if it has more axes as fields/NAME/0, fields/NAME/1 and so on.
    Those that are named in `others` have other nodes than `order`.
    """
    rows = _gathered_rows(order, fields, others)
    write_datasets(path, order.comm, chain(whole.items(), [("fields", None)], rows))


def write_datasets(path: Path, comm: MPI.Intracomm, datasets: Iterator[tuple[str, Any]]) -> None:
    """Write rank 0's data by path: None makes a group that keeps its order, and PATH@NAME an attribute.

    Taking the next of the `datasets` may be collective.
    """
    with failing_together(comm):
        try:
            if comm.rank == 0:
                with hdf5.create(path) as file:
                    for name, data in datasets:
                        owner, _, attribute = name.partition("@")
                        if attribute:
                            file[owner].attrs[attribute] = data
                        elif data is None:
                            file.create_group(name, track_order=True)
                        else:
                            file[name] = data
        finally:
            deque(datasets, maxlen=0)  # every rank takes part in every gather, whatever befell rank 0


def _gathered_rows(
    order: Numbering, fields: Mapping[str, NDArray], others: Orders
) -> Iterator[tuple[str, NDArray]]:
    for name, values in fields.items():
        own = (others or {}).get(name, order)
        if 0 in values.shape[:-1]:  # it has no rows, but its shape is to be kept
            yield f"fields/{name}", np.empty((*values.shape[:-1], 0))
        for index in np.ndindex(values.shape[:-1]):
            yield "/".join(["fields", name, *map(str, index)]), own.gather(values[index])


def read_fields(path: Path, order: Numbering, others: Orders = None) -> dict[str, NDArray]:
    """The `fields` that `write` was given, on any number of ranks."""
    comm, fields = order.comm, {}
    with ExitStack() as stack:
        with failing_together(comm):
            stored = stack.enter_context(hdf5.read(path))["fields"] if comm.rank == 0 else {}
        for name, shape in on_root(comm, lambda: {n: _leading_shape(f) for n, f in stored.items()}).items():
            own, rows = (others or {}).get(name, order), []
            for index in np.ndindex(shape):
                with failing_together(comm):
                    row = stored["/".join([name, *map(str, index)])][:] if comm.rank == 0 else None
                rows.append(own.scatter(row))
            fields[name] = np.reshape(rows, (*shape, len(own.index)))
    return fields


def _leading_shape(field: h5py.Group | h5py.Dataset) -> tuple[int, ...]:
    return (len(field), *_leading_shape(field["0"])) if isinstance(field, h5py.Group) else field.shape[:-1]
