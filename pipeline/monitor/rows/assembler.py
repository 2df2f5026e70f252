"""Puts ticks into the cells of the row table, and refuses those that cannot count."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from connectors.messages import Reject
from connectors.ticks import NEVER, Integers, Ticks
from pipeline.config.schema import MonitorConfig
from pipeline.monitor.rows.aggregate import IGNORED, KEPT_TICKS, TOO_OLD, Totals, keep_last
from pipeline.monitor.rows.columns import MAX_SERIES, Columns
from pipeline.monitor.rows.table import RowTable

MAX_VALUE = 1e100
MAX_OPEN_ROWS = 500_000
MAX_CELLS = 40_000_000


@dataclass(frozen=True, eq=False)
class LocatedTicks:
    """Ticks with the row and column of each. A column of -1 marks a refused tick."""

    ticks: Ticks
    start: Integers
    column: Integers
    hours: Integers
    """Whether the market was open, in the terms of `trading_clock`."""

    def __len__(self) -> int:
        return len(self.start)

    def __getitem__(self, which: slice | np.ndarray) -> "LocatedTicks":
        return LocatedTicks(
            self.ticks[which], self.start[which], self.column[which], self.hours[which]
        )


class Assembler:
    def __init__(self, name: str, config: MonitorConfig) -> None:
        self._name = name
        self.columns = Columns(config)
        self.table = RowTable()
        self.totals = Totals()
        self._is_totalled = self._is_mean = np.empty(0, dtype=bool)
        self._has_totals = self._has_logs = False
        self._log_sign = np.empty(0)
        """The sign that a column's ticks need for its log, or 0."""

    def admit(self, names: Sequence[str]) -> None:
        """Give new series a column each, while there is room."""
        room = min(MAX_SERIES, MAX_CELLS // max(1, self.table.count)) - len(self.columns)
        new = [name for name in names if name not in self.columns.position][: max(room, 0)]
        if not new:
            return
        columns = self.columns = self.columns.extended(new)
        self.table.widen(len(columns))
        aggregates = np.array([treatment.aggregate for treatment in columns.treatments])
        self._is_totalled, self._is_mean = aggregates != "last", aggregates == "mean"
        # A sum may be positive though some of its parts are not.
        logged = np.array([recipe.log for recipe in columns.recipes]) & (aggregates != "sum")
        self._log_sign = np.sign(columns.scales) * logged
        self._has_totals, self._has_logs = bool(self._is_totalled.any()), bool(logged.any())

    def locate(self, ticks: Ticks) -> LocatedTicks:
        """Find each tick's cell, if its series has been admitted. This changes no row."""
        columns = self.columns
        column = np.array([columns.position.get(name, -1) for name in ticks.names])[ticks.series]
        start, hours = columns.clock.place(ticks.time)
        for every, slower in columns.slower.items():
            slow = slower[column]
            if columns.clock_of(every).span != columns.clock.span:
                start[slow], hours[slow] = columns.place_slower(ticks.time[slow], every)
        refused = np.abs(ticks.value) >= MAX_VALUE
        if self._has_logs:
            sign = self._log_sign[column]
            refused |= (sign != 0) & (sign * ticks.value <= 0)
        column[refused] = -1
        return LocatedTicks(ticks, start, column, hours)

    def room(self) -> int:
        """How many more rows there may be."""
        table = self.table
        open_rows = table.count - table.final
        return max(0, min(MAX_OPEN_ROWS - open_rows, MAX_CELLS // len(self.columns) - table.count))

    def add(
        self, located: LocatedTicks, open_from: int = NEVER, kept_from: int = NEVER
    ) -> tuple[Integers, list[Reject]]:
        """Take ticks in. Returns what became of each, in the terms of `aggregate`, and rejects.

        Rows before `open_from` are final, so a tick for one is a correction. Those before
        `kept_from` are gone.
        """
        table, usable = self.table, (located.column >= 0) & (located.start >= kept_from)
        rejects = [self._refuse(located, k) for k in (~usable).nonzero()[0]]
        starts = _distinct(located.start[usable])
        absent = table.absent(starts)
        if len(beyond := absent[self.room() :]):
            crowded = usable & np.isin(located.start, beyond)
            reason = (
                f"the monitor is at its limit of {MAX_OPEN_ROWS:,} open rows or {MAX_CELLS:,} "
                "cells: an input partition is far behind, or `grace` or `refit.window` is too long"
            )
            rejects += self._reject(located, crowded, reason)
            usable &= ~crowded
            starts, absent = np.setdiff1d(starts, beyond), absent[: -len(beyond)]
        if len(absent):
            table.insert(absent)
            table.final += int(absent.searchsorted(open_from))
        table.touch(starts.tolist())

        if rejects:
            outcome = np.full(len(located), IGNORED)
            outcome[usable] = self._combine(located[usable])
        else:
            outcome = self._combine(located)
        if self._has_totals:
            reason = (
                f"its row is a mean or sum whose single ticks are no longer kept (the last "
                f"{KEPT_TICKS:,} are), so a revision cannot be told from a new tick"
            )
            rejects += self._reject(located, outcome == TOO_OLD, reason)
        return outcome, rejects

    def _combine(self, located: LocatedTicks) -> Integers:
        table, column, ticks = self.table, located.column, located.ticks
        row = table.starts.searchsorted(located.start)
        if not self._has_totals:
            return keep_last(table, row, column, ticks)
        outcome = np.empty(len(row), dtype=np.int64)
        summed = self._is_totalled[column]
        last = ~summed
        outcome[last] = keep_last(table, row[last], column[last], ticks[last])
        outcome[summed] = self.totals.add(
            table, row[summed], column[summed], ticks[summed], self._is_mean
        )
        return outcome

    def _reject(self, located: LocatedTicks, which: np.ndarray, reason: str) -> list[Reject]:
        return [located.ticks.reject(k, reason, self._name) for k in np.flatnonzero(which)]

    def _refuse(self, located: LocatedTicks, k: np.integer) -> Reject:
        name, value = located.ticks.names[located.ticks.series[k]], located.ticks.value[k]
        if name not in self.columns.position:
            reason = (
                f"the monitor is at its limit of {MAX_SERIES:,} series or {MAX_CELLS:,} cells: "
                "narrow its globs, or shorten `grace` or `refit.window`"
            )
        elif located.column[k] >= 0:
            reason = "its row is older than the history that the monitor keeps"
        elif abs(value) >= MAX_VALUE:
            reason = f"the value {value:g} is too large to be real (the limit is {MAX_VALUE:g})"
        else:
            reason = f"cannot take the log of {name} = {value:g}: it must be positive"
        return located.ticks.reject(k, reason, self._name)


def _distinct(starts: Integers) -> Integers:
    """Sorted. Ticks come in long runs of one row, and live nearly always in a single run."""
    firsts = (starts[1:] != starts[:-1]).nonzero()[0] + 1
    return np.unique(np.append(starts[:1], starts[firsts])) if len(firsts) else starts[:1]
