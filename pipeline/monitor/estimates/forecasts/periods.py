"""The panel by the periods of a slower series, each cut into a few equal parts."""

import numpy as np

from connectors.ticks import Integers
from estimators.core.compiled import Array
from pipeline.monitor.estimates.panel import Panel
from pipeline.monitor.rows.columns import Columns


class Periods:
    def __init__(self, panel: Panel, columns: Columns, every: str) -> None:
        self._panel, self._columns, self._every = panel, columns, every
        self._clock = columns.clock_of(every)
        rows = round(self._clock.span.nominal / columns.clock.span.nominal)
        self.parts = max(2, rows) if rows <= 4 else 3
        self.row_is_part = rows <= 4

    def ending_with(self, row: int, count: int) -> Integers:
        """The starts of that many periods, of which the last holds the row."""
        clock = self._clock
        last = clock.start(int(self._panel.starts[row]))
        # Periods differ in length, so they are found by steps of half the usual one.
        step = clock.span.nominal // 2
        reach = min(2 * count + 4, (last - int(self._panel.starts[0])) // step + 16)
        return np.unique(clock.starts(last - step * np.arange(reach)))[-count:]

    def due_rows(self, periods: Integers) -> Integers:
        return self._columns.rows_of(periods, self._every)

    def end(self, period: int) -> int:
        return self._clock.after(period)

    def table(self, periods: Integers, last: int) -> Array:
        """Period by part by series: the means of what the rows before `last` hold."""
        panel, names = self._panel, self._columns.names
        edges = np.append(periods, self.end(int(periods[-1])))
        first, stop = panel.starts[:last].searchsorted(edges[[0, -1]]).tolist()
        starts = panel.starts[first:stop]
        values = panel.values[first:stop, panel.columns.positions(names)]
        period = edges.searchsorted(starts, "right") - 1
        middles = starts - edges[period] + self._columns.clock.span.nominal // 2
        part = np.minimum(middles / np.diff(edges)[period] * self.parts, self.parts - 1)
        cells, firsts = np.unique(period * self.parts + part.astype(np.int64), return_index=True)
        table, known = np.full((len(periods) * self.parts, len(names)), np.nan), ~np.isnan(values)
        if len(cells):
            sums = np.add.reduceat(np.where(known, values, 0), firsts)
            with np.errstate(invalid="ignore"):
                table[cells] = sums / np.add.reduceat(known, firsts, dtype=np.int64)
        return table.reshape(len(periods), self.parts, -1)


def own_values(table: Array) -> Array:
    """Period by series, for the series that have one value in a period."""
    values: Array = np.fmax.reduce(table, axis=1)
    return values
