"""Final rows as the `rows` output has them."""

import numpy as np

from connectors.blocks import RowBlock
from pipeline.monitor.rows.blocks import ClosedRows
from pipeline.monitor.rows.screen import Findings
from pipeline.monitor.rows.transforms import Transformer


def row_block(
    monitor: str, rows: ClosedRows, first: int, found: Findings, transformer: Transformer
) -> RowBlock:
    """`rows` begin at the table's row `first`. Units are the forecasts', and levels are exact."""
    columns, values = rows.columns, rows.quoted
    if columns.differenced.any():
        changes, held = rows.values.copy(), found.held & columns.differenced
        for row in np.flatnonzero(held.any(axis=1)).tolist():
            cells = np.flatnonzero(held[row])
            changes[row, cells] = transformer.with_values(
                first + row, cells, found.spliced[row, cells]
            )
        changes = rows.splices.undo(columns.to_published_units(changes), rows.starts, columns.names)
        values = np.where(columns.differenced, changes, values)
    order = columns.positions(columns.ordered)
    return RowBlock(monitor, rows.starts, columns.ordered, values[:, order])
