"""How a table is to be read: the role of each column, and the style of its cells."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import pyarrow as pa

from connectors.errors import InputError
from connectors.files import words
from connectors.files.cells import times
from connectors.files.cells.decimal_mark import decide_marks
from connectors.files.cells.numbers import Evidence
from connectors.files.layout import across
from connectors.files.layout.body import Body, find_body
from connectors.files.layout.header import Header, read_header
from connectors.files.layout.series_columns import find_keys
from connectors.files.layout.time_columns import TimeColumns, time_columns
from connectors.files.options import ReadOptions, option
from connectors.files.table import NoData, Table, as_text, block_of, cell, spread
from connectors.ticks import Integers

_UNIT_NAMES = {"s": "seconds", "ms": "milliseconds", "us": "microseconds", "ns": "nanoseconds"}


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
    id: int | None
    width: int
    """Cells past this many show that a line has slipped."""
    short_lines: bool
    """The file leaves out empty cells at the ends of lines."""


def plans_for(table: Table, options: ReadOptions, notes: list[str]) -> list[Plan]:
    """One plan, or several where tables with their own times stand side by side."""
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
    return _Planner(table, body, options, notes).plans()


def _is_sure(table: Table, body: Body, options: ReadOptions) -> bool:
    """A column of years could as well be a column of values under a year."""
    names = (cell(row, body.time) for row in table.head[: body.start])
    named = options.time_column or any(map(words.mentions_time, names))
    times_below = sum(times.looks_like(cell(row, body.time), body.kind) for row in table.head)
    written = sum(not times.NUMBER.fullmatch(cell(row, body.time)) for row in table.head)
    return bool(named or (times_below > 1 and (body.time == 0 or written > body.start + 1)))


class _Planner:
    def __init__(self, table: Table, body: Body, options: ReadOptions, notes: list[str]) -> None:
        self._table, self._body, self._options, self._notes = table, body, options, notes
        rows = table.head[body.start :]
        self._rows = [r for r in rows if times.looks_like(cell(r, body.time), body.kind)] or rows
        width = max(map(len, table.head))
        self._cells = [[cell(row, index) for row in self._rows] for index in range(width + 1)]
        self._evidence = [
            Evidence().add(self._sample(cells), flags=table.flagged) for cells in self._cells
        ]
        numeric = [i for i, e in enumerate(self._evidence) if e.numeric and i != body.time]
        others = [index for index in range(width) if index != body.time]
        self._header = read_header(table, body, numeric or others, options, notes)
        titles = self._header.titles
        named = max((index + 1 for index, title in enumerate(titles) if title), default=0)
        filled = [i + 1 for i in range(len(titles)) if 2 * self._filled(i) > len(self._rows)]
        self._width = max([named, *filled])
        self._free = [index for index in range(self._width) if index != body.time]

    def plans(self) -> list[Plan]:
        time = time_columns(self._body.time, self._header.titles, self._rows)
        self._free = [index for index in self._free if index not in time.columns]
        wanted = self._named("value_column")
        keys = self._named("series_column")
        self._free = [
            index for index in self._free if index not in (*(wanted or ()), *(keys or ()))
        ]
        released = self._take(words.RELEASED)
        has_key = keys or any(self._title(index) in words.SERIES for index in self._free)
        id_ = self._take(words.ID, lambda cells: has_key or 2 * len(set(cells)) > len(cells))
        more_times = self._other_times()
        if keys is None:
            keys = self._keys(time, [i for i in (released, id_) if i is not None], wanted or [])
        values = wanted or self._values(keys)
        evidence = {index: self._evidence[index] for index in values}
        marks = dict.fromkeys(values, self._options.decimal or "point")
        if self._options.decimal is None:
            marks = decide_marks(self._table, self._header.first_line, evidence, self._notes)
        if percent := next((e for e in evidence.values() if "percent" in e.examples), None):
            self._note(f"{percent.examples['percent']!r} is read in percent, not as a fraction")
        names = self._unique_names(values)
        sides = [time, *(time_columns(i, self._header.titles, self._rows) for i in more_times)]
        sides = [time] if keys else self._side_by_side(sides, values)
        self._skipped([i for i in more_times if all(i != s.first for s in sides)], "more times")
        lengths = Counter(len(row) < self._width for row in self._rows)
        stamp = None if released is None else (released, self._style(TimeColumns(released), True))
        return [
            Plan(
                table=self._table,
                header=self._header,
                time=side,
                style=self._style(side, bool(keys)),
                keys=keys,
                values={i: names[i] for i in values if side is _side_of(i, sides)},
                marks=marks,
                unseen={i for i, e in evidence.items() if not e.numbers and not wanted},
                released=stamp,
                id=id_,
                width=self._width,
                short_lines=lengths[True] > max(2, len(self._rows) / 20),
            )
            for side in sides
        ]

    def _sample(self, cells: Sequence[str]) -> list[str]:
        marks = (self._options.missing or "").split()
        return [text for text in spread(cells, 25) if text not in marks]

    def _filled(self, index: int) -> int:
        return sum(map(bool, self._cells[index]))

    def _title(self, index: int) -> str:
        return words.fold(self._header.titles[index])

    def _note(self, text: str) -> None:
        self._notes.append(f"{self._table.name}: {text}")

    def _skipped(self, columns: Sequence[int], what: str) -> None:
        names = [repr(self._header.names[index] or f"column{index + 1}") for index in columns]
        if names:
            listed = ", ".join(names[:12]) + (", ..." if len(names) > 12 else "")
            self._note(f"skipped {listed} ({what})")

    def _named(self, key: str) -> list[int] | None:
        """The columns that an option names."""
        given: str | None = getattr(self._options, key)
        if given is None or given.lower() == "none":
            return None if given is None else []
        header, columns = self._header, []
        known = [
            {t.casefold(), n.casefold()} for t, n in zip(header.titles, header.names, strict=True)
        ]
        for name in [given] if any(given.casefold() in k for k in known) else given.split(","):
            name = name.strip().casefold()
            found = [i for i, own in enumerate(known) if name in own]
            found = found or [
                i for i, own in enumerate(header.names) if name in own.casefold().split(".")
            ]
            found = found or [i for i in range(len(known)) if name == str(i + 1)]
            if not found:
                raise InputError(
                    f"{self._table.name} has no column {name!r} for {option(key)}. It has: "
                    + ", ".join(filter(None, header.titles[:20]))
                )
            columns += found
        return list(dict.fromkeys(columns))

    def _take(
        self, names: frozenset[str], fits: Callable[[list[str]], object] = bool
    ) -> int | None:
        for index in self._free:
            if self._title(index) in names and fits(self._cells[index]):
                self._free.remove(index)
                return index
        return None

    def _other_times(self) -> list[int]:
        found = []
        for index in self._free:
            title, evidence = self._header.titles[index], self._evidence[index]
            unnamed = title == f"column{index + 1}" and self._body.kind in ("ms", "us", "ns")
            if evidence.numeric and not words.mentions_time(title) and not unnamed:
                continue
            cells = self._sample(self._cells[index])
            kind = times.kind_of(cells)
            timed = kind and 2 * sum(times.looks_like(text, kind) for text in cells) > len(cells)
            whole = self._title(index) in words.CALENDAR and all(map(str.isdecimal, cells))
            label = kind == "text" and not words.mentions_time(title) and self._repeats_times()
            if (timed and not label and (kind == self._body.kind or not unnamed)) or whole:
                found.append(index)
        self._free = [index for index in self._free if index not in found]
        return found

    def _repeats_times(self) -> bool:
        """Then a column of dates, such as a contract's expiry, may be what names the series."""
        return 2 * len(set(self._cells[self._body.time])) <= len(self._rows)

    def _keys(self, time: TimeColumns, versions: list[int], wanted: list[int]) -> list[int]:
        free = {index: self._cells[index] for index in self._free + wanted}
        numeric = [index for index in free if self._evidence[index].numeric or index in wanted]
        numeric += [i for i in free if self._title(i) in words.VALUE and i not in numeric]
        stamps = self._first_times(time)
        keys = find_keys(self._table, self._header, time, free, numeric, versions, stamps)
        self._free = [index for index in self._free if index not in keys]
        if any(self._title(index) not in words.SERIES for index in keys):
            names = " and ".join(repr(self._header.titles[index]) for index in keys)
            self._note(f"series are named by {names}. To choose, set {option('series_column')}")
        return keys

    def _values(self, keys: Sequence[int]) -> list[int]:
        free = [index for index in self._free if not self._is_row_number(index)]
        proper = [index for index in free if self._title(index) in words.VALUE]
        if keys and proper:
            self._skipped([i for i in free if i not in proper and self._filled(i)], "not the value")
            return proper
        evidence = self._evidence
        text = [index for index in free if evidence[index].others and not evidence[index].numeric]
        self._skipped(text, "not numbers")
        values = [index for index in free if index not in text]
        if not values:
            example = f", only cells such as {max(self._cells[text[0]])[:40]!r}" if text else ""
            raise NoData(f"{self._table.name} has no column of numbers{example}")
        return values

    def _is_row_number(self, index: int) -> bool:
        unnamed = re.fullmatch(r"|unnamed \d+|index|row|no|x", self._title(index))
        cells = self._cells[index]
        counts = cells in ([str(n + first) for n in range(len(cells))] for first in (0, 1))
        before = index < self._body.time and all(map(str.isdecimal, cells))
        return bool(unnamed and (counts and before if self._title(index) else counts or before))

    def _unique_names(self, values: Sequence[int]) -> dict[int, str]:
        names = {index: self._header.names[index] or f"column{index + 1}" for index in values}
        counts = Counter(names.values())
        for name in (name for name, count in counts.items() if count > 1):
            self._note(f"several columns are called {name!r}, so each gets its column's number")
        return {i: f"{name}.{i + 1}" if counts[name] > 1 else name for i, name in names.items()}

    def _side_by_side(self, sides: list[TimeColumns], values: Sequence[int]) -> list[TimeColumns]:
        def leads(side: TimeColumns) -> bool:
            title = self._title(side.first)
            written = times.kind_of(self._cells[side.first]) == "text"
            same = re.sub(r" \d+$", "", title) == self._title(self._body.time)
            return same or (written and not words.OTHER_TIME.search(title))

        chosen = sorted([sides[0], *filter(leads, sides[1:])], key=lambda side: side.first)
        used = [side for side in chosen if any(side is _side_of(i, chosen) for i in values)]
        if len(used) < 2 or chosen[0].first > min(values):
            return sides[:1]
        self._note("each column of values is read with the times to its left")
        return used

    def _first_times(self, time: TimeColumns) -> list[str]:
        columns = range(max(time.columns) + 1)
        rows = [[cell(row, index) for index in columns] for row in self._rows]
        return as_text(time.cells(block_of(range(len(rows)), rows, ragged=False))).to_pylist()

    def _style(self, time: TimeColumns, mixed: bool) -> times.TimeStyle:
        def cells() -> Iterator[tuple[Integers, pa.Array]]:
            for block in self._table.blocks():
                block = block.since(self._header.first_line)
                yield block.lines, time.cells(block)

        sample, where, notes = self._first_times(time), self._table.where, list[str]()
        style = times.judge(sample, cells, self._options, where, notes, one_frequency=not mixed)
        title = cell(self._header.titles, time.first)
        if style.unit and style.guessed and not words.mentions_time(title):
            what = (
                "Excel dates" if style.unit == "excel" else f"{_UNIT_NAMES[style.unit]} since 1970"
            )
            notes.append(f"column {time.first + 1} is read as {what}. See {option('time_column')}")
        for note in notes:
            self._note(note)
        return style


def _side_of(column: int, sides: Sequence[TimeColumns]) -> TimeColumns:
    return next((side for side in reversed(sides) if side.first < column), sides[0])
