"""The variables of a netCDF file, classic or HDF5, without the netCDF library."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import netcdf_file

from fracctl.mesh.formats.linked import LinkedFiles
from fracctl.runtime.errors import InputError
from fracctl.runtime.h5 import h5py
from fracctl.runtime.text import decode


class Variables:
    def __init__(self, path: Path, variables: Mapping[str, Any]) -> None:
        self._files, self._variables = LinkedFiles(path), variables

    def __contains__(self, name: str) -> bool:
        return name in self._variables

    def __getitem__(self, name: str) -> np.ndarray:
        variable = self._variables[name]
        if not isinstance(variable, h5py.Dataset):
            return variable.data.astype(variable.data.dtype.newbyteorder("="))
        self._files.count_array(variable.shape, variable.dtype.itemsize)
        return variable[()]

    def attribute(self, name: str, key: str) -> str:
        variable = self._variables[name]
        value = variable.attrs[key] if isinstance(variable, h5py.Dataset) else getattr(variable, key)
        return _text(np.ravel(value)[0])

    def strings(self, name: str) -> list[str]:
        """The rows of a table of characters; none if there is no such table."""
        return [_text(row.tobytes()) for row in self[name]] if name in self else []


def _text(value: bytes | str) -> str:
    return value.strip() if isinstance(value, str) else decode(value.partition(b"\0")[0]).strip()


@contextmanager
def open_variables(path: Path) -> Iterator[Variables]:
    with path.open("rb") as file:
        signature = file.read(4)
        if signature in (b"CDF\x01", b"CDF\x02"):
            file.seek(0)
            yield Variables(path, netcdf_file(file, mmap=False).variables)
        elif signature == b"CDF\x05":
            raise InputError(
                f"it is stored as CDF-5, which SciPy does not read. "
                f"Convert it: nccopy -k nc4 {path.name} new.e"
            )
        elif h5py.is_hdf5(path):
            with h5py.File(path, "r") as tree:
                yield Variables(path, tree)
        else:
            raise InputError("it is not a netCDF file, as Exodus files are")
