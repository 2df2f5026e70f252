"""Turns a recording into one monitor's journal."""

import numpy as np

from connectors import journal
from connectors.ticks import Ticks, concatenate
from pipeline.monitor import Monitor
from pipeline.replay.cursor import Cursor

_INPUTS = {"files": 1}
_PARTITION = journal.partition_name("files", 0)
MOST_HELD = 2_000_000


class Feed:
    """Ticks that became known together go in together, so that a vintage costs one rerun."""

    def __init__(self, monitor: Monitor, cursor: Cursor, now: int) -> None:
        self.monitor, self.cursor = monitor, cursor
        self._now, self._skip = now, cursor.count
        self._held: list[Ticks] = []
        self._known = monitor.status().watermark

    def put(self, ticks: Ticks) -> None:
        ticks, self._skip = ticks[self._skip :], max(0, self._skip - len(ticks))
        if not len(ticks):
            return
        progress = ticks.progress
        if progress[-1] > self._known:
            self._known = int(progress[-1])
            last_release = int(np.searchsorted(progress, self._known))
            self._held.append(ticks[:last_release])
            self._send()
            ticks = ticks[last_release:]
        self._held.append(ticks)
        if sum(map(len, self._held)) > MOST_HELD:
            self._send()

    def end(self, *, flush: bool) -> None:
        self._send()
        if flush:
            self.monitor.receive(
                journal.Idle(
                    inputs=_INPUTS, clock=self._now, partitions=[_PARTITION], because="flush"
                )
            )

    def _send(self) -> None:
        if any(map(len, self._held)):
            ticks = concatenate(self._held)
            self.cursor = self.cursor.past(ticks)
            self.monitor.receive(journal.Batch.of(ticks, _PARTITION, _INPUTS, self._now))
        self._held = []
