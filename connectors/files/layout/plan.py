"""How a table is to be read: the role of each column, and the style of its cells."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from connectors.files import words
from connectors.files.cells import times
from connectors.files.cells.decimal_mark import decide_marks
from connectors.files.layout import across
from connectors.files.layout.body import Body, find_body
from connectors.files.layout.header import Header
from connectors.files.layout.roles import Roles
from connectors.files.layout.time_columns import TimeColumns, time_columns
from connectors.files.layout.vintages import Vintage, find_vintages
from connectors.files.options import ReadOptions, option
from connectors.files.table import NoData, Table, as_text, cell, mask
from connectors.ticks import Integers, iso

_FAR_DOWN = 30
"""What stands above a header that is lower than this may be another table."""
_UNIT_NAMES = {
    "excel": "Excel dates",
    "s": "seconds since 1970",
    "ms": "milliseconds since 1970",
    "us": "microseconds since 1970",
    "ns": "nanoseconds since 1970",
}


@dataclass(frozen=True)
class Plan:
    table: Table
    header: Header
    time: TimeColumns
    style: times.TimeStyle
    keys: list[int]
    values: dict[int, str]
    """Each column of values, with its name."""
    marks: dict[int, str]
    unseen: set[int]
    """Columns of values that start empty, and may yet turn out to be text."""
    released: tuple[int, times.TimeStyle] | None
    vintages: dict[int, Vintage]
    """For each column of values, if they are releases and not series."""
    id: int | None
    width: int
    """Cells past this many show that a line has slipped."""
    short_lines: bool
    """The file leaves out empty cells at the ends of lines."""


def plans_for(table: Table, options: ReadOptions, notes: list[str]) -> list[Plan]:
    """One plan, or several where tables with their own times stand side by side."""
    if not table.named and (options.header_line or 0) > _FAR_DOWN:
        table = table.since(options.header_line or 0)
    if options.time_column is None:
        table = across.by_period(table) or table
    body = find_body(table, options)
    unsure = body is None or not _is_sure(table, body, options)
    if unsure and (turned := across.by_time(table)):
        table, body = turned, find_body(turned, ReadOptions())
    if body is None:
        rows = [row for row in table.head if any(row)]
        if len(rows) < 2:
            raise NoData(f"{table.name} has no lines of data")
        raise NoData(
            f"{table.name} has no column of times that comove knows. Its first lines are "
            f"{[', '.join(row)[:80] for row in rows[:2]]}. Name the column with "
            f"{option('time_column')}"
        )
    return _plans(Roles(table, body, options, notes), notes)


def _is_sure(table: Table, body: Body, options: ReadOptions) -> bool:
    """A column of years could as well be a column of values under a year."""
    names = (cell(row, body.time) for row in table.head[: body.start])
    named = options.time_column or any(map(words.mentions_time, names))
    times_below = sum(times.looks_like(cell(row, body.time), body.kind) for row in table.head)
    written = sum(not times.NUMBER.fullmatch(cell(row, body.time)) for row in table.head)
    return bool(named or (times_below > 1 and (body.time == 0 or written > body.start + 1)))


def _plans(roles: Roles, notes: list[str]) -> list[Plan]:
    header = roles.header
    time = time_columns(roles.body.time, header.titles, roles.rows)
    roles.use(*time.columns)
    wanted, keys = roles.named("value_column"), roles.named("series_column")
    released = roles.take(words.RELEASED)
    has_key = keys or any(roles.title(index) in words.SERIES for index in roles.free)
    id_ = roles.take(words.ID, lambda cells: has_key or 2 * len(set(cells)) > len(cells))
    more_times = roles.other_times()
    if keys is None:
        keys = roles.keys(time, [i for i in (released, id_) if i is not None], wanted or [])
    values = wanted or roles.values(keys)
    evidence = {index: roles.evidence[index] for index in values}
    if roles.options.decimal is None:
        marks = decide_marks(roles.table, header.first_line, evidence, notes)
    else:
        marks = dict.fromkeys(values, roles.options.decimal)
    if percent := next((e for e in evidence.values() if "percent" in e.examples), None):
        roles.note(f"{percent.examples['percent']!r} is read in percent, not as a fraction")
    names = roles.unique_names(values)
    plain = keys or wanted or released is not None or roles.options.series_column
    vintages = {} if plain else _vintages(roles, names, marks)
    names |= {index: vintage.series for index, vintage in vintages.items()}
    sides = [time] if keys else _side_by_side(roles, time, more_times, values)
    roles.skipped([i for i in more_times if all(i != s.first for s in sides)], "more times")
    short = sum(len(row) < roles.width for row in roles.rows)
    stamp = None if released is None else (released, _style(roles, TimeColumns(released), True))
    return [
        Plan(
            table=roles.table,
            header=header,
            time=side,
            style=_style(roles, side, bool(keys)),
            keys=keys,
            values={i: names[i] for i in values if side is _side_of(i, sides)},
            marks=marks,
            unseen={i for i, e in evidence.items() if not e.numbers and not wanted},
            released=stamp,
            vintages=vintages,
            id=id_,
            width=roles.width,
            short_lines=short > max(2, len(roles.rows) / 20),
        )
        for side in sides
    ]


def _vintages(roles: Roles, names: dict[int, str], marks: dict[int, str]) -> dict[int, Vintage]:
    found = find_vintages(roles.table, roles.header.first_line, names, marks)
    if found:
        first = min(found, key=lambda index: found[index].released)
        series, released, exact = found[first]
        roles.note(
            f"its {len(found):,} columns are vintages: {names[first]!r} is {series!r} as released "
            f"on {iso(released)[:10]}{'' if exact else ', the middle of the period that it names'}"
            f". If they are series of their own, set {option('series_column', 'none')}"
        )
    return found


def _side_by_side(
    roles: Roles, time: TimeColumns, more: Sequence[int], values: Sequence[int]
) -> list[TimeColumns]:
    def leads(index: int) -> bool:
        title = roles.title(index)
        written = times.kind_of(roles.cells[index]) == "text"
        same = re.sub(r" \d+$", "", title) == roles.title(time.first)
        return same or (written and not words.OTHER_TIME.search(title))

    others = [time_columns(index, roles.header.titles, roles.rows) for index in filter(leads, more)]
    sides = sorted([time, *others], key=lambda side: side.first)
    used = [side for side in sides if any(side is _side_of(index, sides) for index in values)]
    if len(used) < 2 or sides[0].first > min(values):
        return [time]
    roles.note("each column of values is read with the times to its left")
    return used


def _side_of(column: int, sides: Sequence[TimeColumns]) -> TimeColumns:
    return next((side for side in reversed(sides) if side.first < column), sides[0])


def _style(roles: Roles, time: TimeColumns, mixed: bool) -> times.TimeStyle:
    """`mixed` allows series of several frequencies."""

    def cells() -> Iterator[tuple[Integers, pa.Array]]:
        for block in roles.table.blocks():
            block = block.since(roles.header.first_line)
            yield block.lines, time.cells(block)

    def own_cells() -> Iterator[tuple[Integers, pa.Array]]:
        """Down to where the names come again."""
        column, name = max(enumerate(roles.header.titles), key=lambda pair: (bool(pair[1]), pair))
        for block in roles.table.blocks():
            block = block.since(roles.header.first_line)
            again = np.flatnonzero(mask(pc.equal(as_text(block.column(column)), name)))
            end = int(min(again, default=len(block.lines)))
            yield block.lines[:end], time.cells(block)[:end]
            if len(again):
                return

    sample, where, notes = roles.first_times(time), roles.table.where, list[str]()
    style = times.judge(sample, cells, roles.options, where, notes, None if mixed else own_cells)
    if style.unit and style.guessed and not words.mentions_time(roles.title(time.first)):
        what = _UNIT_NAMES[style.unit]
        notes.append(f"column {time.first + 1} is read as {what}. See {option('time_column')}")
    for note in notes:
        roles.note(note)
    return style
