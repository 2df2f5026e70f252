"""CSV and its relatives. pyarrow cuts regular pieces into cells, and Python the others."""

import csv
import re
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.csv

from connectors.files.cells.dates import shape_of
from connectors.files.cells.numbers import is_missing, is_number
from connectors.files.formats.encoding import TextFile
from connectors.files.table import MOST_SERIES, Block, Table, block_of, check_width, head_rows

_SPACES = " "
_LONGEST_CELL_LINES = 100


def table_of(file: TextFile, label: tuple[str, str, str]) -> Table:
    _, piece = next(file.pieces(), (1, "\n"))
    delimiter = _delimiter(piece)
    rows = _first_rows(file, delimiter)
    width = int(np.bincount([len(row) for _, row in rows] or [0]).argmax())

    def blocks() -> Iterator[Block]:
        for line, piece in file.pieces():
            if line == 1:
                # Titles are irregular, and should not send a whole piece down the slow way.
                start = rows[100][0] - 1 if len(rows) > 100 else piece.count("\n")
                *titles, piece = piece.split("\n", start)
                yield _irregular("\n".join(titles) + "\n", 1, delimiter, width)
                line += start
            if piece:
                block = _regular(piece, line, delimiter, width)
                yield block or _irregular(piece, line, delimiter, width)

    head = [[cell.strip() for cell in row[: max(2 * width, 2000)]] for _, row in rows]
    lines = [line for line, _ in rows]
    return Table(file.name, "line", label, head, lines, blocks, False, delimiter, file.notes)


def _first_rows(file: TextFile, delimiter: str) -> list[tuple[int, list[str]]]:
    rows: list[tuple[int, list[str]]] = []
    widest = 0
    for first, piece in file.pieces():
        for line, row in split(piece, first, delimiter):
            # One line alone that is too wide is damage, unless it is the first.
            check_width(file.name, min(len(row), widest) if rows else len(row))
            rows.append((line, row))
            widest = max(widest, len(row))
            if len(rows) >= head_rows(widest):
                return rows
    return rows


def split(piece: str, first: int, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Each line's number and cells. A stray quote spoils its own line and swallows no other."""
    lines = piece.split("\n")[:-1]
    index = 0
    while index < len(lines):
        line, taken = lines[index], 1
        if '"' in line:
            cells, taken = _quoted(lines, index, delimiter)
        else:
            cells = line.split(None if delimiter == _SPACES else delimiter, MOST_SERIES + 1)
        if line.strip() and not line.startswith(("```", "sep=", "\x1a")):
            yield first + index, cells
        index += taken


def _quoted(lines: list[str], index: int, delimiter: str) -> tuple[list[str], int]:
    following = (line + "\n" for line in lines[index : index + _LONGEST_CELL_LINES])
    reader = csv.reader(following, delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        cells = next(reader)
        swallowed = lines[index + 1 : index + reader.line_num]
        if not any(shape_of(line.split(delimiter)[0]) and delimiter in line for line in swallowed):
            return cells, reader.line_num
    except csv.Error:
        pass
    line = lines[index]
    if line.count('"') % 2 or len(line) > csv.field_size_limit():
        return line.split(delimiter), 1
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)), 1


def _delimiter(piece: str) -> str:
    """The one that leaves the most lines with a clean time or number beside another clean cell."""
    if declared := re.match(r'"?sep=(.)"?\n', piece):
        return declared[1]
    sample = "\n".join(piece[: 1 << 20].split("\n", 200)[:200]) + "\n"

    def score(delimiter: str) -> float:
        if delimiter not in sample:
            return 0
        total = 0.0
        for _, row in split(sample, 1, delimiter):
            cells = [cell.strip() for cell in row[:10] + row[10:][-10:]]
            data = sum(bool(is_number(cell, flags=True) or shape_of(cell)) for cell in cells)
            clean = data + sum(map(is_missing, cells))
            total += 1 if data and clean > 1 else 0.001 * (len(cells) > 1)
        # Commas also occur inside numbers, and spaces inside anything.
        return total * {",": 0.9, _SPACES: 0.3}.get(delimiter, 1)

    return max(",\t;| ", key=score)


def _regular(piece: str, line: int, delimiter: str, width: int) -> Block | None:
    quotes = '"' in piece and (piece.count('"') % 2 or f'{delimiter} "' in piece)
    if delimiter == _SPACES or not delimiter.isascii() or quotes:
        return None
    names = [str(index) for index in range(width)]
    data = piece.encode()
    try:
        table = pyarrow.csv.read_csv(
            pa.py_buffer(data),
            pyarrow.csv.ReadOptions(column_names=names, block_size=len(data), use_threads=False),
            pyarrow.csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.string()), check_utf8=False
            ),
        )
    except pa.ArrowInvalid:
        return None
    if table.num_rows != data.count(b"\n"):
        return None
    columns = [column.combine_chunks() for column in table.columns]
    return Block(np.arange(line, line + table.num_rows), columns)


def _irregular(piece: str, first: int, delimiter: str, width: int) -> Block:
    lines, rows = [], []
    # One very wide line must not widen the whole block.
    most = 2 * width + 10
    for line, row in split(piece, first, delimiter):
        lines.append(line)
        rows.append(row if len(row) <= most else [*row[:most], "".join(row[most:])])
    return block_of(lines, rows, ragged=True)
