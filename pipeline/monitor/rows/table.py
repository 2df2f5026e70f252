"""A monitor's rows, final and open, in the units that the ticks came in."""

from collections.abc import Mapping

import numpy as np

from connectors.stored import Changes, pack, unpack
from connectors.ticks import NEVER, Integers
from estimators.core.compiled import Array

VALUE, TIME, RELEASED, ID = range(4)
"""A cell holds its value's bits, and the identity of the tick that the value came from."""

_EMPTY = np.array([np.array(np.nan).view(np.int64), NEVER, NEVER, 0], dtype=np.int64)


class RowTable:
    """Sorted by start. The first `final` are closed. Each is stored under a key of its own."""

    def __init__(self) -> None:
        self.count = 0
        self.final = 0
        self._starts = np.empty(0, dtype=np.int64)
        self._cells = np.empty((4, 0, 0), dtype=np.int64)
        self._changed: set[int] = set()
        self._deleted: set[int] = set()

    @property
    def starts(self) -> Integers:
        return self._starts[: self.count]

    @property
    def last_final(self) -> int:
        """The start of the last final row, or `NEVER`. Another thread may ask for it."""
        last = self.starts[: self.final][-1:]
        return int(last[0]) if len(last) else NEVER

    @property
    def values(self) -> Array:
        """Row by column, NaN where missing. There may be spare columns."""
        return self._cells[VALUE, : self.count].view(np.float64)

    @property
    def cells(self) -> Integers:
        """Field by row by column, spare room included."""
        return self._cells

    def absent(self, starts: Integers) -> Integers:
        """Those of the sorted `starts` that have no row yet."""
        if not self.count:
            return starts
        return starts[self.starts.take(self.starts.searchsorted(starts), mode="clip") != starts]

    def widen(self, width: int) -> None:
        """Make room for `width` columns."""
        _, rows, columns = self._cells.shape
        if width > columns:
            self._grow(rows, width + columns // 4)

    def insert(self, starts: Integers) -> None:
        """Add empty rows at the sorted new `starts`."""
        if not len(starts):
            return
        count = self.count + len(starts)
        if count > len(self._starts):
            self._grow(count + count // 4 + 16, self._cells.shape[2])
        before = self.starts.searchsorted(starts)
        if (first := int(before[0])) < self.count:
            tail = self._starts[first : self.count].copy()
            moved = np.arange(first, self.count) + starts.searchsorted(tail)
            self._cells[:, moved] = self._cells[:, first : self.count].copy()
            self._starts[moved] = tail
        places = before + np.arange(len(starts))
        self._starts[places] = starts
        self._cells[:, places] = _EMPTY[:, None, None]
        self.count = count

    def _grow(self, rows: int, columns: int) -> None:
        cells = np.empty((4, rows, columns), dtype=np.int64)
        cells[:, : self.count] = _EMPTY[:, None, None]
        cells[:, : self.count, : self._cells.shape[2]] = self._cells[:, : self.count]
        self._cells, self._starts = cells, np.resize(self._starts, rows)

    def touch(self, starts: list[int]) -> None:
        self._changed.update(starts)

    def drop(self, count: int) -> None:
        """Forget the oldest rows."""
        gone = self._starts[:count].tolist()
        self._deleted.update(gone)
        self._changed.difference_update(gone)
        self._starts[: self.count - count] = self._starts[count : self.count]
        self._cells[:, : self.count - count] = self._cells[:, count : self.count]
        self.count -= count
        self.final -= count

    def changes(self, width: int) -> Changes:
        changes: Changes = {f"row/{start}": None for start in self._deleted}
        for start in sorted(self._changed):
            cells = self._cells[:, self.starts.searchsorted(start), :width]
            changes[f"row/{start}"] = pack(cells.astype("<i8", copy=False).tobytes())
        self._changed, self._deleted = set(), set()
        return changes

    def restore(self, stored: Mapping[str, bytes], width: int, final: int) -> None:
        starts = sorted(int(key[4:]) for key in stored if key.startswith("row/"))
        self.widen(width)
        self.insert(np.array(starts, dtype=np.int64))
        for row, start in enumerate(starts):
            data = unpack(stored[f"row/{start}"], bytes, f"row {start}")
            cells = np.frombuffer(data, dtype="<i8").reshape(4, -1)
            self._cells[:, row, : cells.shape[1]] = cells
        self.final = final
