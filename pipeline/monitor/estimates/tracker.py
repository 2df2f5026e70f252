"""Keeps one fit's filter standing after the last final row.

The filter is always what a single pass over the stored history would give. So it is never
stored, and it makes no difference when a correction's rerun takes place.
"""

from collections import deque
from typing import Any

import pandas as pd

from estimators import Filter, Fit
from estimators.core.compiled import Array
from estimators.core.filter import Walk
from pipeline.monitor.estimates.panel import Panel

SNAPSHOTS = 8
"""One after each block. Most late ticks are for the last few, and the rerun then starts there."""


class Tracker:
    def __init__(self, number: int, serialized_fit: dict[str, Any], panel: Panel) -> None:
        self.number, self.serialized_fit = number, serialized_fit
        self.fit = Fit.from_dict(serialized_fit)
        self.columns = panel.columns.select(self.fit.series)
        self.positions = panel.columns.positions(self.fit.series)
        """Where the fit's series stand in the panel."""
        self.names: list[str] = self.fit.filter().names
        self._panel = panel
        self._snapshots: deque[tuple[int, Filter]] = deque(maxlen=SNAPSHOTS)

    def values(self, first: int, last: int) -> Array:
        """What the model sees of these rows."""
        return self._panel.values[first:last].take(self.positions, axis=1)

    def before(self, row: int) -> Filter:
        """A filter of the caller's own that stands before `row`, at most the first open one."""
        if snapshot := next((s for s in reversed(self._snapshots) if s[0] <= row), None):
            taken, live = snapshot[0], snapshot[1].copy()
        else:
            times = pd.DatetimeIndex(self._panel.starts.view("M8[ns]"), tz="UTC")
            taken, live = 0, self.fit.filter_before(times)
        if taken < row:
            live.advance(self.values(taken, row))
            self._remember(row, live.copy())
        return live

    def walk(self, first: int, last: int, horizon: int, levels: Array, budget: float) -> Walk:
        """Move over final rows."""
        live = self.before(first)
        walk = live.walk(self.values(first, last), horizon, levels, budget)
        self._remember(last, live)
        return walk

    def forget_from(self, row: int) -> None:
        """That row has changed, or others have come before it."""
        while self._snapshots and self._snapshots[-1][0] > row:
            self._snapshots.pop()

    def _remember(self, row: int, live: Filter) -> None:
        if not self._snapshots or self._snapshots[-1][0] < row:
            self._snapshots.append((row, live))
