"""Times that are spread over columns: a date and a time of day, or a year and a month."""

import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

import pyarrow as pa
import pyarrow.compute as pc

from connectors.files import words
from connectors.files.cells.dates import MONTHS, plain, shape_of
from connectors.files.table import Block, as_text, cell, distinct, spread

_CLOCK = re.compile(r"\d\d?:\d\d\S*( ?[a-z.]{1,4})?", re.I)


@dataclass(frozen=True)
class TimeColumns:
    first: int
    others: tuple[tuple[int, Callable[[str], str]], ...] = ()
    """Each further column, and how its cells are written after what comes before."""

    @property
    def columns(self) -> list[int]:
        return [self.first, *(index for index, _ in self.others)]

    def cells(self, block: Block) -> pa.Array:
        if not self.others:
            return block.column(self.first)
        start = pc.replace_substring_regex(
            as_text(block.column(self.first)), r"([ T]00:00(:00(\.0+)?)?|\.0)$", ""
        )
        parts = []
        for index, write in self.others:
            texts, positions = distinct(block.column(index))
            # Without its month or its hour, a line must not pass for the start of the year or day.
            written = [write(text.removesuffix(".0")) if text else " ?" for text in texts]
            parts.append(pa.array(written, pa.string()).take(positions))
        return pc.if_else(pc.equal(start, ""), "", pc.binary_join_element_wise(start, *parts, ""))


def time_columns(first: int, titles: Sequence[str], rows: Sequence[Sequence[str]]) -> TimeColumns:
    def sample(index: int) -> list[str]:
        return [text.removesuffix(".0") for text in spread([cell(r, index) for r in rows], 50)]

    def find(names: Collection[str], pattern: Callable[[str], object], near: bool) -> int | None:
        """A column of such cells that has one of these names, or is right beside the first."""
        for index in sorted(range(len(titles)), key=lambda index: abs(index - first - 0.1)):
            named = words.fold(titles[index]) in names or (near and abs(index - first) == 1)
            if named and index != first:
                cells = sample(index)
                if cells and 2 * sum(bool(pattern(text)) for text in cells) > len(cells):
                    return index
        return None

    def numbers(digits: int) -> Callable[[str], object]:
        return re.compile(rf"[0-9]{{1,{digits}}}").fullmatch

    others: list[tuple[int, Callable[[str], str]]] = []
    dates = sample(first)
    if 2 * sum(shape_of(text) == "year" for text in dates) > len(dates):
        index = find(words.MONTH | words.QUARTER, is_period, near=True)
        if index is None:
            index = find(words.MONTH - {"period", "periode"}, numbers(2), near=False)
        if index is not None:
            others.append((index, "-{}".format))
        elif (index := find(words.QUARTER, numbers(1), near=False)) is not None:
            return TimeColumns(first, ((index, "-Q{}".format),))
        elif (index := find(words.WEEK, numbers(2), near=False)) is not None:
            return TimeColumns(first, ((index, "-W{}".format),))
        if not others or (index := find(words.DAY, numbers(2), near=False)) is None:
            return TimeColumns(first, tuple(others))
        others.append((index, "-{}".format))
    elif not any(shape_of(text) in ("day", "unordered") for text in dates) or any(
        ":" in text and not re.search(r"00:00(:00(\.0+)?)?$", text) for text in dates
    ):
        return TimeColumns(first)
    if (index := find(words.CLOCK | words.TIME, _CLOCK.fullmatch, near=True)) is not None:
        others.append((index, " {}".format))
    elif (index := find(words.HOUR, numbers(2), near=False)) is not None:
        minute = find({"minute"}, numbers(2), near=False)
        others.append((index, (" {}:00" if minute is None else " {}").format))
        others += [] if minute is None else [(minute, ":{:0>2}".format)]
    elif (index := find(words.CLOCK, numbers(6), near=False)) is not None:
        digits = 6 if max(map(len, sample(index))) > 4 else 4
        others.append((index, lambda text: " " + ":".join(re.findall("..?", text.zfill(digits)))))
    return TimeColumns(first, tuple(others))


def is_period(text: str) -> bool:
    """A part of a year, as in July, M07 or Q3."""
    return plain(text).rstrip(".") in MONTHS or bool(re.fullmatch(r"[MQ]\d\d?", text, re.I))
