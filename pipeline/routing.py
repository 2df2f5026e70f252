"""Which monitors a tick is for. Files and topics are routed alike."""

import itertools
import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence

import numpy as np

from connectors.messages import Reject
from connectors.ticks import SECOND, Integers, Ticks
from estimators.core.compiled import kernel
from pipeline.config import MonitorConfig
from pipeline.config.schema import is_glob, matches
from pipeline.config.spelling import nearest

CLOCK_SKEW = 60 * SECOND
"""How far ahead of ours a producer's clock may be."""
REMEMBERED_SERIES = 200_000


def refuse_future(ticks: Ticks, now: int) -> tuple[Ticks, list[Reject]]:
    ahead = np.maximum(ticks.time, ticks.released) > now + CLOCK_SKEW
    if not ahead.any():
        return ticks, []
    reason = "its time is in the future: check the producer's clock, time zone and epoch unit"
    return ticks[~ahead], [ticks.reject(k, reason) for k in np.flatnonzero(ahead)]


class Routes:
    """A new series is tried only on the entries that it could match, however many monitors."""

    def __init__(self, monitors: Mapping[str, MonitorConfig]) -> None:
        self._monitors = list(monitors)
        self._exact: dict[str, list[int]] = defaultdict(list)
        self._globs: dict[str, list[tuple[str, int]]] = defaultdict(list)
        """By what stands before the first wildcard."""
        for number, monitor in enumerate(monitors.values()):
            for entry in monitor.series:
                self._exact[entry].append(number)
                if is_glob(entry):
                    self._globs[re.split(r"[*?[]", entry)[0]].append((entry, number))
        self._prefix_lengths = {len(prefix) for prefix in self._globs}
        self.takers: dict[str, tuple[int, ...]] = {}
        """For the series met so far, the numbers of the monitors that take it."""
        self._names: Sequence[str] = ()
        self._first = self._takers = np.empty(0, dtype=np.int64)

    def split(self, ticks: Ticks) -> Iterator[tuple[str, Ticks]]:
        """Each monitor's ticks, in their order. Series that no monitor takes are passed over."""
        if not len(ticks):
            return
        self._index(ticks.names)
        if len(self._takers) == len(self._names) * len(self._monitors):
            yield from ((name, ticks) for name in self._monitors)
            return
        chosen, ends = _deal(ticks.series, self._first, self._takers, len(self._monitors))
        bounds = itertools.pairwise([0, *ends.tolist()])
        for name, (first, last) in zip(self._monitors, bounds, strict=True):
            if last > first:
                yield name, ticks if last - first == len(ticks) else ticks[chosen[first:last]]

    def deal(self, ticks: Ticks) -> tuple[Ticks, Integers]:
        """What `split` gives, end to end, and the number of each tick's monitor."""
        self._index(ticks.names)
        chosen, ends = _deal(ticks.series, self._first, self._takers, len(self._monitors))
        return ticks[chosen], np.arange(len(ends)).repeat(np.diff(ends, prepend=0))

    def _index(self, names: Sequence[str]) -> None:
        """List the monitors of each series."""
        if names == self._names:
            return
        self._names = list(names)
        takers = list(map(self._takers_of, names))
        self._first = np.cumsum([0, *map(len, takers)])
        self._takers = np.fromiter(itertools.chain.from_iterable(takers), np.int64)

    def _takers_of(self, series: str) -> tuple[int, ...]:
        if (known := self.takers.get(series)) is not None:
            return known
        if len(self.takers) >= REMEMBERED_SERIES:
            self.takers.clear()
        found = set(self._exact.get(series, ()))
        for length in self._prefix_lengths:
            globs = self._globs.get(series[:length], ())
            found.update(number for entry, number in globs if matches(series, entry))
        return self.takers.setdefault(series, tuple(found))


@kernel
def _deal(
    series: Integers, first: Integers, takers: Integers, monitors: int
) -> tuple[Integers, Integers]:
    """The ticks' places, monitor after monitor, and where each monitor's end. A counting sort."""
    ends = np.empty(monitors + 1, np.int64)
    for monitor in range(monitors + 1):
        ends[monitor] = 0
    for own in series:
        for k in range(first[own], first[own + 1]):
            ends[takers[k] + 1] += 1
    for monitor in range(monitors):
        ends[monitor + 1] += ends[monitor]
    chosen = np.empty(ends[monitors], np.int64)
    for tick in range(len(series)):
        for k in range(first[series[tick]], first[series[tick] + 1]):
            chosen[ends[takers[k]]] = tick
            ends[takers[k]] += 1
    return chosen, ends[:monitors]


def absent_series(name: str, monitor: MonitorConfig, found: Collection[str]) -> list[str]:
    """A note for each entry of a monitor's `series` that nothing in the input matches."""
    return [
        f"monitors.{name}.series: {entry!r} is not in the input{nearest(entry, found)}"
        for entry in monitor.series
        if entry not in found and not any(matches(series, entry) for series in found)
    ]
