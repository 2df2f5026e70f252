"""Lines that are not the table's data: footnotes, averages, damage, or another table."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from connectors.errors import InputError
from connectors.files import words
from connectors.files.cells.dates import shape_of
from connectors.files.cells.numbers import is_garbled, is_missing, is_number
from connectors.files.cells.times import ADJECTIVES, PERIODS, Times
from connectors.files.layout.plan import Plan
from connectors.files.options import ReadOptions, option
from connectors.files.table import Block, Mask, as_text, cell
from connectors.ticks import NEVER


class Strays:
    def __init__(self, plan: Plan, options: ReadOptions, notes: list[str]) -> None:
        self._plan, self._table, self._notes = plan, plan.table, notes
        self._chosen = options.header_line is not None
        self._above = {_plain(row) for row in plan.header.rows}
        self._text_lines, self._first_text, self._last_text = 0, 0, -9
        self._longer, self._first_longer = Counter[int](), 0
        self._next_table: int | None = None
        self.ended = False

    def sort_out(self, block: Block, times: Times) -> tuple[dict[int, str], Mask]:
        """Why each line that is rejected is, and the lines that are of this table."""
        reasons: dict[int, str] = {}
        timed, longer = times.values != NEVER, np.zeros(len(block.lines), bool)
        rows = np.flatnonzero(~timed)
        if times.periods is not None and self._plan.style.period:
            longer = times.periods < PERIODS.index(self._plan.style.period)
        # A table of yearly averages below the months leaves no doubt which of the two to read.
        timed = timed if self._chosen else timed & ~longer
        columns = [as_text(c.take(rows)).to_pylist() for c in block.columns if len(rows)]
        for row, cells in zip(rows.tolist(), zip(*columns, strict=True), strict=False):
            if self._next_table is not None and timed[:row][self._since(block) :].any():
                break
            if reason := self._judge(int(block.lines[row]), cells, times.problems.get(row)):
                reasons[row] = reason
        if self._next_table is not None and timed[self._since(block) :].any():
            self._end()
            timed[self._since(block) :] = False
            longer[self._since(block) :] = False
        kinds = [] if times.periods is None else times.periods[longer].tolist()
        if len(kinds) == 1 and not self._longer:
            # One alone may as well be a time that was cut short.
            period = self._plan.style.period
            reasons[int(longer.argmax())] = f"its time is a {PERIODS[kinds[0]]} among {period}s"
        elif kinds:
            self._longer.update(kinds)
            self._first_longer = self._first_longer or int(block.lines[longer][0])
        return reasons, timed & ~longer

    def report(self) -> None:
        if self._longer:
            kinds = " and ".join(ADJECTIVES[PERIODS[period]] for period in sorted(self._longer))
            self._notes.append(
                f"{self._table.name}: skipped the {kinds} lines among the "
                f"{self._plan.style.period}s: {self._longer.total():,}, from {self._table.unit} "
                f"{self._first_longer}"
            )
        if self._text_lines:
            count = "a line" if self._text_lines == 1 else f"{self._text_lines:,} lines"
            where = f"{self._table.unit} {self._first_text}"
            self._notes.append(f"{self._table.name}: skipped {count} of text, from {where}")

    def _since(self, block: Block) -> int:
        return int(np.searchsorted(block.lines, self._next_table or 0))

    def _judge(self, line: int, cells: Sequence[str], problem: str | None) -> str | None:
        plan = self._plan
        label = " ".join(filter(None, (cell(cells, index) for index in plan.time.columns)))
        values = [text for index in plan.values if not is_missing(text := cell(cells, index))]
        if not values and (is_missing(label) or self._table.named):
            return None
        if _plain(cells) in self._above and not self._table.named:
            # Files that were joined end to end repeat their header, but bring no new title.
            if values and line - self._last_text <= 2 and not plan.keys:
                self._next_table = self._next_table or line
            return None
        numbers = any(is_number(text, flags=True) for text in values)
        if numbers or self._table.named or is_garbled(label) or (values and shape_of(label)):
            return f"the time {label[:80]!r} {problem}" if problem else "it has no time"
        own = cell(plan.header.titles, plan.time.first)
        if 2 * len(values) > len(plan.values) and (words.is_time(label) or label == own):
            self._next_table = self._next_table or line
        self._text_lines += 1
        self._first_text, self._last_text = self._first_text or line, line
        return None

    def _end(self) -> None:
        where = self._table.where(self._next_table or 0)
        if not self._chosen:
            first = self._table.head_lines[max(0, len(self._plan.header.rows) - 1)]
            raise InputError(
                f"{where} starts another table. Choose one by the line of its names, with "
                f"{option('header_line', str(first), str(self._next_table))}"
            )
        self._notes.append(f"{where} starts another table, which is not read")
        self.ended = True


def _plain(cells: Sequence[str]) -> tuple[str, ...]:
    return tuple(text.casefold() for text in cells if text)
