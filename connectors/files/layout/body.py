"""Where a table's data begins: the column of times, and the first row that has one."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from connectors.errors import InputError
from connectors.files import words
from connectors.files.cells.dates import UNITS, shape_of
from connectors.files.cells.numbers import is_number
from connectors.files.cells.times import NUMBER, kind_of, looks_like
from connectors.files.options import ReadOptions, option
from connectors.files.table import Table, cell, spread

_TOP = 60
"""Column names are looked for in this many rows."""


@dataclass(frozen=True)
class Body:
    time: int
    start: int
    """A position in the table's head."""
    kind: str


def find_body(table: Table, options: ReadOptions) -> Body | None:
    top = _below_header(table, options)
    rows = table.head[top:]
    if options.time_column is not None:
        time = _chosen(table, options.time_column)
        kind = kind_of([cell(row, time) for row in rows], options.time_unit)
        if kind is None:
            raise _no_times(table, options.time_column, [cell(row, time) for row in rows])
    elif best := _likeliest(table, top, options):
        time, kind = best
    else:
        return None
    known = table.named or options.header_line == 0
    return Body(time, top if known else _start(table.head, top, time, kind), kind)


def _no_times(table: Table, column: str, cells: Sequence[str]) -> InputError:
    some = [text for text in cells if any(map(str.isdigit, text))][:3]
    advice = "Write them as 2008-07-15, 2008-07 or 2008Q3"
    # 1871.25 is a year and a part of it, whatever else small numbers may count.
    if some and all(NUMBER.fullmatch(t) and not re.match(r"(1[7-9]|2[01])\d\d\b", t) for t in some):
        advice = f"If they count from 1970, say in what with {option('time_unit', *UNITS)}"
    return InputError(
        f"{table.name}: the column {column!r} holds no times that comove knows, but cells such as "
        f"{[text[:40] for text in some or cells[:3]]}. {advice}"
    )


def _below_header(table: Table, options: ReadOptions) -> int:
    if table.named:
        return 1
    return sum(line <= (options.header_line or 0) for line in table.head_lines)


def _chosen(table: Table, name: str) -> int:
    for row in table.head[:_TOP]:
        for index, text in enumerate(row):
            if text.casefold() == name.strip().casefold() and not name.isdecimal():
                return index
    if name.isdecimal() and len(name) < 9 and int(name) > 0:
        return int(name) - 1
    names = ", ".join(max(table.head[:_TOP], key=len, default=[])[:12])
    raise InputError(f"{table.name} has no column {name!r} for the time. It has: {names}")


def _likeliest(table: Table, top: int, options: ReadOptions) -> tuple[int, str] | None:
    rows = table.head[top:]
    filled = sum(sum(map(bool, row)) > 1 for row in rows)
    found = []
    # A row that has a date in it is data, or a detail such as the date of release.
    undated = [
        row
        for row in table.head[max(0, top - 1) : top + _TOP]
        if not any(not NUMBER.fullmatch(text) and shape_of(text) for text in row[:2])
    ]
    undated = table.head[:1] if table.named else undated
    for index in range(max(map(len, rows), default=0)):
        cells = [cell(row, index) for row in rows]
        above = [cell(row, index) for row in undated]
        names = [text for text in above if text and not text[0].isdigit() and text[0] != "-"]
        name = next(filter(words.mentions_time, reversed(names)), "")
        texts = any(not NUMBER.fullmatch(text) and shape_of(text) for text in spread(cells, 20))
        if not (name or texts or index == 0 or not names):
            continue
        kind = kind_of(cells, options.time_unit)
        if kind is None or not (name or kind == "text" or _runs_like_time(cells, names, kind)):
            continue
        times = [text for text in cells if looks_like(text, kind)]
        if 5 * len(times) >= filled or name:
            found.append((len(times), _merit(name, kind), len(set(times)), index, kind))
    if not found:
        return None
    most = max(count for count, *_ in found)
    *_, index, kind = max(found, key=lambda c: (4 * c[0] > most, c[1], _finer(c[2]), -c[3]))
    return index, kind


def _finer(count: int) -> int:
    """A column wins on its number of different times only if it has about twice as many."""
    return count.bit_length()


def _merit(name: str, kind: str) -> int:
    folded = words.fold(name)
    if folded in words.RELEASED or words.OTHER_TIME.search(folded):
        return 1
    if kind in ("digits", "excel") and folded in words.CLOCK:
        return 3  # 153000 beside a date
    if folded in words.CALENDAR and kind == "digits":
        return 4  # a year beside a date
    if name:
        return 6
    # Running numbers, such as those of trades, are often of the size of seconds since 1970.
    return 5 if kind == "text" else 0 if kind in ("s", "excel") else 2


def _runs_like_time(cells: Sequence[str], names: Sequence[str], kind: str) -> bool:
    if any(words.is_field(name) or words.fold(name) in words.ID for name in names):
        return False
    # Under a line of text, the times of another table may start over.
    numbers = [float(t.replace(",", ".")) if NUMBER.fullmatch(t) else math.nan for t in cells if t]
    steps = [later - earlier for earlier, later in pairwise(numbers)]
    rises = [step > 0 for step in steps if abs(step) > 0]
    return min(rises.count(True), rises.count(False)) <= max(kind == "digits", 0.1 * len(rises))


def _start(rows: Sequence[Sequence[str]], top: int, time: int, kind: str) -> int:
    timed = [r for r in range(top, len(rows)) if looks_like(cell(rows[r], time), kind)]
    for index in timed[1:3]:
        # Details of the export, with a date among them, may stand above the names.
        if words.is_time(cell(rows[index - 1], time)) and not any(
            words.is_time(cell(row, time)) for row in rows[: timed[0]]
        ):
            timed = timed[timed.index(index) :]
            break
    valued = (
        r
        for r in timed
        if any(is_number(text, flags=True) for k, text in enumerate(rows[r]) if k != time)
    )
    start = next(valued, timed[0] if timed else top)
    while start - 1 in timed:
        start -= 1
    return start
