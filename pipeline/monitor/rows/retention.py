"""How many final rows a monitor keeps: its refit window, and what transforms reach back to."""

from pipeline.config.spans import DAY
from pipeline.monitor.rows import assembler
from pipeline.monitor.rows.columns import Columns
from pipeline.monitor.rows.table import RowTable
from pipeline.monitor.rows.transforms import LOOKBACK

LEAST_HISTORY = 1000


def rows_until_trim(table: RowTable, columns: Columns) -> int:
    """Dropping rows costs a rerun of the filter, so it waits until a quarter can go."""
    keep = _kept(columns)
    return keep + keep // 4 - table.final


def surplus(table: RowTable, columns: Columns) -> int:
    """How many of the oldest rows to drop now."""
    if rows_until_trim(table, columns) > 0:
        return 0
    keep = _kept(columns)
    count = table.final - keep
    if any("yoy" in recipe.steps for recipe in columns.recipes):
        count = int(table.starts.searchsorted(table.starts[count] - 367 * DAY))
    return count if count >= keep // 4 else 0


def _kept(columns: Columns) -> int:
    keep = max(columns.config.refit.window + 2 * LOOKBACK, LEAST_HISTORY)
    return min(keep, assembler.MAX_CELLS // 2 // len(columns))
