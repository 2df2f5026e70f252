"""The rows above the data: which are names, and which are titles, units and descriptions."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from connectors.files import words
from connectors.files.cells.dates import shape_of
from connectors.files.cells.numbers import is_garbled, is_number
from connectors.files.layout.body import Body
from connectors.files.options import ReadOptions, option
from connectors.files.table import Table, cell

Row = Sequence[str]


@dataclass(frozen=True)
class Header:
    titles: list[str]
    """Each column's own name, which tells what it is for."""
    names: list[str]
    """Each column's name as a series, with the rows joined by dots."""
    first_line: int
    """Of the data."""
    transforms: dict[int, int]
    rows: Sequence[Row]
    """Everything above the data."""


def read_header(
    table: Table, body: Body, numeric: Sequence[int], options: ReadOptions, notes: list[str]
) -> Header:
    rows = [[words.clean_name(text) for text in row] for row in table.head[: body.start]]
    data = table.head[body.start :]
    above = _Above(rows, table.head_lines, body.time, numeric)
    if table.named or options.header_line is not None:
        lines = table.head_lines[: body.start]
        main = 0 if table.named else _index(lines, options.header_line)
    else:
        main = above.main()
    if main is None:
        width = Counter(map(len, data)).most_common(1)[0][0] if data else 0
        names = [f"column{index + 1}" for index in range(width)]
        notes.append(
            f"{table.name} has no column names, so they are column1, column2 and so on. If it has, "
            f"give their line with {option('header_line')}"
        )
        return Header(names, names, table.head_lines[above.spoilt(-1)], {}, rows)
    if _lacks_first_name(rows[main], data, body.time):
        rows[main] = ["", *rows[main]]
    start = above.spoilt(main)
    levels = [main] if options.header_line is not None else above.levels(main, start)
    names = above.joined(levels)
    titles = [cell(rows[main], index) or name for index, name in enumerate(names)]
    first_line = table.head_lines[start] if start < len(table.head) else table.head_lines[-1] + 1
    return Header(titles, names, first_line, above.transforms(), table.head[:start])


def _index(lines: Sequence[int], line: int | None) -> int | None:
    return lines.index(line) if line in lines else None


def _unwrapped(pieces: Row) -> str:
    """A name that ends in a symbol, as `S&P Comp. P` does, is known by that."""
    return pieces[-1] if pieces[-1].isupper() else " ".join(filter(None, pieces))


def _lacks_first_name(names: Row, data: Sequence[Row], time: int) -> bool:
    """R writes no name for its column of row labels."""
    longer = all(len(row) == len(names) + 1 for row in data) and any(row[-1] for row in data)
    if not data or not longer or words.mentions_time(cell(names, time)):
        return False
    return time == 0 or words.mentions_time(cell(names, time - 1))


class _Above:
    def __init__(
        self, rows: Sequence[Row], lines: Sequence[int], time: int, numeric: Sequence[int]
    ) -> None:
        self._rows, self._lines, self._time, self._numeric = rows, lines, time, numeric

    def main(self) -> int | None:
        """The row that names the columns."""
        filled = [r for r in range(len(self._rows)) if any(self._cells(r)) and not self._title(r)]
        wordy = [r for r in filled if not self._numbers(r) and not self._units(r)]
        for r in reversed(range(len(self._rows))):
            dated = any(shape_of(text) and not is_number(text) for text in self._cells(r)[:1])
            if words.is_time(self._label(r)) and not dated and (r in filled or r - 1 in filled):
                return r
        if wordy and words.mentions_time(self._label(wordy[-1])):
            return wordy[-1]
        unlabelled = [r for r in filled if not self._label(r) and all(self._cells(r))]
        for first in unlabelled[:1]:
            # One labelled row below it would be the names, and several are details of the series.
            labelled = sum(r > first and bool(self._label(r)) for r in filled)
            if labelled != 1 and not (wordy and self._numbers(first)):
                return first
        full = [r for r in wordy if 2 * sum(map(bool, self._cells(r))) > len(self._numeric)]
        plain = [r for r in filled if not any(map(str.isdigit, self._label(r)))]
        return next(reversed(full or wordy or plain), None)

    def spoilt(self, main: int) -> int:
        """Where the data starts, counting first rows whose time is damaged."""
        start = len(self._rows)
        while start - 1 > main and not self._units(start - 1):
            if not self._numbers(start - 1) and not (
                main >= 0 and is_garbled(self._label(start - 1))
            ):
                break
            start -= 1
        return start

    def levels(self, main: int, start: int) -> list[int]:
        """The rows that make up the names."""
        for r in range(start):
            if words.fold(self._label(r)) in words.KEY_ROW and self._unique([r]):
                return [r]
        first = main
        while first and self._lines[first - 1] + 1 == self._lines[first]:
            if not any(self._rows[first - 1][1:]):
                break
            first -= 1
        others = [r for r in range(start) if r != main and any(self._rows[r][1:])]
        near = [r for r in others if r >= first or self._labels_level(r)]
        levels = sorted([main, *filter(self._is_level, near)])
        for r in sorted(set(others) - set(levels), key=lambda r: abs(r - main)):
            if len(self._told_apart([*levels, r])) > len(self._told_apart(levels)):
                levels = sorted([*levels, r])
        return levels

    def joined(self, levels: Sequence[int]) -> list[str]:
        levels = sorted(levels)
        width = max(len(self._rows[r]) for r in levels)
        last = next((r for r in reversed(levels) if any(self._cells(r))), levels[-1])
        if self._wrapped(levels):
            return [_unwrapped([cell(self._rows[r], i) for r in levels]) for i in range(width)]
        parts: list[list[str]] = [[] for _ in range(width)]
        group_starts = set[int]()
        for r in levels:
            group = ""
            for index in range(width):
                text = cell(self._rows[r], index)
                if index == self._time and (words.is_time(text) or self._labels_level(r)):
                    text = group = ""
                # A merged cell has its text in its first column only, and ends with the one above.
                group = text or (group if r != last and index not in group_starts else "")
                if text:
                    group_starts.add(index)
                if group and (text or cell(self._rows[last], index)):
                    parts[index].append(group)
        return [".".join(dict.fromkeys(own)) for own in parts]

    def _wrapped(self, levels: Sequence[int]) -> bool:
        """Long names broken over rows stand on the last one, each as tall as it needs to be."""
        if len(levels) < 3:
            return False
        stacks = [[bool(cell(self._rows[r], i)) for r in levels] for i in self._numeric]
        return not all(stacks[0]) and all(stack == sorted(stack) for stack in stacks)

    def transforms(self) -> dict[int, int]:
        return {
            index: int(text[0])
            for r, row in enumerate(self._rows)
            if words.fold(self._label(r)) in words.TRANSFORM_ROW
            for index, text in enumerate(row)
            if text.removesuffix(".0") in set("1234567")
        }

    def _label(self, r: int) -> str:
        return cell(self._rows[r], self._time)

    def _cells(self, r: int) -> list[str]:
        return [cell(self._rows[r], index) for index in self._numeric]

    def _title(self, r: int) -> bool:
        row = self._rows[r]
        alone = bool(cell(row, 0)) and not any(row[1:]) and len(self._numeric) > 1
        return alone or (cell(row, 0).startswith("# ") and not words.is_time(self._label(r)))

    def _numbers(self, r: int) -> bool:
        cells = [text for text in self._cells(r) if text]
        return 2 * sum(map(is_number, cells)) > len(cells)

    def _units(self, r: int) -> bool:
        if words.fold(self._label(r)) in words.NOT_NAMES_ROW:
            return True
        cells = [text for text in self._cells(r) if text]
        units = sum(bool(words.UNIT.fullmatch(text[:200])) for text in cells)
        return 2 * units > len(cells)

    def _labels_level(self, r: int) -> bool:
        return words.fold(self._label(r)) in words.LEVEL_ROW

    def _is_level(self, r: int) -> bool:
        describes = any(len(text.split()) > 4 or len(text) > 48 for text in self._cells(r))
        if self._units(r) or describes or not any(self._cells(r)):
            return False
        return not self._label(r) or (self._labels_level(r) and all(self._cells(r)))

    def _told_apart(self, levels: Sequence[int]) -> set[str]:
        names = self.joined(levels)
        return {cell(names, index) for index in self._numeric} - {""}

    def _unique(self, levels: Sequence[int]) -> bool:
        return len(self._told_apart(levels)) == len(self._numeric)
