"""The monitor loop: journal records in; outputs, state and offsets out, in one transaction."""

import logging
import threading
import time
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from kafka import TopicPartition

from connectors import journal
from connectors.blocks import to_messages
from connectors.bundles import records_in
from connectors.kafka.cluster import Cluster
from connectors.kafka.member import Outgoing, was_replaced
from connectors.kafka.state import StatePartition
from connectors.kafka.topics import JOURNAL, partition_of
from connectors.messages import Message, Reject
from connectors.stored import by_monitor, pack, under
from pipeline import driving
from pipeline.config import Config
from pipeline.config.spans import Span
from pipeline.live.admission import Admission
from pipeline.live.backfill import Backfill
from pipeline.live.bookmarks import Bookmark, bookmark_in, refuse_lost_state
from pipeline.live.forecasting import ForecastQueue
from pipeline.live.health import Health
from pipeline.live.loop import Loop
from pipeline.live.pacing import Pace
from pipeline.live.restoring import read_whole_state
from pipeline.live.stalls import StallDetector
from pipeline.monitor import Monitor
from pipeline.workers import Workers

log = logging.getLogger(__name__)

MOST_WAITING_TICKS = 500_000
"""A journal partition is paused while its monitors' inboxes hold more."""
READING_SHARE = 0.5
"""Of a restore, as the metric tells it. The rest is rebuilding the monitors."""


@dataclass(eq=False)
class _Shard:
    """One partition of the journal, with its state and its monitors."""

    store: StatePartition
    monitors: dict[str, Monitor]
    offset: int | None


class MonitorLoop(Loop):
    role = "monitor"

    def __init__(
        self,
        config: Config,
        cluster: Cluster,
        health: Health,
        admission: Admission,
        shards: int,
        pace: Pace,
        workers: Workers,
        backfill: Backfill | None,
    ) -> None:
        """A monitor without state on Kafka starts from its state in `backfill`, if it has any."""
        super().__init__(cluster, [cluster.topic(JOURNAL)], health, admission)
        self._config, self._count, self._pace = config, shards, pace
        self._workers, self._backfill = workers, backfill
        self._shards: dict[TopicPartition, _Shard] = {}
        self._stalls = StallDetector(health, workers)
        self._waiting_since: dict[tuple[str, int | None], float] = {}
        self._partition_of = {
            name: TopicPartition(cluster.topic(JOURNAL), partition_of(name, shards))
            for name in config.monitors
        }
        self._forecasts = ForecastQueue()
        self._active: dict[Monitor, None] = {}
        """Those with records to read, a fit under way, or something to commit."""
        self._routed: dict[Monitor, list[int]] = {}
        """When the batches were routed whose results are not yet out."""
        self.monitors: list[Monitor] = []
        self.finished_at: int | None = None
        """The monitors have done all that the journal held at this reading of the wall clock."""

    def await_admission(self, stop: threading.Event) -> None:
        self.admission.await_vacancy(stop)

    def on_revoked(self) -> None:
        self._shards, self._routed, self.monitors, self.finished_at = {}, {}, [], None
        self._waiting_since, self.health.stalls = {}, {}
        self._active, self._forecasts, self._pace.own_shards = {}, ForecastQueue(), ()

    def on_assigned(self) -> None:
        self.admission.grant()
        self.report_restore(0.0)
        states = read_whole_state(
            self.cluster,
            [part.partition for part in self.member.partitions],
            self._count,
            lambda share: self.report_restore(READING_SHARE * share),
        )
        names = {part: self._names_on(part) for part in self.member.partitions}
        bookmarks = {part: bookmark_in(states[part.partition][1], self._count) for part in names}
        unmarked = {part: names[part] for part, bookmark in bookmarks.items() if not bookmark}
        refuse_lost_state(self.cluster, unmarked, self.member.committed)
        seeded: list[Outgoing] = []
        losses: list[Message] = []
        past: list[Message] = []
        for part, bookmark in bookmarks.items():
            store, stored = states.pop(part.partition)
            offset = self._journal_offset(part, bookmark, losses) if bookmark else None
            shard = self._shards[part] = _Shard(store, {}, offset)
            own = by_monitor(stored)
            for name in names[part]:
                state = own.get(name) or (self._backfill.state(name) if self._backfill else None)
                shard.monitors[name] = self._rebuild(name, state, sum(map(len, names.values())))
                if self._backfill and state and name not in own:
                    past += self._backfill.messages(shard.monitors[name])
                    seeded += store.records(under(name, dict(state)))
                    log.info("Monitor %s starts from its backfill", name)
        self.monitors = [m for shard in self._shards.values() for m in shard.monitors.values()]
        self._active = dict.fromkeys(self.monitors)
        self._pace.own_shards = [part.partition for part in self._shards]
        losses += self.member.seek({part: shard.offset for part, shard in self._shards.items()})
        self._save(seeded, losses + past)
        self.own_health.restore(1.0)

    def _names_on(self, part: TopicPartition) -> list[str]:
        return [name for name, own in self._partition_of.items() if own == part]

    def _rebuild(self, name: str, state: Mapping[str, bytes] | None, monitors: int) -> Monitor:
        done = sum(len(shard.monitors) for shard in self._shards.values())
        self.report_restore(READING_SHARE + (1 - READING_SHARE) * done / monitors)
        with self.own_health.rebuilding():
            return Monitor(name, self._config.monitors[name], state)

    def _journal_offset(
        self, part: TopicPartition, bookmark: Bookmark, losses: list[Message]
    ) -> int | None:
        if not was_replaced(bookmark.journal_id, self.member.topic_ids[part.topic]):
            return bookmark.offset
        reason = "the journal was made again, and whatever the old one held unread is lost"
        losses.append(
            Reject(source=f"{part.topic} partition {part.partition}", reason=reason, payload="")
        )
        return None

    def poll_timeout(self) -> float:
        if any(monitor.busy and not monitor.waiting for monitor in self._active):
            return 0.001
        return 0.01 if any(monitor.waiting for monitor in self._active) else 0.1

    def process(self, records: dict[TopicPartition, list[Any]]) -> None:
        messages: list[Message] = []
        for part, batch in records.items():
            for record in batch:
                messages += self._deliver(self._shards[part], record)
        driving.step(self._active, self._workers)
        self._limit_waits()
        for monitor in self._active:
            self._forecasts.add(monitor)
        self._active |= dict.fromkeys(self._forecasts.publish())
        if self._routed:
            self._pace.worked_through(max(map(max, self._routed.values())))
        positions = self._save([], messages)
        self._report_latency()
        self._stalls.check(self.monitors)
        self._active = {m: None for m in self._active if m.busy or m.fit_requests()}
        for part, monitors in self._active_by_partition().items():
            full = sum(monitor.backlog for monitor in monitors) > MOST_WAITING_TICKS
            (self.member.consumer.pause if full else self.member.consumer.resume)(part)
        done = all(positions[part] >= end for part, end in self.end_offsets.items())
        left = self._forecasts or any(monitor.busy for monitor in self._active)
        self.finished_at = self.end_offsets_at if done and not left else None

    def _active_by_partition(self) -> dict[TopicPartition, list[Monitor]]:
        found: dict[TopicPartition, list[Monitor]] = {part: [] for part in self._shards}
        for monitor in self._active:
            found[self._partition_of[monitor.name]].append(monitor)
        return found

    def _deliver(self, shard: _Shard, record: Any) -> list[Message]:
        where = f"{record.topic} partition {record.partition} offset {record.offset}"
        rejects: list[Message] = []
        for name, entry in records_in(record.key, record.value or b"", where):
            if monitor := shard.monitors.get(name):
                monitor.receive(entry)
                self._active[monitor] = None
                if isinstance(entry, journal.Batch):
                    self._routed.setdefault(monitor, []).append(entry.clock)
            elif isinstance(entry, journal.Batch):
                ticks = entry.ticks()
                reason = "the process that reads its journal has no such monitor"
                rejects += [ticks.reject(k, reason, name) for k in range(len(ticks))]
        return rejects

    def _report_latency(self) -> None:
        now = time.time_ns()
        for monitor, clocks in self._routed.items():
            done = max(0, len(clocks) - monitor.unread_batches)
            for clock in clocks[:done]:
                self.health.on_latency(max(0, now - clock) / 1e9)
            del clocks[:done]
        self._routed = {monitor: clocks for monitor, clocks in self._routed.items() if clocks}

    def _limit_waits(self) -> None:
        now, since = time.monotonic(), {}
        for monitor in self._active:
            if monitor.waiting and monitor.fit:
                key = (monitor.name, monitor.status().awaited_fit)
                since[key] = self._waiting_since.get(key, now)
                if now - since[key] >= Span.of(monitor.config.refit.max_wait).seconds:
                    log.warning("Monitor %s carries on without fit %d, which is late", *key)
                    monitor.stop_waiting()
        self._waiting_since = since

    def _save(self, records: list[Outgoing], messages: list[Message]) -> dict[TopicPartition, int]:
        positions = self.member.positions()
        for part, monitors in self._active_by_partition().items():
            shard, (results, changes) = self._shards[part], driving.take(monitors)
            messages += to_messages(results)
            if changes or positions[part] != shard.offset:
                records += shard.store.records(changes)
                shard.offset, journal_id = positions[part], self.member.topic_ids[part.topic]
                census = shard.store.records_by_monitor, shard.store.checksums
                bookmark = Bookmark(shard.offset, self._count, journal_id, *census)
                records += shard.store.records({"bookmark": pack(bookmark)})
        if records or messages:
            self.commit(records, messages, positions)
        return positions
