"""Keeps the cheap experts standing after the last final row.

Like the filter, they are never stored and are always what one pass over the history would give.
So a restart, a corrected tick and a series that joins all leave them right.
"""

from collections import deque

import numpy as np

from connectors.ticks import Integers
from estimators.combination import Advice, Experts
from estimators.core.compiled import Array
from estimators.intraday import OVERNIGHT_SHARE
from pipeline.monitor.estimates.panel import Panel
from pipeline.monitor.rows.calendar.targets import upcoming_rows
from pipeline.monitor.rows.calendar.trading_clock import AFTER_LUNCH, OPEN, SLOTS
from pipeline.monitor.rows.columns import Columns

STRIDE = 4096
"""The pass begins at a multiple of this, one to two strides back. That bounds a rerun's cost."""
SNAPSHOTS = 8


class ExpertTracker:
    def __init__(self, panel: Panel, horizon: int) -> None:
        self._panel, self._horizon = panel, horizon
        self._names: list[str] = []
        self._snapshots: deque[tuple[int, Experts]] = deque(maxlen=SNAPSHOTS)
        """Each stands before its row. All are of the pass that begins at `_origin`."""
        self._origin = 0

    def advise(self, columns: Columns, first: int, last: int) -> Advice:
        """The advice after each of these rows, which may be open."""
        if columns.names != self._names:
            self._names = columns.names
            self._snapshots.clear()
        parts = []
        while first < last:
            stop = min(last, first - first % STRIDE + STRIDE)
            experts = self._before(columns, first)
            parts.append(experts.run(*self._rows(columns, first, stop)))
            self._remember(stop, experts)
            first = stop
        if len(parts) == 1:
            return parts[0]
        return Advice(*map(np.concatenate, zip(*(vars(p).values() for p in parts), strict=True)))

    def forget_from(self, row: int) -> None:
        """That row has changed, or others have come before it."""
        while self._snapshots and self._snapshots[-1][0] > row:
            self._snapshots.pop()

    def _before(self, columns: Columns, row: int) -> Experts:
        if (origin := max(0, row // STRIDE - 1) * STRIDE) != self._origin:
            self._origin = origin
            self._snapshots.clear()
        if snapshot := next((s for s in reversed(self._snapshots) if s[0] <= row), None):
            taken, experts = snapshot[0], snapshot[1].copy()
        else:
            taken, experts = origin, Experts(len(columns), self._horizon, _pattern(columns))
        # Most late ticks are for the last few rows, and the rerun then starts there.
        final = min(row, self._panel.final)
        for stop in (*range(final - SNAPSHOTS // 2, final + 1), row):
            if stop > taken:
                experts.advance(*self._rows(columns, taken, stop))
                self._remember(taken := stop, experts.copy())
        return experts

    def _remember(self, row: int, experts: Experts) -> None:
        if row <= self._panel.final and (not self._snapshots or self._snapshots[-1][0] < row):
            self._snapshots.append((row, experts))

    def _rows(self, columns: Columns, first: int, last: int) -> tuple[Array, Integers | None]:
        values, clock = values_of(self._panel, columns, first, last), columns.clock
        if not (clock.calendar and clock.intraday):
            return values, None
        starts = self._panel.starts
        times = upcoming_rows(columns, starts, starts[first:last], self._horizon)
        return values, clock.slots(times.ravel()).reshape(times.shape)


def _pattern(columns: Columns) -> Array | None:
    """The volatility to expect in each part of the trading day, before any has been seen."""
    if not (columns.clock.calendar and columns.clock.intraday):
        return None
    pattern = np.ones(SLOTS)
    pattern[OPEN] = np.sqrt(1 + OVERNIGHT_SHARE * columns.clock.rows_per_session)
    pattern[AFTER_LUNCH] = np.sqrt(pattern[OPEN])
    return pattern


def values_of(panel: Panel, columns: Columns, first: int, last: int) -> Array:
    return panel.values[first:last, panel.columns.positions(columns.names)]
