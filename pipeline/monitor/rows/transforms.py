"""From the values that came in to the values that a model sees."""

from collections import defaultdict

import numpy as np

from connectors.ticks import Integers
from estimators.core.compiled import Array
from pipeline.config.spans import DAY, Span
from pipeline.config.transforms import Step
from pipeline.monitor.rows.columns import Columns
from pipeline.monitor.rows.guard.table import GuardedTable
from pipeline.monitor.rows.table import RowTable

LOOKBACK = 60
"""On clocks faster than monthly, a difference reaches back over at most this many rows."""


class Transformer:
    """A transformed row depends only on that row and earlier ones."""

    def __init__(self, columns: Columns, table: RowTable, guarded: GuardedTable) -> None:
        self.columns, self._table, self._guarded = columns, table, guarded
        groups = defaultdict(list)
        for place, treatment in enumerate(columns.treatments):
            if (recipe := columns.recipes[place]).log or recipe.steps:
                groups[recipe, treatment.every].append(place)
        self._groups = {key: np.array(places) for key, places in groups.items()}
        """Series in levels are in none."""

    def rows(self, first: int, last: int) -> Array:
        """Rows `first` up to but without `last`, NaN where missing or undefined."""
        with np.errstate(all="ignore"):
            values: Array = (
                self._guarded.values[first:last, : len(self.columns)] * self.columns.scales
            )
            for (recipe, every), places in self._groups.items():
                index = np.arange(first, last)[:, np.newaxis]
                values[:, places] = self._at(index, places, recipe.log, recipe.steps, every)
        values[np.abs(values) >= 1e140] = np.nan
        return values

    def with_values(self, row: int, columns: Integers, values: Array) -> Array:
        """What these cells would come to, if they held `values`."""
        cells, kept = self._guarded.values[row], self._guarded.values[row, columns]
        cells[columns] = values
        transformed: Array = self.rows(row, row + 1)[0, columns]
        cells[columns] = kept
        return transformed

    def _at(
        self, index: Integers, places: Integers, log: bool, steps: tuple[Step, ...], every: str
    ) -> Array:
        """The result of `steps` in rows `index`, where -1 stands for no row."""
        if not steps:
            values = self._guarded.values[index, places] * self.columns.scales[places]
            return np.where(index < 0, np.nan, np.log(values) if log else values)
        now = self._at(index, places, log, steps[:-1], every)
        earlier = self._earlier(index, places, ~np.isnan(now), steps[-1] == "yoy", every)
        then = self._at(earlier, places, log, steps[:-1], every)
        return now / then - 1 if steps[-1] == "growth" else now - then

    def _earlier(
        self, index: Integers, places: Integers, wanted: np.ndarray, year: bool, every: str
    ) -> Integers:
        """The row of each series' previous value, or of its value a year before."""
        starts, own = self._table.starts, self.columns.clock_of(every)
        times = starts[index].ravel()
        weekly = own.span.nanoseconds > 0 and own.span.nanoseconds % (7 * DAY) == 0
        if year:
            times = own.earlier(
                times, Span(nanoseconds=364 * DAY - DAY // 2) if weekly else Span(12)
            )
        else:
            times = own.starts(times) - 1 if own.span.months else times - 1
        # A price's change is from its last quote, across the holiday or lull between.
        lowest = np.zeros(index.shape, dtype=np.int64)
        if own.span.months:
            # A month's change is from the month before. If that is missing, so is the change.
            # Which of its rows holds the value depends on the calendar that it was stored with.
            first, times = own.starts(times), own.ends(own.starts(times)) - 1
            lowest = starts.searchsorted(first).reshape(index.shape)
        found = starts.searchsorted(times, "right").reshape(index.shape) - 1
        found = np.where(wanted, found, -1)
        for _ in range(LOOKBACK):
            gaps = (found >= lowest) & np.isnan(self._guarded.values[found, places])
            if not gaps.any():
                break
            found = found - gaps
        return np.where(gaps | (found < lowest), -1, found)
