"""The estimate stage's own copy of the rows, as they were last handed to it. It is never stored."""

import numpy as np

from connectors.ticks import Integers
from estimators.core.compiled import Array
from pipeline.monitor.rows.blocks import History, Rows


class Panel:
    """Sorted by start. The first `final` rows are closed."""

    def __init__(self, history: History) -> None:
        self.load(history)

    def load(self, history: History) -> None:
        self.columns, self.final, self.count = history.columns, history.final, len(history)
        self._starts, self.splices = history.starts.copy(), history.splices
        self._tables = np.stack([history.values, history.quoted, history.prices])

    @property
    def starts(self) -> Integers:
        return self._starts[: self.count]

    @property
    def values(self) -> Array:
        """Row by column, as a model sees them."""
        return self._tables[0, : self.count, : len(self.columns)]

    @property
    def quoted(self) -> Array:
        return self._tables[1, : self.count, : len(self.columns)]

    @property
    def prices(self) -> Array:
        return self._tables[2, : self.count, : len(self.columns)]

    def values_at(self, rows: Rows) -> Array:
        """What the panel holds in the place of `rows`: NaN for rows and series that it lacks."""
        first, last = self._span(rows)
        if (last - first, len(self.columns)) == rows.values.shape:
            return self.values[first:last].copy()
        held = np.full(rows.values.shape, np.nan)
        places = rows.starts.searchsorted(self.starts[first:last])
        held[places, : len(self.columns)] = self.values[first:last]
        return held

    def write(self, rows: Rows) -> int:
        """Put `rows` in the place of those of the same times. Returns the first one's number."""
        first, old_last = self._span(rows)
        last, later = first + len(rows), self.count - old_last
        self._reserve(last + later, len(rows.columns))
        if later and last != old_last:
            self._starts[last : last + later] = self._starts[old_last : self.count].copy()
            self._tables[:, last : last + later] = self._tables[:, old_last : self.count].copy()
        self.columns, self.splices, self.count = rows.columns, rows.splices, last + later
        self._starts[first:last] = rows.starts
        self._tables[:, first:last, : len(rows.columns)] = rows.values, rows.quoted, rows.prices
        return first

    def _span(self, rows: Rows) -> tuple[int, int]:
        find = self.starts.searchsorted
        return int(find(rows.starts[0])), int(find(rows.starts[-1], "right"))

    def _reserve(self, rows: int, columns: int) -> None:
        _, length, width = self._tables.shape
        if rows <= length and columns <= width:
            return
        new_length = length if rows <= length else rows + rows // 4 + 16
        new_width = width if columns <= width else columns + width // 4
        tables = np.full((len(self._tables), new_length, new_width), np.nan)
        tables[:, : self.count, :width] = self._tables[:, : self.count]
        self._tables, self._starts = tables, np.resize(self._starts, new_length)
