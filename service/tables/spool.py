"""Arrays set aside in a temporary file, so that memory does not grow with the table."""

import weakref
from dataclasses import dataclass
from tempfile import SpooledTemporaryFile, gettempdir
from typing import Any

import numpy as np
from numpy.typing import NDArray

from service.tables.options import FileError

_IN_MEMORY = 2**24


class Spool:
    def __init__(self) -> None:
        self._file = SpooledTemporaryFile(_IN_MEMORY)  # noqa: SIM115
        self._size = 0
        weakref.finalize(self, self._file.close)

    def put(self, array: NDArray[Any]) -> "Stored":
        data = np.ascontiguousarray(array).tobytes()
        first = array[:1].tobytes()
        if data == first * len(array):
            return Stored(self, 0, array.shape, array.dtype, constant=array[:1].copy())
        try:
            self._file.seek(self._size)
            self._file.write(data)
        except OSError as error:
            raise FileError(
                f"cannot keep the parsed rows in {gettempdir()}: {error.strerror}; "
                "set TMPDIR to a folder with more room"
            ) from None
        self._size += len(data)
        return Stored(self, self._size - len(data), array.shape, array.dtype)

    def read_into(self, array: NDArray[Any], position: int) -> None:
        self._file.seek(position)
        self._file.readinto(array.reshape(-1).view(np.uint8).data)


@dataclass(frozen=True, slots=True)
class Stored:
    """An array in a spool. One whose rows are all alike takes no room there."""

    spool: Spool
    position: int
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    constant: NDArray[Any] | None = None

    def get(self, start: int = 0, stop: int | None = None) -> NDArray[Any]:
        rows = (self.shape[0] if stop is None else min(stop, self.shape[0])) - start
        array = np.empty((rows, *self.shape[1:]), self.dtype)
        if self.constant is not None:
            array[:] = self.constant
        else:
            self.spool.read_into(array, self.position + start * array[:1].nbytes)
        return array
