"""Cells as every file format delivers them, before anything is known of their meaning."""

import random
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from connectors.errors import InputError
from connectors.ticks import Integers

Mask = NDArray[np.bool_]

MOST_SERIES = 200_000
HEAD_ROWS = 2000
HEAD_CELLS = 200_000


class NoData(InputError):
    """A table without times and numbers, which a workbook may well hold beside its data."""


@dataclass(frozen=True)
class Block:
    """Consecutive lines of a table, in columns."""

    lines: Integers
    columns: Sequence[pa.Array]
    widths: Integers | None = None
    """How many cells each line had, where that varies and the format can tell."""
    broken: Sequence[tuple[int, str, str]] = ()
    """The line, reason and text of lines that could not be cut into cells."""

    def column(self, index: int) -> pa.Array:
        if index < len(self.columns):
            return self.columns[index]
        return pa.nulls(len(self.lines), pa.string())

    def row(self, index: int) -> list[str]:
        cells = [as_text(column[index : index + 1])[0].as_py() for column in self.columns]
        return cells if self.widths is None else cells[: self.widths[index]]

    def since(self, line: int) -> "Block":
        first = int(np.searchsorted(self.lines, line))
        if not first:
            return self
        widths = None if self.widths is None else self.widths[first:]
        columns = [column[first:] for column in self.columns]
        return Block(self.lines[first:], columns, widths, self.broken)


@dataclass(frozen=True)
class Table:
    """A text file, a sheet or a Parquet file."""

    name: str
    unit: str
    """What a position in it is called: "line" or "row"."""
    label: tuple[str, str, str]
    """Its folder, file stem and sheet, which tell apart tables that have the same columns."""
    head: list[list[str]]
    """The first rows, as trimmed text."""
    head_lines: list[int]
    blocks: Callable[[], Iterator[Block]]
    named: bool = False
    """The format names its columns, and the first row of `head` holds those names."""
    delimiter: str = ""
    notes: list[str] = field(default_factory=list)
    flagged: bool = False
    """Numbers may be followed by Eurostat's flags, as in `3.1 p`."""
    typed: bool = False
    """A column has one type from its first row to its last."""

    def where(self, line: int) -> str:
        return f"{self.name} {self.unit} {line}"

    def since(self, line: int) -> "Table":
        """With a head that starts at this line, however far down it is."""
        head: list[list[str]] = []
        lines: list[int] = []
        for block in self.blocks():
            block = block.since(line)
            count = head_rows(len(block.columns)) - len(head)
            rows = zip(*(as_text(c[:count]).to_pylist() for c in block.columns), strict=True)
            for k, row in enumerate(rows):
                head.append(list(row if block.widths is None else row[: block.widths[k]]))
            lines += block.lines[:count].tolist()
            if len(block.lines) >= count:
                break
        return replace(self, head=head, head_lines=lines)


def cell(row: Sequence[str], index: int) -> str:
    return row[index] if index < len(row) else ""


def spread(cells: Sequence[str], most: int) -> list[str]:
    """At most `most` of the different cells that are not empty, from start to end."""
    different = [text for text in dict.fromkeys(cells) if text]
    return [different[place] for place in places(len(different), most)]


def places(count: int, most: int) -> Sequence[int]:
    """A sample of positions, the same on every run. Even steps could meet only Octobers."""
    return range(count) if count <= most else sorted(random.Random(0).sample(range(count), most))


def check_width(name: str, columns: int) -> None:
    if columns > MOST_SERIES + 1:
        raise InputError(f"{name} has over {MOST_SERIES:,} series in its columns. Split it")


def head_rows(width: int) -> int:
    least = 100 if width < 20_000 else 20
    return min(HEAD_ROWS, max(least, HEAD_CELLS // max(1, width)))


def block_of(lines: Sequence[int], rows: Sequence[Sequence[str]], *, ragged: bool) -> Block:
    widths = np.array([len(row) for row in rows], np.int64)
    columns = [
        pa.array([row[index] if index < len(row) else "" for row in rows], pa.string())
        for index in range(widths.max(initial=0))
    ]
    return Block(np.array(lines, np.int64), columns, widths if ragged else None)


def cell_text(value: Any) -> str:
    """A typed cell as text. The exponent keeps a number's point from passing for a thousands mark.

    >>> cell_text(1.234), cell_text(1960.0), cell_text(None)
    ('1.234e0', '1960', '')
    """
    if isinstance(value, float):
        if value.is_integer() and abs(value) < 1e19:
            return str(int(value))
        text = repr(value)
        return text + "e0" if "." in text and "e" not in text else text
    return "" if value is None else str(value).strip()


def is_text(column: pa.Array) -> bool:
    kind = column.type.value_type if pa.types.is_dictionary(column.type) else column.type
    return bool(pa.types.is_string(kind) or pa.types.is_large_string(kind))


def as_text(column: pa.Array) -> pa.Array:
    """Any column as trimmed text, empty where it is null."""
    if pa.types.is_floating(column.type):
        return pa.array([cell_text(value) for value in column.to_pylist()], pa.string())
    return pc.utf8_trim_whitespace(column.cast(pa.string()).fill_null(""))


def distinct(column: pa.Array) -> tuple[list[str], NDArray[np.integer]]:
    """The trimmed texts of a column with few repeats, and each cell's position among them."""
    if not pa.types.is_dictionary(column.type):
        column = pc.dictionary_encode(column if is_text(column) else as_text(column))
    texts = [*as_text(column.dictionary).to_pylist(), ""]
    positions = column.indices
    if positions.null_count:
        positions = positions.cast(pa.int32()).fill_null(len(texts) - 1)
    return texts, positions.to_numpy()


def mask(column: pa.Array) -> Mask:
    return column.fill_null(False).to_numpy(zero_copy_only=False)
