"""A list of arrays that moves to a temporary file once it is large."""

import math
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import IO, Self

import numpy as np

from connectors.errors import OperationError
from estimators.core.compiled import Array

MOST_IN_MEMORY = 2**23
"""In bytes."""


class Spool:
    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(MOST_IN_MEMORY)  # noqa: SIM115
        self._arrays: list[SpooledArray] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with suppress(OSError):  # on a full disk it tries again to write what nobody will read
            self._file.close()

    def __iter__(self) -> Iterator["SpooledArray"]:
        return iter(self._arrays)

    def append(self, array: Array) -> None:
        self._arrays.append(SpooledArray(self._file, self._file.seek(0, 2), array.shape))
        try:
            self._file.write(np.ascontiguousarray(array, np.float64).data)
            self._file.flush()
        except OSError as error:
            raise OperationError(
                f"cannot write the temporary file that scoring needs: {error.strerror or error}. "
                "Make room, or set TMPDIR to a folder with as much room as the forecasts take"
            ) from None


@dataclass(frozen=True, slots=True)
class SpooledArray:
    file: IO[bytes]
    start: int
    shape: tuple[int, ...]

    def __getitem__(self, index: tuple[int, int]) -> Array:
        """Only that part is read. The pages of a memory map would stay in memory."""
        _, columns, *shape = self.shape
        size = 8 * math.prod(shape)
        self.file.seek(self.start + (index[0] * columns + index[1]) * size)
        return np.frombuffer(self.file.read(size)).reshape(shape)
