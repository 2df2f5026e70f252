"""What each column of a table is for, judged from its name and its first cells."""

import re
from collections import Counter
from collections.abc import Callable, Sequence

from connectors.errors import InputError
from connectors.files import words
from connectors.files.cells import times
from connectors.files.cells.numbers import Evidence
from connectors.files.layout.body import Body
from connectors.files.layout.header import read_header
from connectors.files.layout.series_columns import find_keys
from connectors.files.layout.time_columns import TimeColumns
from connectors.files.options import ReadOptions, option
from connectors.files.table import NoData, Table, as_text, block_of, cell, spread


class Roles:
    """Each role takes its columns from those that are still `free`."""

    def __init__(self, table: Table, body: Body, options: ReadOptions, notes: list[str]) -> None:
        self.table, self.body, self.options, self._notes = table, body, options, notes
        rows = table.head[body.start :]
        self.rows = [r for r in rows if times.looks_like(cell(r, body.time), body.kind)] or rows
        width = max(map(len, table.head))
        self.cells = [[cell(row, index) for row in self.rows] for index in range(width + 1)]
        self.evidence = [
            Evidence().add(self._sample(cells), flags=table.flagged) for cells in self.cells
        ]
        numeric = [i for i, e in enumerate(self.evidence) if e.numeric and i != body.time]
        others = [index for index in range(width) if index != body.time]
        self.header = read_header(table, body, numeric or others, options, notes)
        titles = self.header.titles
        self._folded = list(map(words.fold, titles))
        named = max((index + 1 for index, title in enumerate(titles) if title), default=0)
        filled = [i + 1 for i in range(len(titles)) if 2 * self._filled(i) > len(self.rows)]
        self.width = max([named, *filled])
        self.free = [index for index in range(self.width) if index != body.time]

    def _sample(self, cells: Sequence[str]) -> list[str]:
        marks = (self.options.missing or "").split()
        return [text for text in spread(cells, 25) if text not in marks]

    def _filled(self, index: int) -> int:
        return sum(map(bool, self.cells[index]))

    def title(self, index: int) -> str:
        return cell(self._folded, index)

    def note(self, text: str) -> None:
        self._notes.append(f"{self.table.name}: {text}")

    def skipped(self, columns: Sequence[int], what: str) -> None:
        names = [repr(self.header.names[index] or f"column{index + 1}") for index in columns]
        if names:
            listed = ", ".join(names[:12]) + (", ..." if len(names) > 12 else "")
            self.note(f"skipped {listed} ({what})")

    def named(self, key: str) -> list[int] | None:
        """The columns that an option names."""
        given: str | None = getattr(self.options, key)
        if given is None or given.lower() == "none":
            return None if given is None else []
        header, columns = self.header, []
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
                    f"{self.table.name} has no column {name!r} for {option(key)}. It has: "
                    + ", ".join(filter(None, header.titles[:20]))
                )
            columns += found
        self.use(*columns)
        return list(dict.fromkeys(columns))

    def use(self, *columns: int) -> None:
        used = set(columns)
        self.free = [index for index in self.free if index not in used]

    def take(self, names: frozenset[str], fits: Callable[[list[str]], object] = bool) -> int | None:
        for index in self.free:
            if self.title(index) in names and fits(self.cells[index]):
                self.free.remove(index)
                return index
        return None

    def other_times(self) -> list[int]:
        found = []
        for index in self.free:
            title, evidence = self.header.titles[index], self.evidence[index]
            unnamed = title == f"column{index + 1}" and self.body.kind in ("ms", "us", "ns")
            if evidence.numeric and not words.mentions_time(title) and not unnamed:
                continue
            cells = self._sample(self.cells[index])
            kind = times.kind_of(cells)
            timed = kind and 2 * sum(times.looks_like(text, kind) for text in cells) > len(cells)
            whole = self.title(index) in words.CALENDAR and all(map(str.isdecimal, cells))
            label = kind == "text" and not words.mentions_time(title) and self._repeats_times()
            if (timed and not label and (kind == self.body.kind or not unnamed)) or whole:
                found.append(index)
        self.use(*found)
        return found

    def _repeats_times(self) -> bool:
        """Then a column of dates, such as a contract's expiry, may be what names the series."""
        return 2 * len(set(self.cells[self.body.time])) <= len(self.rows)

    def keys(self, time: TimeColumns, versions: list[int], wanted: list[int]) -> list[int]:
        free = {index: self.cells[index] for index in self.free + wanted}
        numeric = [index for index in free if self.evidence[index].numeric or index in wanted]
        numeric = list(dict.fromkeys(numeric + [i for i in free if self.title(i) in words.VALUE]))
        stamps = self.first_times(time)
        keys = find_keys(self.table, self.header, time, free, numeric, versions, stamps)
        self.use(*keys)
        if any(self.title(index) not in words.SERIES for index in keys):
            names = " and ".join(repr(self.header.titles[i] or f"column{i + 1}") for i in keys)
            self.note(f"series are named by {names}. To choose, set {option('series_column')}")
        return keys

    def values(self, keys: Sequence[int]) -> list[int]:
        free = [index for index in self.free if not self._is_row_number(index)]
        proper = [index for index in free if self.title(index) in words.VALUE]
        # Beside prices, a value is what was traded.
        priced = any(self.title(i) in words.PRICES and self.evidence[i].numeric for i in free)
        if keys and proper and not priced:
            self.skipped([i for i in free if i not in proper and self._filled(i)], "not the value")
            return proper
        codes = [
            i
            for i in free
            if self.title(i) in words.SERIES and all(map(str.isdecimal, self.cells[i]))
        ]
        if keys and len(codes) < len(free):
            self.skipped(codes, "other names")
            free = [index for index in free if index not in codes]
        evidence = self.evidence
        text = [index for index in free if evidence[index].others and not evidence[index].numeric]
        self.skipped(text, "not numbers")
        values = sorted(set(free) - set(text))
        if not values:
            example = f", only cells such as {max(self.cells[text[0]])[:40]!r}" if text else ""
            raise NoData(f"{self.table.name} has no column of numbers{example}")
        return values

    def _is_row_number(self, index: int) -> bool:
        unnamed = re.fullmatch(r"|unnamed \d+|index|row|no|x", self.title(index))
        if not unnamed:
            return False
        cells = self.cells[index]
        counts = cells in ([str(n + first) for n in range(len(cells))] for first in (0, 1))
        before = index < self.body.time and all(map(str.isdecimal, cells))
        return counts and before if self.title(index) else counts or before

    def unique_names(self, values: Sequence[int]) -> dict[int, str]:
        names = {index: self.header.names[index] or f"column{index + 1}" for index in values}
        counts = Counter(names.values())
        for name in (name for name, count in counts.items() if count > 1):
            self.note(f"several columns are called {name!r}, so each gets its column's number")
        return {i: f"{name}.{i + 1}" if counts[name] > 1 else name for i, name in names.items()}

    def first_times(self, time: TimeColumns) -> list[str]:
        columns = range(max(time.columns) + 1)
        rows = [[cell(row, index) for index in columns] for row in self.rows]
        return as_text(time.cells(block_of(range(len(rows)), rows, ragged=False))).to_pylist()
