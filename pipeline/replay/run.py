"""Replays a recording through the monitors, with a checkpoint every few seconds."""

import math
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from typing import cast

from connectors.blocks import Result
from connectors.files import Recording
from connectors.folder import OutputFolder, read_output
from connectors.messages import Reject
from connectors.stored import by_monitor, pack, unpack
from connectors.ticks import Ticks
from pipeline import driving
from pipeline.config import Config
from pipeline.monitor import Monitor
from pipeline.replay.cursor import Cursor
from pipeline.replay.feed import Feed
from pipeline.replay.processes import MonitorProcesses
from pipeline.routing import Routes, refuse_future

CHECKPOINT_SECONDS = 3.0
PACE_SECONDS = 0.5
"""A slowed replay commits this often, for those who watch."""
LONG_RUN_SECONDS = 2.0
"""A run that ends sooner is not worth starting more processes for."""


class Replay:
    def __init__(
        self,
        config: Config,
        recording: Recording,
        folder: OutputFolder,
        fits: driving.FitRunner,
        warn: driving.Warn = driving.log_warning,
        *,
        cores: int = 1,
    ) -> None:
        """With more `cores`, `monitors` may be in other processes until `run` returns."""
        self._config, self._recording = config, recording
        self._folder, self._fits, self._warn = folder, fits, warn
        self._now = time.time_ns()
        stored = by_monitor(folder.stored)
        self.monitors = {
            name: Monitor(name, settings, stored.get(name), replay=True)
            for name, settings in config.monitors.items()
        }
        self.resumed = bool(stored)
        self._feeds: dict[str, Feed] = {}
        self._rejects: list[Reject] = []
        self._rejected = _rejects_in(folder)
        self._began = self._committed = time.monotonic()
        self._cores = min(cores, len(self.monitors))
        self._processes: MonitorProcesses | None = None
        self._shared_out = False

    def run(
        self,
        *,
        flush: bool = False,
        progress: Callable[[float], None] = lambda share: None,
        seconds: float = 0,
    ) -> None:
        """`progress` is told the share that is done. With `flush` the last rows are closed.

        From the first fit on, `seconds` slows it to a pace at which all of it would last that long.
        """
        try:
            self._replay(flush, progress, seconds)
            if self._processes and self._shared_out:
                self.monitors |= self._processes.hand_back()
        finally:
            if self._processes:
                self._processes.close()
            self._processes, self._shared_out = None, False
        progress(1.0)

    def _replay(self, flush: bool, progress: Callable[[float], None], seconds: float) -> None:
        self._rejects += self._recording.rejects()
        passes = self._by_zone()
        total, done = max(1, self._recording.count * len(passes)), 0
        step = math.ceil(total * PACE_SECONDS / seconds) if seconds else None
        for zone, names in passes.items():
            feeds = self._open_feeds(zone, names)
            for count, rejects, routed in self._routed(zone, names, step):
                due = time.monotonic() + seconds * count / total
                self._rejects += rejects
                for name, ticks in routed:
                    feeds[name].put(ticks)
                for share in self._work():
                    progress((done + share * count) / total)
                done += count
                if seconds and any(m.fit for m in self.monitors.values()):
                    self._commit()
                    progress(done / total)
                    time.sleep(max(0, due - time.monotonic()))
            for feed in feeds.values():
                feed.end(flush=flush)
        for _ in self._work():
            pass
        self._commit()

    def _by_zone(self) -> dict[str, list[str]]:
        """A time without a zone is another moment for a monitor in another zone."""
        passes = defaultdict(list)
        for name, settings in self._config.monitors.items():
            passes[settings.timezone if self._recording.zoneless else "UTC"].append(name)
        return passes

    def _routed(
        self, zone: str, names: list[str], step: int | None = None
    ) -> Iterator[tuple[int, list[Reject], Iterable[tuple[str, Ticks]]]]:
        routes = Routes({name: self._config.monitors[name] for name in names})
        batches: Iterable[Ticks] = self._recording.batches(zone)
        if step:
            batches = (b[k : k + step] for b in batches for k in range(0, len(b), step))
        for batch in batches:
            ticks, rejects = refuse_future(batch, self._now)
            yield len(batch), rejects, routes.split(ticks)

    def _open_feeds(self, zone: str, names: list[str]) -> dict[str, Feed]:
        """Resume each monitor whose input begins as it did. To the others, all ticks are new."""
        stored = self._folder.stored
        cursors: dict[str, Cursor] = {
            name: unpack(stored[key], Cursor, key)
            for name in names
            if (key := f"cursor/{name}") in stored
        }
        seen = dict.fromkeys(cursors, Cursor())
        for _, _, routed in self._routed(zone, list(cursors)) if cursors else ():
            for name, ticks in routed:
                seen[name] = seen[name].past(ticks[: cursors[name].count - seen[name].count])
            if all(seen[name].count == cursor.count for name, cursor in cursors.items()):
                break
        for name in names:
            same = name in cursors and seen[name] == cursors[name]
            self._feeds[name] = Feed(
                self.monitors[name], cursors[name] if same else Cursor(), self._now
            )
        return {name: self._feeds[name] for name in names}

    def _work(self) -> Iterator[float]:
        """Run the monitors until they have nothing left, yielding the share that is done."""
        monitors = self.monitors.values()
        total = max(1, sum(monitor.backlog for monitor in monitors))
        while any(monitor.busy for monitor in monitors):
            if processes := self._share_out():
                processes.work(self._commit_if_due)
            driving.step(monitors, self._fits, self._warn)
            if not (processes and any(monitor.busy for monitor in monitors)):
                self._commit_if_due()
            yield 1 - sum(m.backlog for m in monitors) / total
            if (busy := [m for m in monitors if m.busy]) and all(m.waiting for m in busy):
                self._fits.wait(0.25)

    def _share_out(self) -> MonitorProcesses | None:
        """The processes that have the monitors, once the run has proved long and they are up."""
        if self._cores < 2 or time.monotonic() - self._began < LONG_RUN_SECONDS:
            return None
        inline = self._fits if isinstance(self._fits, driving.InlineFits) else None
        processes = self._processes = self._processes or MonitorProcesses(self._cores, inline)
        if not self._shared_out and processes.ready():
            self.monitors |= cast(dict[str, Monitor], processes.take_over(self.monitors.values()))
            for name, feed in self._feeds.items():
                feed.monitor = self.monitors[name]
            self._shared_out = True
        return processes if self._shared_out else None

    def _commit_if_due(self) -> None:
        if time.monotonic() - self._committed > CHECKPOINT_SECONDS:
            self._commit()

    def _commit(self) -> None:
        results, changes = driving.take(self.monitors.values())
        results, self._rejects = [*self._rejects, *results], []
        changes |= {f"cursor/{name}": pack(feed.cursor) for name, feed in self._feeds.items()}
        self._folder.commit(list(filter(self._is_new, results)), changes)
        self._committed = time.monotonic()

    def _is_new(self, message: Result) -> bool:
        """Each run reads its files whole, and meets their bad cells again."""
        if not isinstance(message, Reject):
            return True
        key = hash((message.source, message.monitor or "", message.reason, message.payload))
        is_new = key not in self._rejected
        self._rejected.add(key)
        return is_new


def _rejects_in(folder: OutputFolder) -> set[int]:
    rejects = read_output(folder.path, "rejects").fillna("")
    return set(map(hash, rejects.itertuples(index=False, name=None)))
