"""Runs the guard over the row table, and keeps the values that transforms start from.

Like a model's filter, it is always one pass over the stored rows, so a corrected tick leaves no
trace. All that is stored is where the pass stood before the oldest row that is kept.
"""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from connectors.stored import Changes
from connectors.ticks import NEVER
from estimators.core.compiled import Array
from estimators.guard import Screened
from pipeline.monitor.rows.blocks import BadTick
from pipeline.monitor.rows.columns import Columns
from pipeline.monitor.rows.guard.one_pass import GuardPass
from pipeline.monitor.rows.guard.splices import Splice, Splices
from pipeline.monitor.rows.table import RowTable

SNAPSHOTS = 8
"""Most late ticks are for the last few rows, and the pass then starts there."""
MOST_CELLS = 250_000
"""In one call of the guard, whose findings take several times the memory of the rows."""


@dataclass(frozen=True, eq=False)
class Findings:
    """On consecutive rows. Tables are row by column, and `blocks` explains the other fields."""

    held: np.ndarray
    spliced: Array
    """With the values that are held out."""
    rescaled: Array
    """Where a split or a new level takes effect: new quotes over old. Otherwise NaN."""
    prices: Array
    volatility: Array
    bad_ticks: list[BadTick]

    @classmethod
    def join(cls, parts: list["Findings"]) -> "Findings":
        if len(parts) == 1:
            return parts[0]
        names = vars(parts[0]).keys() - {"bad_ticks"}
        tables = {name: np.concatenate([getattr(part, name) for part in parts]) for name in names}
        return cls(**tables, bad_ticks=[bad for part in parts for bad in part.bad_ticks])


class GuardedTable:
    def __init__(self, columns: Columns, table: RowTable) -> None:
        self._columns, self._table = columns, table
        self._origin, self._unsaved = GuardPass(columns), False
        self._snapshots: dict[int, GuardPass] = {}
        """By the row that each stands before, the most recently made last."""
        self._held: dict[int, set[str]] = {}
        self._splices: dict[int, dict[int, tuple[float, float]]] = {}
        """These two are by start, for the rows that have any. A splice is by column."""
        self.values = np.empty((0, 0))
        """Spliced, and NaN where held out. Up to date as far as the rows last asked for."""

    def widen(self, columns: Columns) -> None:
        self._columns = columns
        for guard_pass in (self._origin, *self._snapshots.values()):
            guard_pass.widen(columns)

    def forget(self, start: int) -> None:
        """Ticks have changed the row at `start`, or made it."""
        self._snapshots = {n: s for n, s in self._snapshots.items() if s.last_start < start}

    def rows(self, first: int, last: int) -> Findings:
        """Rows `first` up to but without `last`."""
        guard_pass = self._before(first)
        findings = self._run(guard_pass, first, last)
        self._remember(last, guard_pass)
        return findings

    def corrected(self, first: int) -> list[BadTick]:
        """After a change of the final rows from `first` on: the values that are newly held out."""
        before = dict(self._held)
        found = self.rows(first, self._table.final).bad_ticks
        return [bad for bad in found if bad.series not in before.get(bad.start, ())]

    def splices(self) -> Splices:
        if not self._splices:
            return Splices({})
        columns, by_series = self._columns, defaultdict(list)
        for start, by_column in sorted(self._splices.items()):
            for column, (gain, shift) in by_column.items():
                if (recipe := columns.recipes[column]).keeps_units:
                    splice = Splice(start, gain, 0.0 if recipe.steps else shift)
                    by_series[columns.names[column]].append(splice)
        return Splices({name: tuple(splices) for name, splices in by_series.items()})

    def drop(self, count: int) -> None:
        """The table is about to forget its oldest rows."""
        self._origin, self._unsaved = self._before(count), True
        self._start_over()

    def changes(self) -> Changes:
        unsaved, self._unsaved = self._unsaved, False
        return {"guard": self._origin.encode()} if unsaved else {}

    def restore(self, stored: Mapping[str, bytes]) -> None:
        if "guard" in stored:
            self._origin.restore(stored["guard"])
            self._start_over()

    def _start_over(self) -> None:
        gain, shift = self._origin.guard.splice
        spliced = np.flatnonzero((gain != 1) | (shift != 0)).tolist()
        before = {k: (float(gain[k]), float(shift[k])) for k in spliced}
        self._splices = {NEVER: before} if before else {}
        self._snapshots, self._held = {}, {}

    def _before(self, row: int) -> GuardPass:
        """A pass of the caller's own that stands before `row`."""
        done = max((n for n in self._snapshots if n <= row), default=0)
        guard_pass = self._snapshots.get(done, self._origin).copy()
        if done < row:
            self._run(guard_pass, done, row)
            self._remember(row, guard_pass.copy())
        return guard_pass

    def _remember(self, row: int, guard_pass: GuardPass) -> None:
        self._snapshots.pop(row, None)
        self._snapshots[row] = guard_pass
        if len(self._snapshots) > SNAPSHOTS:
            del self._snapshots[next(iter(self._snapshots))]

    def _run(self, guard_pass: GuardPass, first: int, last: int) -> Findings:
        width = len(self._columns)
        self._reserve(last, width)
        length = MOST_CELLS // max(1, width)
        begins = range(first, last, length) or [first]
        parts = [self._run_part(guard_pass, slice(k, min(k + length, last))) for k in begins]
        return Findings.join(parts)

    def _run_part(self, guard_pass: GuardPass, rows: slice) -> Findings:
        columns, starts, earlier = self._columns, self._table.starts[rows], guard_pass.guard.splice
        quotes = self._table.values[rows, : len(columns)]
        screened, volatility = guard_pass.run(starts, quotes)
        self.values[rows, : len(columns)] = screened.values
        for start in starts.tolist():
            self._held.pop(start, None)
            self._splices.pop(start, None)
        rescaled = np.full(quotes.shape, np.nan)
        if screened.all_passed and not columns.declared:
            held, spliced, bad_ticks = np.zeros(quotes.shape, bool), screened.values, []
        else:
            held, spliced = screened.held, quotes * screened.gain + screened.shift
            bad_ticks = self._note_held(rows, screened)
            self._note_splices(rows, screened, earlier, rescaled)
        return Findings(held, spliced, rescaled, screened.prices, volatility, bad_ticks)

    def _note_held(self, rows: slice, screened: Screened) -> list[BadTick]:
        starts, quotes = self._table.starts[rows].tolist(), self._table.values[rows]
        bad_ticks = []
        for row, column in zip(*screened.held.nonzero(), strict=True):
            name = self._columns.names[column]
            self._held.setdefault(starts[row], set()).add(name)
            numbers = quotes, screened.last_good, screened.distance
            bad_ticks.append(BadTick(name, starts[row], *(float(n[row, column]) for n in numbers)))
        return bad_ticks

    def _note_splices(
        self, rows: slice, screened: Screened, earlier: tuple[Array, Array], rescaled: Array
    ) -> None:
        starts, gain, shift = self._table.starts[rows].tolist(), screened.gain, screened.shift
        old_gain, old_shift = (
            np.vstack([earlier[0], gain[:-1]]),
            np.vstack([earlier[1], shift[:-1]]),
        )
        for row, column in np.argwhere((gain != old_gain) | (shift != old_shift)).tolist():
            splice = float(gain[row, column]), float(shift[row, column])
            self._splices.setdefault(starts[row], {})[column] = splice
            rescaled[row, column] = old_gain[row, column] / splice[0]

    def _reserve(self, rows: int, columns: int) -> None:
        length, width = self.values.shape
        if rows > length or columns > width:
            more_rows = rows + rows // 4 + 16 - length if rows > length else 0
            more_columns = columns + width // 4 - width if columns > width else 0
            self.values = np.pad(
                self.values, ((0, more_rows), (0, more_columns)), constant_values=np.nan
            )
