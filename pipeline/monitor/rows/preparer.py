"""From the cells of the row table, through the guard and the transforms, to blocks of rows."""

from typing import Any

import numpy as np

from connectors.blocks import RowBlock
from estimators.core.compiled import Array
from pipeline.monitor.rows.blocks import ClosedRows
from pipeline.monitor.rows.columns import Columns
from pipeline.monitor.rows.guard.table import Findings, GuardedTable
from pipeline.monitor.rows.table import RowTable
from pipeline.monitor.rows.transforms import Transformer


class Preparer:
    """Rows are given by number, from `first` up to but without `last`."""

    def __init__(self, monitor: str, columns: Columns, table: RowTable) -> None:
        self._monitor, self._table = monitor, table
        self.guarded = GuardedTable(columns, table)
        self.widen(columns)

    def widen(self, columns: Columns) -> None:
        self.columns = columns
        self.guarded.widen(columns)
        self._transformer = Transformer(columns, self._table, self.guarded)

    def fields(self, first: int, last: int, found: Findings | None = None) -> dict[str, Any]:
        """Those that every kind of `Rows` has."""
        found = found or self.guarded.rows(first, last)
        return {
            "columns": self.columns,
            "starts": self._table.starts[first:last].copy(),
            "quoted": self._table.values[first:last, : len(self.columns)].copy(),
            "values": self._transformer.rows(first, last),
            "prices": found.prices,
            "splices": self.guarded.splices(),
        }

    def closed(self, first: int, last: int) -> tuple[ClosedRows, RowBlock]:
        """For the next stage, and for the `rows` output."""
        columns, starts = self.columns, self._table.starts
        ends = columns.clock.ends(starts[max(first - 1, 0) : last - 1])
        found = self.guarded.rows(first, last)
        rows = ClosedRows(
            **self.fields(first, last, found),
            pauses=starts[first:last] - (ends if first else np.append(starts[0], ends)),
            volatility=found.volatility,
            bad_ticks=found.bad_ticks,
        )
        tables: list[np.ndarray] = [self._published(rows, first, found), found.held, found.rescaled]
        if columns.differenced.any():
            tables.append(np.where(columns.differenced, rows.quoted, np.nan))
        in_order = (table.take(columns.order, axis=1) for table in tables)
        return rows, RowBlock(self._monitor, rows.starts, columns.ordered, *in_order)

    def _published(self, rows: ClosedRows, first: int, found: Findings) -> Array:
        """In the units of the forecasts, with what is held out. Levels come back to the bit."""
        columns = self.columns
        if not columns.differenced.any():
            return rows.quoted
        changes, held = rows.values.copy(), found.held & columns.differenced
        for row in np.flatnonzero(held.any(axis=1)).tolist():
            cells = np.flatnonzero(held[row])
            values = found.spliced[row, cells]
            changes[row, cells] = self._transformer.with_values(first + row, cells, values)
        changes = rows.splices.undo(columns.to_published_units(changes), rows.starts, columns.names)
        return np.where(columns.differenced, changes, rows.quoted)
