"""Keeps one fit's filter standing after the last final row.

The filter is always what a single pass over the stored history would give. So it is never
stored, and it makes no difference when a correction's rerun takes place.
"""

from collections import deque
from typing import Any

import pandas as pd

from estimators import Filter, Fit
from estimators.core.compiled import Array
from pipeline.monitor.assembly import Assembly
from pipeline.monitor.transforms import View

SNAPSHOTS = 8
"""Most late ticks are for the last few rows, and the rerun then starts there."""


class Tracker:
    def __init__(self, number: int, plain: dict[str, Any], assembly: Assembly) -> None:
        self.number = number
        self.plain = plain
        self.fit = Fit.from_dict(plain)
        self.view = View(assembly.series, assembly.rows, self.fit.series)
        self._rows = assembly.rows
        self.names: list[str] = self.fit.filter().names
        self._snapshots: deque[tuple[int, Filter]] = deque(maxlen=SNAPSHOTS)

    def before(self, row: int) -> Filter:
        """A filter of the caller's own that stands before `row`, at most the first open one."""
        if snapshot := next((s for s in reversed(self._snapshots) if s[0] <= row), None):
            taken, live = snapshot[0], snapshot[1].copy()
        else:
            times = pd.DatetimeIndex(self._rows.starts.view("M8[ns]"), tz="UTC")
            taken, live = 0, self.fit.filter_before(times)
        if taken < row:
            live.advance(self.view.rows(taken, row))
            if not self._snapshots or self._snapshots[-1][0] < row:
                self._snapshots.append((row, live.copy()))
        return live

    def step(self, row: int) -> tuple[Filter, Array, Array]:
        """Move over a final row. Returns the filter to look at, the row and its estimates."""
        live, values = self.before(row), self.view.rows(row, row + 1)[0]
        estimates = live.update(values)
        if not self._snapshots or self._snapshots[-1][0] <= row:
            self._snapshots.append((row + 1, live))
        return live, values, estimates

    def forget_from(self, row: int) -> None:
        """That row has changed, or others have come before it."""
        while self._snapshots and self._snapshots[-1][0] > row:
            self._snapshots.pop()
