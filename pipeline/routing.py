"""Which monitors a tick is for. Files and topics are routed alike."""

import itertools
from collections.abc import Collection, Iterator, Mapping, Sequence

import numpy as np

from connectors.messages import Reject
from connectors.ticks import SECOND, Integers, Ticks
from estimators.core.compiled import kernel
from pipeline.config import MonitorConfig
from pipeline.config.schema import matches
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
    def __init__(self, monitors: Mapping[str, MonitorConfig]) -> None:
        self._monitors = monitors
        self.takers: dict[str, bytes] = {}
        """For the series met so far, whether each monitor takes it."""
        self._names: Sequence[str] = ()
        self._first = self._takers = np.empty(0, dtype=np.int64)
        self._takes_all: list[bool] = []

    def split(self, ticks: Ticks) -> Iterator[tuple[str, Ticks]]:
        """Each monitor's ticks, in their order. Series that no monitor takes are passed over."""
        if not len(ticks):
            return
        if ticks.names != self._names:
            self._index(ticks.names)
        chosen, ends = _deal(ticks.series, self._first, self._takers, len(self._monitors))
        bounds = itertools.pairwise([0, *ends.tolist()])
        for name, whole, (first, last) in zip(self._monitors, self._takes_all, bounds, strict=True):
            if whole:
                yield name, ticks
            elif last > first:
                yield name, ticks[chosen[first:last]]

    def _index(self, names: Sequence[str]) -> None:
        """List the monitors of each series, but for those that take every one."""
        self._names = list(names)
        rows = b"".join(map(self._takers_of, names))
        table = np.frombuffer(rows, dtype=bool).reshape(len(names), -1)
        takes_all = np.logical_and.reduce(table)
        self._takes_all = takes_all.tolist()
        series, takers = np.nonzero(table & ~takes_all)
        self._first, self._takers = series.searchsorted(np.arange(len(names) + 1)), takers.copy()

    def _takers_of(self, series: str) -> bytes:
        if series not in self.takers:
            if len(self.takers) >= REMEMBERED_SERIES:
                self.takers.clear()
            monitors = self._monitors.values()
            self.takers[series] = bytes(monitor.rank(series) is not None for monitor in monitors)
        return self.takers[series]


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
