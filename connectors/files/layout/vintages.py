"""Columns that each hold one series as it stood on some day, as in `GDP_20100129` or `GDP10Q1`."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from connectors.files.cells import dates
from connectors.files.cells.numbers import parse_column
from connectors.files.table import Table

_STAMPED = re.compile(
    r"(?P<series>.*?)[-_. ]*(?:(?P<day>\d{4}-?\d\d-?\d\d)(?: 00:00:00)?"
    r"|(?P<year>(?:19|20)?\d\d)[:_]?(?P<period>Q[1-4]|M\d\d?))",
    re.I,
)


class Vintage(NamedTuple):
    series: str
    released: int
    """On the wall clock."""
    exact: bool
    """Its name gives a day, and not only a month or a quarter."""


def find_vintages(
    table: Table, first_line: int, names: Mapping[int, str], marks: Mapping[int, str]
) -> dict[int, Vintage]:
    """The columns that are vintages, or none unless all are."""
    found: dict[int, Vintage] = {}
    by_series = defaultdict(list)
    for index, name in names.items():
        if (vintage := _vintage(name)) is None:
            return {}
        found[index] = vintage
        by_series[vintage.series].append(index)
    pairs = [
        pair
        for own in by_series.values()
        for pair in pairwise(sorted(own, key=lambda index: found[index].released))
    ]
    return found if pairs and _revise(table, first_line, pairs, marks) else {}


def _vintage(name: str) -> Vintage | None:
    """
    >>> _vintage("M165Q4") == ("M1", dates.parse_time("1965-11-15")[0], False)
    True
    """
    if not (found := _STAMPED.fullmatch(name[:200])):
        return None
    day = found["day"]
    if not day:
        year, number = int(found["year"]), int(found["period"][1:])
        month = 3 * number - 1 if found["period"][0] in "Qq" else number
        day = f"{dates.full_year(year)}-{month}-15"
    try:
        return Vintage(found["series"] or "value", dates.parse_time(day)[0], bool(found["day"]))
    except ValueError:
        return None


def _revise(
    table: Table, first_line: int, pairs: Sequence[tuple[int, int]], marks: Mapping[int, str]
) -> bool:
    """Futures and options have dates in their names too, but one does not repeat another.

    A vintage repeats most values of the one before, or else has all its times and a few more.
    """
    counts = np.zeros((len(pairs), 4), np.int64)
    for block in table.blocks():
        block = block.since(first_line)
        values = {i: parse_column(block.column(i), m, flags=False)[0] for i, m in marks.items()}
        for own, (earlier, later) in zip(counts, pairs, strict=True):
            old, new = ~np.isnan(values[earlier]), ~np.isnan(values[later])
            same = values[earlier] == values[later]
            own += [np.count_nonzero(cells) for cells in (same, old & new, old, new)]
    same, shared, before, after = counts.T
    extends = (shared == before) & (after > before) & (after <= before + 12)
    return bool(np.mean((2 * same > shared) | extends) >= 0.5)
