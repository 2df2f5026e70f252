"""A table that has been read."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from connectors.files import words
from connectors.files.cells.dates import DAY
from connectors.files.runs import Columns, Run

DATES = re.compile(r"[-_ .]*(\(\d+\)|(?<!\d)(19|20)\d\d([-_.]?(\d\d|[qQmM]\d\d?)){0,2}(?!\d))")
"""Dates, and the numbers of copies, in the name of a file."""
_COMPARED = 200_000
_COLUMNS = ("series", "time", "value")
_GAPS = {
    "day": (0.9, 4.1),
    "week": (5.9, 8.1),
    "month": (25, 36),
    "quarter": (86, 96),
    "half": (178, 187),
    "year": (360, 371),
}
"""The days from one value to the next."""


@dataclass(frozen=True, eq=False)
class Source:
    name: str
    unit: str
    label: tuple[str, str, str]
    series: dict[int, tuple[str, str]]
    """The column's name and the key for each number that the runs use."""
    periods: dict[int, str]
    """For the numbers whose times are written as periods, such as 2020Q1, which."""
    runs: Sequence[Run]
    dated: bool
    """Its ticks say when they were released."""

    @cached_property
    def columns(self) -> dict[str, int]:
        """Each column's name, with the first number that it has."""
        return self._firsts(0)

    @cached_property
    def keys(self) -> dict[str, int]:
        return self._firsts(1)

    def _firsts(self, part: int) -> dict[str, int]:
        firsts: dict[str, int] = {}
        for number, names in self.series.items():
            firsts.setdefault(names[part], number)
        return firsts

    @cached_property
    def wide(self) -> bool:
        return not any(self.keys)

    @cached_property
    def generic(self) -> bool:
        """Its columns say what is measured, as Open and Close do, but not of what."""
        fields = sum(map(words.is_field, self.columns))
        return fields >= min(3, len(self.columns) / 2)

    @property
    def dateless(self) -> str:
        return DATES.sub("", self.label[1])

    @cached_property
    def span(self) -> tuple[int, int]:
        ends = [end for run in self.runs for end in (run.first, run.last)]
        return min(ends), max(ends)

    def overlaps(self, other: "Source") -> bool:
        return self.span[0] <= other.span[1] and other.span[0] <= self.span[1]

    @cached_property
    def frequencies(self) -> dict[int, str]:
        """The period of each number that has one, as its times are written or else spaced."""
        ticks = self.start()
        days = np.diff(ticks["time"]) / DAY
        steps = (np.diff(ticks["series"]) == 0) & (days > 0)
        series, days = ticks["series"][1:][steps], days[steps]
        counts, found = np.bincount(series), dict[int, str]()
        for period, (least, most) in _GAPS.items():
            fitting = np.bincount(series, (least < days) & (days < most))
            # Two corrections have no frequency of their own, however far apart they are.
            regular = np.flatnonzero((fitting > 0.8 * counts) & (counts > 1))
            found |= dict.fromkeys(regular.tolist(), period)
        return found | self.periods

    def start(self) -> Columns:
        """The first ticks, by series and then by time."""
        parts, room = [], _COMPARED
        for run in self.runs:
            if room > 0:
                parts.append(run.read(0, room))
                room -= run.length
        ticks = {name: np.concatenate([p[name] for p in parts]) for name in _COLUMNS}
        order = np.lexsort([ticks["time"], ticks["series"]])
        return {name: column[order] for name, column in ticks.items()}


def series_in(start: Columns, number: int) -> tuple[np.ndarray, np.ndarray]:
    """The times and values of one series."""
    own = slice(*np.searchsorted(start["series"], [number, number + 1]))
    return start["time"][own], start["value"][own]
