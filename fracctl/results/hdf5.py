"""Opening HDF5 files: with a format version, and with failures that can be survived. Not collective."""

import io
from collections.abc import Buffer, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from fracctl.results.folder import FORMAT, MARK, check_format
from fracctl.runtime.errors import InputError
from fracctl.runtime.h5 import h5py


class _Sink(io.FileIO):
    """A file that keeps a failure to itself: after one, HDF5 cannot close its file, and crashes at exit."""

    failure: OSError | None = None

    def write(self, data: Buffer) -> int:
        whole = rest = memoryview(data).cast("B")
        try:
            while rest and self.failure is None:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.failure = error
        return len(whole)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = self.failure or error
            return self.tell()


@contextmanager
def create(path: Path) -> Iterator[h5py.File]:
    """A new file. A failure to write it is raised when the block ends."""
    with _Sink(path, "w+") as sink:
        try:
            with h5py.File(sink, "w") as file:
                file.attrs["generator"] = np.bytes_(MARK)
                file.attrs["format"] = FORMAT
                yield file
        finally:
            if sink.failure is not None:
                raise sink.failure


@contextmanager
def read(path: Path) -> Iterator[h5py.File]:
    """An existing file. Whatever the block finds missing or unreadable in it is reported as damage."""
    try:
        # Through Python's file, since HDF5's own locks fail on many cluster file systems.
        with path.open("rb") as source, h5py.File(source, "r") as file:
            check_format(np.asarray(file.attrs.get("format")).tolist(), path)
            yield file
    except InputError:
        raise
    except (OSError, KeyError, RuntimeError, ValueError) as error:
        reason = getattr(error, "strerror", None) or f"it is damaged ({error})"
        raise InputError(f"cannot read {path}: {reason}") from error
