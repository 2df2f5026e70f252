"""Combines the ticks of one series in one row, whatever order they arrive in.

A tick with the series, time and id of another replaces it, unless both have a `released` time and
the newcomer's is earlier.
"""

import bisect
import math
from collections.abc import Mapping

import numpy as np

from connectors.stored import Changes, pack, unpack
from connectors.ticks import NEVER, Integers, Ticks
from estimators.core.compiled import kernel
from pipeline.monitor.rows.table import ID, RELEASED, TIME, VALUE, RowTable

KEPT_TICKS = 100_000
"""Means and sums remember this many single ticks of their newest final rows, for revisions."""

IGNORED, NEW, REVISION, TOO_OLD = range(4)

_Entry = tuple[int, int, int, int, float]  # column, time, id, released, value
_Cell = dict[tuple[int, int], tuple[int, float]]  # (time, id) to (released, value)


def keep_last(rows: RowTable, row: Integers, column: Integers, ticks: Ticks) -> Integers:
    """Put each tick in its cell if it is the latest by event time. Returns what became of each."""
    outcome = np.empty(len(ticks), dtype=np.int64)
    bits = ticks.value.view(np.int64)
    _keep_last(rows.cells, row, column, ticks.time, bits, ticks.released, ticks.ids, outcome)
    return outcome


@kernel
def _keep_last(
    cells: Integers,
    row: Integers,
    column: Integers,
    time: Integers,
    bits: Integers,
    released: Integers,
    ids: Integers,
    outcome: Integers,
) -> None:
    for k in range(len(row)):
        r, c = row[k], column[k]
        tied = time[k] == cells[TIME, r, c]
        superseded = tied and released[k] != NEVER and released[k] < cells[RELEASED, r, c]
        if time[k] < cells[TIME, r, c] or superseded:
            outcome[k] = IGNORED
            continue
        outcome[k] = REVISION if tied and ids[k] == cells[ID, r, c] else NEW
        cells[VALUE, r, c] = bits[k]
        cells[TIME, r, c] = time[k]
        cells[RELEASED, r, c] = released[k]
        cells[ID, r, c] = ids[k]


class Totals:
    """The single ticks behind means and sums, stored as a log for each row."""

    def __init__(self) -> None:
        self._rows: dict[int, dict[int, _Cell]] = {}
        self._unsaved: dict[int, list[_Entry]] = {}
        self._pieces: dict[int, int] = {}
        self._deleted: list[str] = []
        self._final_ticks = 0
        self._final_rows: list[int] = []

    def add(
        self, rows: RowTable, row: Integers, column: Integers, ticks: Ticks, is_mean: np.ndarray
    ) -> Integers:
        """Recompute the cells that the ticks fall in. Returns what became of each tick."""
        outcome, touched = [], {}
        fields = (row, rows.starts[row], column, ticks.time, ticks.ids, ticks.released, ticks.value)
        for r, start, c, time, tick_id, released, value in zip(
            *(field.tolist() for field in fields), strict=True
        ):
            cell = self._rows.get(start, {}).get(c)
            if cell is None:
                cell = self._reopen(rows, r, start, c)
            if cell is None:
                outcome.append(TOO_OLD)
                continue
            known = cell.get((time, tick_id))
            if known and (NEVER < released < known[0] or known == (released, value)):
                outcome.append(IGNORED)
                continue
            outcome.append(REVISION if known else NEW)
            self._final_ticks += not known and r < rows.final
            self._put(start, (c, time, tick_id, released, value))
            touched[r, c] = cell
        for (r, c), cell in touched.items():
            # fsum is exact, so the order of arrival cannot change the last bit.
            total = math.fsum([value for _, value in cell.values()])
            rows.values[r, c] = total / len(cell) if is_mean[c] else total
            (time, tick_id), (released, _) = next(iter(cell.items()))
            single = len(cell) == 1
            rows.cells[TIME:, r, c] = (time, released, tick_id) if single else (NEVER, NEVER, 0)
        return np.array(outcome, dtype=np.int64)

    def _reopen(self, rows: RowTable, r: int, start: int, c: int) -> _Cell | None:
        """A cell without kept ticks can go on if it is empty, or was made of one tick."""
        time, released, tick_id = rows.cells[TIME:, r, c].tolist()
        if time == NEVER and not np.isnan(rows.values[r, c]):
            return None
        if start not in self._rows and r < rows.final:
            bisect.insort(self._final_rows, start)
        cell = self._rows.setdefault(start, {}).setdefault(c, {})
        if time != NEVER:
            self._put(start, (c, time, tick_id, released, float(rows.values[r, c])))
            self._final_ticks += 1
        return cell

    def _put(self, start: int, entry: _Entry) -> None:
        self._rows[start][entry[0]][entry[1:3]] = entry[3:]
        self._unsaved.setdefault(start, []).append(entry)

    def close(self, starts: list[int], oldest: int) -> None:
        """Count rows as final, and forget ticks beyond the horizon or before row `oldest`."""
        for start in starts if self._rows else ():
            self._count_final(start)
        while self._final_rows and (self._final_ticks > KEPT_TICKS or self._final_rows[0] < oldest):
            gone = self._final_rows.pop(0)
            self._final_ticks -= sum(map(len, self._rows.pop(gone).values()))
            self._unsaved.pop(gone, None)
            self._deleted += [f"ticks/{gone}/{k}" for k in range(self._pieces.pop(gone, 0))]

    def _count_final(self, start: int) -> None:
        if start in self._rows:
            self._final_rows.append(start)
            self._final_ticks += sum(map(len, self._rows[start].values()))

    def changes(self) -> Changes:
        changes: Changes = dict.fromkeys(self._deleted)
        for start, entries in self._unsaved.items():
            piece = self._pieces.get(start, 0)
            changes[f"ticks/{start}/{piece}"] = pack(entries)
            self._pieces[start] = piece + 1
        self._unsaved, self._deleted = {}, []
        return changes

    def restore(self, stored: Mapping[str, bytes], open_from: int) -> None:
        keys = (key.split("/") for key in stored if key.startswith("ticks/"))
        for start, piece in sorted((int(start), int(piece)) for _, start, piece in keys):
            key = f"ticks/{start}/{piece}"
            for entry in unpack(stored[key], list[_Entry], key):
                self._rows.setdefault(start, {}).setdefault(entry[0], {})[entry[1:3]] = entry[3:]
            self._pieces[start] = piece + 1
        for start in self._rows:
            if start < open_from:
                self._count_final(start)
