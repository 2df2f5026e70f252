"""Puts ticks into rows, refuses those that cannot count, and remembers what they changed."""

import itertools
from dataclasses import dataclass

import numpy as np

from connectors.messages import Reject
from connectors.ticks import NEVER, Integers, Ticks
from estimators.core.compiled import Array
from pipeline.config.schema import MonitorConfig
from pipeline.monitor.aggregate import KEPT_TICKS, NEW, TOO_OLD, Totals, keep_last
from pipeline.monitor.rows import Rows
from pipeline.monitor.series import MAX_SERIES, Series
from pipeline.monitor.transforms import RECIPES

MAX_VALUE = 1e100
MAX_OPEN_ROWS = 500_000
MAX_CELLS = 40_000_000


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
    """A row's values when estimates were last published, and which cells got new data since."""

    values: Array
    fresh: np.ndarray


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

    def place(self, ticks: Ticks) -> Placed:
        """Find each tick's cell. This changes no row."""
        column = np.array([self.series.admit(name) for name in ticks.names])[ticks.series]
        if self._traits.shape[1] < len(self.series.names):
            self.rows.widen(len(self.series.names))
            self._traits = np.array(
                [
                    (
                        t.aggregate != "last",
                        t.aggregate == "mean",
                        # A sum may be positive though some of its parts are not.
                        np.sign(t.scale) * (RECIPES[t.transform].log and t.aggregate != "sum"),
                    )
                    for t in self.series.treatments
                ]
            ).T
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
        if len(absent):
            rows.insert(absent)
            rows.final += int(absent.searchsorted(open_from))
        rows.touch(starts.tolist())
        tracked = starts if track_open else starts[: starts.searchsorted(open_from)]
        for start, at in zip(tracked.tolist(), rows.starts.searchsorted(tracked), strict=True):
            if start not in self.changed:
                fresh = np.zeros(MAX_SERIES, dtype=bool)
                self.changed[start] = Before(rows.values[at].copy(), fresh)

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
        if len(start) and (start == start[0]).all():
            self.changed[int(start[0])].fresh[column] = True
            return
        order = np.argsort(start, kind="stable")
        start, column = start[order], column[order]
        edges = [0, *(np.flatnonzero(np.diff(start)) + 1).tolist(), len(start)]
        for first, last in itertools.pairwise(edges if len(start) else []):
            self.changed[int(start[first])].fresh[column[first:last]] = True

    def _refuse(self, placed: Placed, k: np.integer) -> Reject:
        name, value = placed.ticks.names[placed.ticks.series[k]], placed.ticks.value[k]
        if name not in self.series.column:
            reason = f"the monitor is at its limit of {MAX_SERIES:,} series: narrow its globs"
        elif placed.column[k] >= 0:
            reason = "its row is older than the history that the monitor keeps"
        elif abs(value) >= MAX_VALUE:
            reason = f"the value {value:g} is too large to be real (the limit is {MAX_VALUE:g})"
        else:
            reason = f"cannot take the log of {name} = {value:g}: it must be positive"
        return placed.ticks.reject(k, reason, self.name)

    def count_as_new(self, row: int) -> None:
        """All of a row's values are news, since no estimate has taken them in."""
        blank = np.full(self.rows.values.shape[1], np.nan)
        fresh = np.arange(MAX_SERIES) < len(self.series.names)
        self.changed.setdefault(int(self.rows.starts[row]), Before(blank, fresh))

    def close(self) -> None:
        """Make the oldest open row final."""
        start = int(self.rows.starts[self.rows.final])
        self.changed.pop(start, None)
        self.rows.final += 1
        self.totals.close(start, self.kept_from)

    def drop_history(self, count: int) -> None:
        self.rows.drop(count)
        self.kept_from = int(self.rows.starts[0])


def _distinct(starts: Integers) -> Integers:
    """Sorted. Nearly always, all ticks share one row."""
    return starts[:1] if (starts == starts[:1]).all() else np.unique(starts)
