"""Which monitors a tick is for. Files and topics are routed alike."""

from collections.abc import Collection, Iterator, Mapping, Sequence

import numpy as np

from connectors.messages import Reject
from connectors.ticks import SECOND, Ticks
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
        self._table = np.empty((0, len(monitors)), dtype=bool)

    def split(self, ticks: Ticks) -> Iterator[tuple[str, Ticks]]:
        """Each monitor's ticks, in their order. Series that no monitor takes are passed over."""
        if not len(ticks):
            return
        if ticks.names != self._names:
            self._names = list(ticks.names)
            rows = b"".join(map(self._takers_of, ticks.names))
            self._table = np.frombuffer(rows, dtype=bool).reshape(len(ticks.names), -1)
        for name, takes in zip(self._monitors, self._table.T, strict=True):
            if takes.all():
                yield name, ticks
            elif takes.any() and len(chosen := np.flatnonzero(takes[ticks.series])):
                yield name, ticks[chosen]

    def _takers_of(self, series: str) -> bytes:
        if series not in self.takers:
            if len(self.takers) >= REMEMBERED_SERIES:
                self.takers.clear()
            monitors = self._monitors.values()
            self.takers[series] = bytes(monitor.rank(series) is not None for monitor in monitors)
        return self.takers[series]


def absent_series(name: str, monitor: MonitorConfig, found: Collection[str]) -> list[str]:
    """A note for each entry of a monitor's `series` that nothing in the input matches."""
    return [
        f"monitors.{name}.series: {entry!r} is not in the input{nearest(entry, found)}"
        for entry in monitor.series
        if entry not in found and not any(matches(series, entry) for series in found)
    ]
