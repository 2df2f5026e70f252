"""The recent history of named numbers, bounded in size."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from connectors.ticks import Integers
from estimators.core.compiled import Array

MOST_ROWS = 200_000
MOST_CELLS = 4_000_000


class Paths:
    """Time by name. Times are in microseconds, as the outputs have them."""

    def __init__(self) -> None:
        self.columns: dict[str, int] = {}
        self.dropped = 0
        """How many of the oldest rows have made room."""
        self._count = 0
        self._times = np.empty(0, np.int64)
        self._values = np.empty((0, 0))

    def __len__(self) -> int:
        return self._count

    @property
    def times(self) -> Integers:
        return self._times[: self._count]

    def values(self, name: str) -> Array:
        if name not in self.columns:
            return np.full(self._count, np.nan)
        return self._values[: self._count, self.columns[name]]

    def add(self, times: Integers, names: pa.ChunkedArray, values: Array) -> None:
        """Set cells. History only grows at its end, so an earlier time that is new is left out."""
        if not len(times):
            return
        distinct = pc.unique(names)
        places = [self.columns.setdefault(name, len(self.columns)) for name in distinct.to_pylist()]
        columns = np.array(places)[pc.index_in(names, distinct).to_numpy()]
        self._extend(np.unique(times[times > self.times[-1]] if self._count else times))
        rows = self.times.searchsorted(times)
        held = self.times[rows] == times
        self._values[rows[held], columns[held]] = values[held]

    def _extend(self, fresh: Integers) -> None:
        count, width = self._count + len(fresh), len(self.columns)
        if count > len(self._times) or width > self._values.shape[1]:
            kept = min(count, MOST_ROWS, max(1, MOST_CELLS // width))
            self.dropped += count - kept
            fresh = fresh[-kept:]
            old = slice(self._count - (kept - len(fresh)), self._count)
            self._count = kept - len(fresh)
            # Spare room makes copies rare, and columns lie whole in memory since charts read those.
            room = kept + kept // 4 + 16
            times, values = np.empty(room, np.int64), np.full((room, width), np.nan, order="F")
            times[: self._count] = self._times[old]
            values[: self._count, : self._values.shape[1]] = self._values[old]
            self._times, self._values = times, values
        self._times[self._count : self._count + len(fresh)] = fresh
        self._count += len(fresh)
