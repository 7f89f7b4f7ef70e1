"""Reading arrays of numbers from an HDF5 file that may come from anyone.

HDF5 can link to other files, load filters as programs, and declare arrays far larger than the file. None of that is
followed here, and every size is judged before any data is read.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import h5py

from oq_slope.common import limits
from oq_slope.common.arrays import Array
from oq_slope.errors import InputError

_BUILT_IN_FILTERS = {h5py.h5z.FILTER_DEFLATE, h5py.h5z.FILTER_SHUFFLE, h5py.h5z.FILTER_FLETCHER32}
_MOST_COMPRESSION = 50  # the arrays' size over the file's size
_SMALL_BYTES = 10_000_000  # arrays of this size are read however small the file is
# What h5py raises for a damaged file depends on where the damage lies.
_HDF5_ERRORS = (OSError, RuntimeError, KeyError, ValueError, TypeError, OverflowError)


class DamagedFile(Exception):
    """A file is not what its format says. The message is a phrase that says what is wrong."""


class PlainArrays:
    """The numeric datasets of an open HDF5 file, which together may not exceed `most_bytes`."""

    def __init__(self, file: h5py.File, file_bytes: int, most_bytes: int) -> None:
        self.file = file
        self._most_bytes = most_bytes
        self._believable_bytes = max(_MOST_COMPRESSION * file_bytes, _SMALL_BYTES)
        self._bytes_read = 0

    def has(self, path: str) -> bool:
        """Return whether the file itself has a group or a dataset at a path such as "sites/lon"."""
        return self._object_at(path) is not None

    def read(self, path: str, *, kinds: str, shape: tuple[int | None, ...]) -> Array:
        """Return a dataset of one of NumPy's `kinds` of dtype, such as "iu". None in `shape` allows any length."""
        dataset = self._object_at(path)
        if not isinstance(dataset, h5py.Dataset):
            raise DamagedFile(f"it has no array {path}")
        has_shape = dataset.shape is not None and len(dataset.shape) == len(shape)
        has_shape = has_shape and all(wanted in (None, size) for wanted, size in zip(shape, dataset.shape, strict=True))
        if dataset.dtype.kind not in kinds or not has_shape:
            raise DamagedFile(f"{path} has the wrong type or length")
        properties = dataset.id.get_create_plist()
        filters = {properties.get_filter(index)[0] for index in range(properties.get_nfilters())}
        if dataset.is_virtual or dataset.external or not filters <= _BUILT_IN_FILTERS:
            raise DamagedFile(f"{path} is not stored as a plain array")

        self._bytes_read += max(math.prod(dataset.shape), math.prod(dataset.chunks or ())) * dataset.dtype.itemsize
        limits.enforce(self._bytes_read, self._most_bytes, "bytes of arrays", "Keep fewer sites or periods in it.")
        if self._bytes_read > self._believable_bytes:
            raise DamagedFile(f"{path} claims far more values than the file can hold")
        values: Array = dataset[()]
        return values

    def _object_at(self, path: str) -> h5py.Group | h5py.Dataset | None:
        """Return the object at a path, or None. A link to another place or another file is refused."""
        found = self.file
        for name in path.split("/"):
            link = found.get(name, getlink=True) if isinstance(found, h5py.Group) else None
            if link is None:
                return None
            if not isinstance(link, h5py.HardLink):
                raise DamagedFile(f"{path} is a link to another place")
            found = found[name]
        return found


@contextmanager
def plain_arrays(path: Path, most_bytes: int) -> Iterator[PlainArrays]:
    """Open a file for reading. Any failure of HDF5 within the block raises DamagedFile."""
    file_bytes = path.stat().st_size
    limits.enforce(file_bytes, most_bytes, "bytes", "Keep fewer sites or periods in it.")
    try:
        with h5py.File(path, "r") as file:
            yield PlainArrays(file, file_bytes, most_bytes)
    except InputError:
        raise
    except _HDF5_ERRORS as error:
        raise DamagedFile(f"HDF5 cannot read it: {str(error)[:150]}") from None
