"""Puts ticks into rows, refuses those that cannot count, and remembers what they changed."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from connectors.messages import Reject
from connectors.ticks import NEVER, Integers, Ticks
from estimators.core.compiled import Array
from pipeline.config.schema import MonitorConfig, Treatment
from pipeline.config.spans import DAY
from pipeline.monitor.aggregate import KEPT_TICKS, NEW, TOO_OLD, Totals, keep_last
from pipeline.monitor.rows import Rows
from pipeline.monitor.series import MAX_SERIES, Series
from pipeline.monitor.transforms import LOOKBACK, RECIPES

MAX_VALUE = 1e100
MAX_OPEN_ROWS = 500_000
MAX_CELLS = 40_000_000
LEAST_HISTORY = 1000


@dataclass(frozen=True, eq=False)
class Placed:
    """Ticks with the row and column of each. A column of -1 marks a refused tick."""

    ticks: Ticks
    start: Integers
    column: Integers
    totalled: np.ndarray

    def __getitem__(self, which: slice | np.ndarray) -> "Placed":
        return Placed(
            self.ticks[which], self.start[which], self.column[which], self.totalled[which]
        )


@dataclass(frozen=True, eq=False)
class Before:
    """A row's values when estimates were last published, and which cells got new data since.

    Columns beyond these arrays were empty, so all that they hold now is new.
    """

    values: Array
    fresh: np.ndarray


_NOTHING = Before(np.empty(0), np.empty(0, dtype=bool))


class Assembly:
    def __init__(self, name: str, config: MonitorConfig) -> None:
        self.name = name
        self.series = Series(config)
        self.rows = Rows()
        self.totals = Totals()
        self.kept_from = NEVER
        """Earlier rows have been dropped from the history."""
        self.changed: dict[int, Before] = {}
        self._traits = np.empty((3, 0))

    def admit(self, names: Sequence[str]) -> None:
        """Give new series a column each, while there is room."""
        series = self.series
        room = min(MAX_SERIES, MAX_CELLS // max(1, self.rows.count)) - len(series.names)
        fresh = [name for name in names if name not in series.column][: max(room, 0)]
        if not fresh:
            return
        for name in fresh:
            series.add(name)
        self.rows.widen(len(series.names))
        self._traits = np.array([_traits(treatment) for treatment in series.treatments]).T

    def place(self, ticks: Ticks) -> Placed:
        """Find each tick's cell, if its series has been admitted. This changes no row."""
        columns = self.series.column
        column = np.array([columns.get(name, -1) for name in ticks.names])[ticks.series]
        totalled, _, log_sign = self._traits
        start = self.series.clock.starts(ticks.time)
        config = self.series.config
        for every in {o.every for o in config.overrides.values() if o.every}:
            slow = np.array([t.every == every for t in self.series.treatments])[column]
            start[slow] = self.series.rows_of(ticks.time[slow], every)
        refused = np.abs(ticks.value) >= MAX_VALUE
        if log_sign.any():
            refused |= (log_sign[column] != 0) & (log_sign[column] * ticks.value <= 0)
        return Placed(ticks, start, np.where(refused, -1, column), totalled[column] > 0)

    def add(self, placed: Placed, open_from: int, track_open: bool) -> list[Reject]:
        """Take ticks in. Rows before `open_from` are final, so a tick for one is a correction."""
        rows, width = self.rows, len(self.series.names)
        rejects = []
        unusable = (placed.column < 0) | (placed.start < self.kept_from)
        if unusable.any():
            rejects += [self._refuse(placed, k) for k in np.flatnonzero(unusable)]
            placed = placed[~unusable]
        starts = _distinct(placed.start)
        absent = rows.absent(starts)
        room = min(MAX_OPEN_ROWS - (rows.count - rows.final), MAX_CELLS // width - rows.count)
        if len(absent) > max(room, 0):
            beyond = np.isin(placed.start, absent[max(room, 0) :])
            reason = (
                f"the monitor is at its limit of {MAX_OPEN_ROWS:,} open rows or {MAX_CELLS:,} "
                "cells: an input partition is far behind, or `grace` or `refit.window` is too long"
            )
            rejects += [placed.ticks.reject(k, reason, self.name) for k in np.flatnonzero(beyond)]
            return rejects + self.add(placed[~beyond], open_from, track_open)
        rows.insert(absent)
        rows.final += int(absent.searchsorted(open_from))
        rows.touch(starts.tolist())
        tracked = starts if track_open else starts[: starts.searchsorted(open_from)]
        for start, at in zip(tracked.tolist(), rows.starts.searchsorted(tracked), strict=True):
            if start not in self.changed:
                self.changed[start] = Before(rows.values[at, :width].copy(), np.zeros(width, bool))

        outcome = self._combine(placed)
        if len(tracked):
            self._note_fresh(placed, (outcome == NEW) & (placed.start <= tracked[-1]))
        reason = (
            f"its row is a mean or sum whose single ticks are no longer kept (the last "
            f"{KEPT_TICKS:,} are), so a revision cannot be told from a new tick"
        )
        too_old = np.flatnonzero(outcome == TOO_OLD)
        return rejects + [placed.ticks.reject(k, reason, self.name) for k in too_old]

    def _combine(self, placed: Placed) -> Integers:
        row = self.rows.starts.searchsorted(placed.start)
        if not placed.totalled.any():
            return keep_last(self.rows, row, placed.column, placed.ticks)
        outcome = np.empty(len(row), dtype=np.int64)
        summed, last = placed.totalled, ~placed.totalled
        outcome[last] = keep_last(self.rows, row[last], placed.column[last], placed.ticks[last])
        outcome[summed] = self.totals.add(
            self.rows, row[summed], placed.column[summed], placed.ticks[summed], self._traits[1]
        )
        return outcome

    def _note_fresh(self, placed: Placed, fresh: np.ndarray) -> None:
        start, column = placed.start[fresh], placed.column[fresh]
        if len(starts := _distinct(start)) > 1:
            order = np.argsort(start, kind="stable")
            start, column = start[order], column[order]
        edges = itertools.pairwise([*start.searchsorted(starts).tolist(), len(start)])
        for row, (first, last) in zip(starts.tolist(), edges, strict=True):
            flags, columns = self.changed[row].fresh, column[first:last]
            flags[columns[columns < len(flags)]] = True

    def _refuse(self, placed: Placed, k: np.integer) -> Reject:
        name, value = placed.ticks.names[placed.ticks.series[k]], placed.ticks.value[k]
        if name not in self.series.column:
            reason = (
                f"the monitor is at its limit of {MAX_SERIES:,} series or {MAX_CELLS:,} cells: "
                "narrow its globs, or shorten `grace` or `refit.window`"
            )
        elif placed.column[k] >= 0:
            reason = "its row is older than the history that the monitor keeps"
        elif abs(value) >= MAX_VALUE:
            reason = f"the value {value:g} is too large to be real (the limit is {MAX_VALUE:g})"
        else:
            reason = f"cannot take the log of {name} = {value:g}: it must be positive"
        return placed.ticks.reject(k, reason, self.name)

    def count_as_new(self, row: int) -> None:
        """All of a row's values are news, since no estimate has taken them in."""
        self.changed.setdefault(int(self.rows.starts[row]), _NOTHING)

    def close(self) -> None:
        """Make the oldest open row final."""
        start = int(self.rows.starts[self.rows.final])
        self.changed.pop(start, None)
        self.rows.final += 1
        self.totals.close(start, self.kept_from)

    def surplus(self) -> int:
        """How many rows to drop, beyond the window and what transforms reach back to.

        Dropping costs a rerun of the filter, so it waits until there are many.
        """
        rows, series = self.rows, self.series
        keep = max(series.config.refit.window + 2 * LOOKBACK, LEAST_HISTORY)
        keep = min(keep, MAX_CELLS // 2 // len(series.names))
        if rows.final < keep + keep // 4:
            return 0
        count = rows.final - keep
        if any("yoy" in RECIPES[treatment.transform].steps for treatment in series.treatments):
            count = int(rows.starts.searchsorted(rows.starts[count] - 367 * DAY))
        return count if count >= keep // 4 else 0

    def drop_history(self, count: int) -> None:
        self.rows.drop(count)
        self.kept_from = int(self.rows.starts[0])


def _traits(treatment: Treatment) -> tuple[bool, bool, float]:
    """Whether ticks are totalled, whether into a mean, and the sign that a log needs, or 0."""
    aggregate = treatment.aggregate
    # A sum may be positive though some of its parts are not.
    logged = RECIPES[treatment.transform].log and aggregate != "sum"
    return aggregate != "last", aggregate == "mean", np.sign(treatment.scale) * logged


def _distinct(starts: Integers) -> Integers:
    """Sorted. Nearly always, all ticks share one row."""
    return starts[:1] if (starts == starts[:1]).all() else np.unique(starts)
