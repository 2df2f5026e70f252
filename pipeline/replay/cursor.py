"""How far a monitor has come in its input, so that running a command again resumes it."""

import zlib
from functools import lru_cache

import msgspec
import numpy as np

from connectors.ticks import Ticks


class Cursor(msgspec.Struct, frozen=True):
    """A count of ticks and their checksums. Input that begins with them carries on after them.

    File names do not enter, so a file may be renamed, grow, or be joined by later ones.
    """

    count: int = 0
    checksums: tuple[int, ...] = (0, 0, 0, 0, 0)

    def past(self, ticks: Ticks) -> "Cursor":
        names = _checksums(tuple(ticks.names))
        columns = (names[ticks.series], ticks.time, ticks.value, ticks.released, ticks.ids)
        sums = [
            zlib.crc32(np.ascontiguousarray(column).data, checksum)
            for column, checksum in zip(columns, self.checksums, strict=True)
        ]
        return Cursor(self.count + len(ticks), tuple(sums))


@lru_cache(maxsize=1)
def _checksums(names: tuple[str, ...]) -> np.ndarray:
    return np.array([zlib.crc32(name.encode()) for name in names], dtype=np.uint32)
