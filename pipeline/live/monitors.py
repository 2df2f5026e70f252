"""The monitor loop: journal records in; outputs, state and offsets out, in one transaction."""

import logging
import time
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import msgspec
from kafka import TopicPartition

from connectors import journal
from connectors.blocks import to_messages
from connectors.errors import InputError
from connectors.kafka.cluster import Cluster
from connectors.kafka.member import Outgoing
from connectors.kafka.state import StatePartition, read_state
from connectors.kafka.topics import JOURNAL, partition_of
from connectors.messages import Message
from connectors.stored import by_monitor, pack, under, unpack
from pipeline import driving
from pipeline.config import Config
from pipeline.config.spans import Span
from pipeline.live.health import Health
from pipeline.live.loop import Loop
from pipeline.monitor import Monitor
from pipeline.workers import Workers

log = logging.getLogger(__name__)

MOST_WAITING_TICKS = 500_000
"""A journal partition is paused while its monitors' inboxes hold more."""
FORECAST_SECONDS = 1.0
"""When a monitor's ticks come faster than this, its provisional forecasts are merged."""
FORECAST_BUDGET = 0.003
"""Seconds that provisional forecasts may add to one commit, beyond the first."""


class Bookmark(msgspec.Struct, frozen=True):
    """Where the state stands in the journal. Unlike a group's offsets, it never expires."""

    offset: int
    shards: int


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
        shards: int,
        workers: Workers,
        backfill: Mapping[str, Mapping[str, bytes]],
    ) -> None:
        """A monitor without state on Kafka starts from its state in `backfill`, if it has any."""
        super().__init__(cluster, [cluster.topic(JOURNAL)], health)
        self._config, self._count = config, shards
        self._workers, self._backfill = workers, backfill
        self._shards: dict[TopicPartition, _Shard] = {}
        self._waiting_since: dict[tuple[str, int | None], float] = {}
        self._forecast_at: dict[str, float] = {}
        self._routed: dict[Monitor, list[int]] = {}
        """When the batches were routed whose results are not yet out."""
        self.monitors: list[Monitor] = []
        self.finished_at: int | None = None
        """The monitors have done all that the journal held at this reading of the wall clock."""

    def released(self) -> None:
        self._shards, self._routed, self.monitors, self.finished_at = {}, {}, [], None
        self._waiting_since = {}

    def assigned(self) -> None:
        parts = self.member.partitions
        states = read_state(self.cluster, [part.partition for part in parts])
        seeded: list[Outgoing] = []
        for part in parts:
            store, stored = states.pop(part.partition)
            shard = self._shards[part] = _Shard(store, {}, self._bookmark(stored))
            own = by_monitor(stored)
            for name, settings in self._config.monitors.items():
                if partition_of(name, self._count) != part.partition:
                    continue
                state = own.get(name) or self._backfill.get(name)
                shard.monitors[name] = Monitor(name, settings, state)
                if state and name not in own:
                    seeded += store.records(under(name, dict(state)))
                    log.info("Monitor %s starts from its backfill", name)
        self.monitors = [m for shard in self._shards.values() for m in shard.monitors.values()]
        losses = self.member.seek({part: shard.offset for part, shard in self._shards.items()})
        self._save(seeded, [*losses])

    def _bookmark(self, stored: Mapping[str, bytes]) -> int | None:
        if "bookmark" not in stored:
            return None
        bookmark: Bookmark = unpack(stored["bookmark"], Bookmark, "the journal's bookmark")
        if bookmark.shards != self._count:
            raise InputError(
                f"the journal had {bookmark.shards} partitions and now has {self._count}, which "
                "parts monitors from their state: choose a new `name` and replay the ticks"
            )
        return bookmark.offset

    def patience(self) -> float:
        if self._forecasts_due() or any(m.busy and not m.waiting for m in self.monitors):
            return 0.001
        return 0.01 if any(monitor.waiting for monitor in self.monitors) else 0.1

    def step(self, records: dict[TopicPartition, list[Any]]) -> None:
        messages: list[Message] = []
        for part, batch in records.items():
            for record in batch:
                messages += self._deliver(self._shards[part], record)
        driving.step(self.monitors, self._workers)
        self._limit_waits()
        self._forecast()
        positions = self._save([], messages)
        self._report_latency()
        for part, shard in self._shards.items():
            full = sum(m.backlog for m in shard.monitors.values()) > MOST_WAITING_TICKS
            (self.member.consumer.pause if full else self.member.consumer.resume)(part)
        done = all(positions[part] >= end for part, end in self.ends.items())
        left = any(monitor.busy or monitor.forecast_pending for monitor in self.monitors)
        self.finished_at = self.looked if done and not left else None

    def _deliver(self, shard: _Shard, record: Any) -> list[Message]:
        where = f"{record.topic} partition {record.partition} offset {record.offset}"
        name = (record.key or b"").decode(errors="replace")
        entry = journal.decode(record.value or b"", where)
        if name in shard.monitors:
            shard.monitors[name].receive(entry)
            if isinstance(entry, journal.Batch):
                self._routed.setdefault(shard.monitors[name], []).append(entry.clock)
        elif isinstance(entry, journal.Batch):
            ticks, reason = entry.ticks(), "the process that reads its journal has no such monitor"
            return [ticks.reject(k, reason, name) for k in range(len(ticks))]
        return []

    def _forecasts_due(self) -> list[Monitor]:
        """Those that have waited longest come first."""
        last, now = self._forecast_at, time.monotonic()
        owing = [m for m in self.monitors if m.forecast_pending]
        due = [m for m in owing if now - last.get(m.name, 0) >= FORECAST_SECONDS]
        return sorted(due, key=lambda monitor: last.get(monitor.name, 0))

    def _forecast(self) -> None:
        start = time.monotonic()
        for monitor in self._forecasts_due():
            monitor.publish_forecast()
            self._forecast_at[monitor.name] = start
            if time.monotonic() - start > FORECAST_BUDGET:
                return

    def _report_latency(self) -> None:
        now = time.time_ns()
        for monitor, clocks in self._routed.items():
            done = max(0, len(clocks) - monitor.unread_batches)
            for clock in clocks[:done]:
                self.health.on_latency(max(0, now - clock) / 1e9)
            del clocks[:done]

    def _limit_waits(self) -> None:
        now, since = time.monotonic(), {}
        for monitor in self.monitors:
            if monitor.waiting and monitor.fit:
                key = (monitor.name, monitor.status().awaited_fit)
                since[key] = self._waiting_since.get(key, now)
                if now - since[key] >= Span.of(monitor.config.refit.max_wait).seconds:
                    log.warning("Monitor %s carries on without fit %d, which is late", *key)
                    monitor.stop_waiting()
        self._waiting_since = since

    def _save(self, records: list[Outgoing], messages: list[Message]) -> dict[TopicPartition, int]:
        positions = self.member.positions()
        for part, shard in self._shards.items():
            results, changes = driving.take(shard.monitors.values())
            messages += to_messages(results)
            if changes or positions[part] != shard.offset:
                shard.offset = positions[part]
                changes["bookmark"] = pack(Bookmark(positions[part], self._count))
            records += shard.store.records(changes)
        if records or messages:
            self.commit(records, messages, positions)
        return positions
