"""Tables whose times run across the top, turned into ones with a line for each value."""

import dataclasses
import itertools
from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa

from connectors.files import words
from connectors.files.cells.dates import parse_time
from connectors.files.cells.numbers import is_number
from connectors.files.layout.time_columns import is_period
from connectors.files.table import HEAD_ROWS, Block, Table, as_text, cell

_TOP = 30
_BLOCK_CELLS = 1 << 19


def by_period(table: Table) -> Table | None:
    """A line for each year, and a column for each month or quarter."""
    for r, row in enumerate(table.head[:_TOP]):
        years = any(words.fold(text) in words.YEAR for text in row[:_TOP])
        periods = [index for index, text in enumerate(row) if years and is_period(text)]
        if len(periods) in (4, 12):
            return _melted(table, r, periods, "period")
    return None


def by_time(table: Table) -> Table | None:
    """A line for each series, and a column for each time."""
    for r, row in enumerate(table.head[:_TOP]):
        times = [index for index, text in enumerate(row) if _is_time(text)]
        labels = set(row) - {row[index] for index in times} - {""}
        different = len({row[index] for index in times}) == len(times)
        if len(times) > 1 and different and not any(map(is_number, labels)):
            below = table.head[r + 1 : r + 1 + _TOP]
            if any(is_number(cell(own, index), flags=True) for own in below for index in times):
                return _melted(table, r, times, "time")
    return None


def _is_time(text: str) -> bool:
    for order in ("dmy", "mdy"):
        try:
            parse_time(text, order)
        except ValueError:
            continue
        return True
    return False


def _melted(table: Table, r: int, across: Sequence[int], name: str) -> Table:
    row, first_line = table.head[r], table.head_lines[r] + 1
    kept = [index for index in range(across[0]) if any(cell(own, index) for own in table.head[r:])]
    headings = pa.array([row[index] for index in across], pa.string())
    step = max(1, _BLOCK_CELLS // len(across))

    def blocks() -> Iterator[Block]:
        for block in table.blocks():
            block = block.since(first_line)
            for first in range(0, len(block.lines), step):
                count = len(block.lines[first : first + step])
                line, column = np.divmod(np.arange(count * len(across)), len(across))
                values = [as_text(block.column(index)[first : first + step]) for index in across]
                columns = [block.column(index).take(first + line) for index in kept]
                columns += [headings.take(column)]
                columns += [pa.concat_arrays(values).take(column * count + line)]
                yield Block(block.lines[first + line], columns)

    titles = ["" if words.is_time(row[i]) and name == "time" else row[i] for i in kept]
    if len(kept) == 1 and name == "time":
        titles = ["series"]
    head, lines = [[*titles, name, "value"]], [first_line - 1]
    for block in itertools.islice((b for b in blocks() if len(b.lines)), 1):
        cells = [as_text(column[:HEAD_ROWS]).to_pylist() for column in block.columns]
        head += map(list, zip(*cells, strict=True))
        lines += block.lines[:HEAD_ROWS].tolist()
    flagged = any("\\time" in text.lower() for text in row)
    return dataclasses.replace(
        table, head=head, head_lines=lines, blocks=blocks, named=True, flagged=flagged
    )
