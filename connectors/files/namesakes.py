"""Series of one name that are not one series: a year's total beside its quarters, or two tables."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cache, partial

import numpy as np

from connectors.files.cells.times import ADJECTIVES, PERIODS
from connectors.files.options import option
from connectors.files.runs import Columns
from connectors.files.sources import Source, series_in

Part = tuple[Source, int]
"""A table's share of a series, by its number there."""


def keep_apart(names: dict[Source, dict[int, str]], notes: list[str]) -> None:
    """Rename the parts of a series that are slower than the rest, or that contradict it."""
    reasons: dict[str, Callable[[Sequence[Part]], dict[Part, str]]] = {
        "frequencies": _slower,
        "values for the same times": partial(_contradicting, start=cache(Source.start)),
    }
    for why, suffixes in reasons.items():
        parts: dict[str, list[Part]] = defaultdict(list)
        for source, own in names.items():
            for number, name in own.items():
                parts[name].append((source, number))
        example = ""
        for name, shared in parts.items():
            for (source, number), suffix in suffixes(shared).items() if len(shared) > 1 else ():
                names[source][number] = f"{name}.{suffix}"
                example = example or f"{name}.{suffix}"
        if example:
            notes.append(
                f"series of one name with different {why} are kept apart, with names such as "
                f"{example!r}. If they are one series, set {option('same_columns', 'join')}"
            )


def _slower(parts: Sequence[Part]) -> dict[Part, str]:
    found = {(s, n): s.frequencies[n] for s, n in parts if n in s.frequencies}
    fastest = max(found.values(), key=PERIODS.index, default=None)
    return {part: ADJECTIVES[own] for part, own in found.items() if own != fastest}


def _contradicting(parts: Sequence[Part], start: Callable[[Source], Columns]) -> dict[Part, str]:
    """Long files revise each other. Not so the sheets of a workbook, or files of price bars."""
    sources = {source for source, _ in parts}
    sheets = len({source.label[:2] for source in sources}) == 1
    bars = all(len(source.columns) > 2 and source.generic for source in sources)
    if not (sheets or bars) or any(source.wide or source.dated for source in sources):
        return {}
    labels = {part: part[0].label[2] if sheets else part[0].dateless for part in parts}

    def ticks(source: Source, number: int) -> tuple[np.ndarray, np.ndarray]:
        # All columns of an instrument go the way of its first, though their dividends may agree.
        return series_in(start(source), source.keys[source.series[number][1]] if bars else number)

    first = parts[0]
    for other in parts:
        if labels[other] != labels[first] and first[0].overlaps(other[0]):
            (times, values), (other_times, other_values) = ticks(*first), ticks(*other)
            _, here, there = np.intersect1d(times, other_times, return_indices=True)
            same = np.isclose(values[here], other_values[there], rtol=1e-3, atol=0)
            if 2 * same.sum() < len(same):
                return labels
    return {}
