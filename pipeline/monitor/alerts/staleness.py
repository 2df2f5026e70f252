"""Single series that go silent while the others tick, and series that are new."""

from collections import defaultdict
from collections.abc import Collection, Iterator

import msgspec
import numpy as np

from estimators import Signal
from estimators.core.compiled import Array
from pipeline.monitor.rows.columns import Columns

LEAST_SILENCE = 5
"""Rows. Shorter silences are never stale by default."""
SIMILAR, REMEMBERED = 0.8, 3
"""A gap recurs if one of the last few unusual ones was within this ratio of it."""
MOST_SINGLY, SEVERAL = 3, "several series"
"""When more series than this go silent or appear in one row, one episode speaks for them."""


class StalenessDetector(msgspec.Struct, kw_only=True):
    """A series is stale once it has been silent for twice its longest gap that recurs."""

    silent: list[int] = []
    """By column, the rows since its last value, or -1 before its first."""
    usual: list[int] = []
    unusual: dict[int, list[int]] = {}
    """By column, the last gaps that were longer than its usual one and have not come again."""

    def note(self, values: Array) -> list[int]:
        """Take in a final row. Returns the columns whose first value is in it."""
        blank = len(values) - len(self.silent)
        self.silent += [-1] * blank
        self.usual += [0] * blank
        seen = ~np.isnan(values)
        if not any(self.silent) and seen.all():
            return []
        silent = np.array(self.silent)
        for column in np.flatnonzero(seen & (silent > self.usual)).tolist():
            self._learn(column, self.silent[column])
        self.silent = np.where(seen, 0, silent + (silent >= 0)).tolist()
        return np.flatnonzero(seen & (silent < 0)).tolist()

    def _learn(self, column: int, gap: int) -> None:
        earlier = self.unusual.pop(column, [])
        if any(SIMILAR * max(gap, other) <= min(gap, other) for other in earlier):
            self.usual[column] = gap
        kept = [other for other in [*earlier, gap] if other > self.usual[column]]
        if kept:
            self.unusual[column] = kept[-REMEMBERED:]

    def stale(
        self, columns: Columns, watched: Collection[str], stale_after: int | None
    ) -> Iterator[Signal]:
        if max(self.silent, default=0) < (stale_after or LEAST_SILENCE):
            return
        by_silence, spans = defaultdict(list), columns.spans() if columns.slower else {}
        for name, silent, usual in zip(columns.names, self.silent, self.usual, strict=False):
            allowed = max(LEAST_SILENCE, 2 * usual + 2, 2 * spans.get(name, 0))
            if silent >= (stale_after or allowed) and name in watched:
                by_silence[silent].append(name)
        for silent, names in sorted(by_silence.items()):
            for subject, words, verb, evidence in _grouped(names):
                message = f"{words} {verb} had no value for {silent} rows."
                yield Signal("stale", subject, "watch", message, {"rows": silent, **evidence})


def listings(names: list[str]) -> Iterator[Signal]:
    for subject, words, verb, evidence in _grouped(names):
        message = f"{words} {verb} had a first value, and will join the model at a later fit."
        yield Signal("listing", subject, "watch", message, evidence)


def _grouped(names: list[str]) -> list[tuple[str, str, str, dict[str, list[str]]]]:
    """For each episode: its subject, the series in words, their verb and their evidence."""
    names = sorted(names)
    if len(names) <= MOST_SINGLY:
        return [(name, name, "has", {}) for name in names]
    words = f"{', '.join(names[:2])} and {len(names) - 2:,} other series"
    return [(SEVERAL, words, "have", {"series": names})]
