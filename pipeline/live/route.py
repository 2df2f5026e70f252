"""The route loop: input topics in, journal records and rejects out. Only here is the clock read."""

import threading
import time
from typing import Any, Literal

from kafka import TopicPartition

from connectors import journal
from connectors.feeds import Decoder, Feed
from connectors.kafka.cluster import MAX_MESSAGE, Cluster
from connectors.kafka.member import Outgoing
from connectors.kafka.topics import JOURNAL, partition_of
from connectors.messages import Message
from connectors.ticks import NEVER, SECOND, Ticks
from pipeline.config import Config
from pipeline.config.spans import Span
from pipeline.live.admission import Admission
from pipeline.live.bookmarks import recall_routed, routed_records
from pipeline.live.health import Health
from pipeline.live.loop import Loop
from pipeline.routing import Routes, refuse_future

Ending = Literal["drained", "flush"]

RECORD_SECONDS, LONGEST_PAUSE, THIN = 0.0035, 0.5, 100
"""A journal record costs the monitor loop about the same whatever it holds. So commits are spaced
by this much a record: a busy stream then makes fuller records, and not a queue of thin ones.
Records of `THIN` ticks need no pause."""


class RouteLoop(Loop):
    role = "route"

    def __init__(
        self,
        config: Config,
        cluster: Cluster,
        health: Health,
        admission: Admission,
        shards: int,
        ending: Ending | None,
    ) -> None:
        """With an `ending`, each partition is read to where it ended when it was assigned."""
        super().__init__(cluster, cluster.settings.topics, health, admission)
        self._shards, self._ending = shards, ending
        self.routes = Routes(config.monitors)
        self._idle = {name: Span.of(m.idle).nominal for name, m in config.monitors.items()}
        # A fast clock's last bar should not wait for a second spell of `idle`.
        self._repeat = {
            name: min(self._idle[name], max(SECOND, Span.of(m.every).nominal // 10))
            for name, m in config.monitors.items()
        }
        feeds = cluster.settings.feeds
        self._decoders = {t: Decoder(feeds.get(t, Feed())) for t in cluster.settings.topics}
        self._inputs: dict[str, int] = {}
        self.drained = False

    def await_admission(self, stop: threading.Event) -> None:
        while not (self.admission.granted.wait(0.1) or stop.is_set()):
            self.own_health.attempted = time.monotonic()

    def on_revoked(self) -> None:
        self.drained = False

    def on_assigned(self) -> None:
        member = self.member
        offsets = {part: member.committed(part) for part in member.partitions}
        unknown = [part for part, at in offsets.items() if at is None and self.end_offsets[part]]
        losses = member.seek(
            offsets | recall_routed(self.cluster, member, unknown, self.report_restore)
        )
        self._drain_offsets = dict(self.end_offsets)
        self._target = (dict(self.end_offsets), self.end_offsets_at)
        self._caught_up = dict.fromkeys(member.partitions, NEVER)
        self._assigned_at = time.monotonic_ns()
        self._last_tick_at: dict[tuple[str, TopicPartition], int] = {}
        self._last_idle: dict[str, tuple[list[str], int]] = {}
        self._positions: dict[TopicPartition, int] = {}
        entries = self._wake()
        if member.partitions:
            self._save(entries, [*losses], member.positions())

    def process(self, records: dict[TopicPartition, list[Any]]) -> None:
        changed = self.member.partitions and self._count_inputs() != self._inputs
        entries = self._wake() if changed else []
        rejects: list[Message] = []
        now, began, count = time.time_ns(), time.monotonic(), 0
        for part, batch in records.items():
            source = f"{part.topic} partition {part.partition} offset"
            ticks, undecoded = self._decoders[part.topic].decode(batch, source)
            ticks, early = refuse_future(ticks, now)
            rejects += undecoded + early
            count += len(ticks)
            for name, own in self.routes.split(ticks):
                entries += self._batches(name, own, journal.partition_name(*part), now)
                self._last_tick_at[name, part] = time.monotonic_ns()
        positions = self.member.positions()
        entries += (
            self._drained_records(positions, self._ending)
            if self._ending
            else self._idle_records(positions)
        )
        if entries or rejects or positions != self._positions:
            self._save(entries, rejects, positions)
            self.health.ticks += count
        self.drained = self._ending is not None and not self._drain_offsets
        if count < THIN * len(entries):
            pause = min(LONGEST_PAUSE, RECORD_SECONDS * len(entries))
            time.sleep(max(0, began + pause - time.monotonic()))

    def _save(
        self, entries: list[Outgoing], rejects: list[Message], positions: dict[TopicPartition, int]
    ) -> None:
        moved = dict(positions.items() - self._positions.items())
        self.commit(entries + routed_records(self.cluster, self.member, moved), rejects, positions)
        self._positions = positions

    def _count_inputs(self) -> dict[str, int]:
        """A topic of which the last answer said nothing keeps its count."""
        count, topics = self.member.consumer.partition_count, self.cluster.settings.topics
        return {topic: count(topic) or self._inputs.get(topic, 0) for topic in topics}

    def _wake(self) -> list[Outgoing]:
        self._inputs = self._count_inputs()
        wake = journal.Wake(inputs=self._inputs, clock=time.time_ns())
        return [self._entry(name, wake) for name in self._idle]

    def _idle_records(self, positions: dict[TopicPartition, int]) -> list[Outgoing]:
        """Tell each monitor of the partitions that are caught up and have had nothing for it."""
        # A busy partition is never at its latest end, but it passes the ends that it had before.
        for ends, asked_at in (self._target, (self.end_offsets, self.end_offsets_at)):
            for part, end in ends.items():
                if positions[part] >= end:
                    self._caught_up[part] = asked_at
        if all(positions[part] >= end for part, end in self._target[0].items()):
            self._target = (self.end_offsets, self.end_offsets_at)
        entries, now, wall = [], time.monotonic_ns(), time.time_ns()
        for name, idle in self._idle.items():
            quiet = [
                part
                for part, clock in self._caught_up.items()
                if clock != NEVER
                and 0 <= wall - clock < max(idle, 2 * SECOND)
                and now - self._last_tick_at.get((name, part), self._assigned_at)
                >= idle + wall - clock
            ]
            partitions = [journal.partition_name(*part) for part in quiet]
            before, when = self._last_idle.get(name, ([], now))
            if quiet and (not set(partitions) <= set(before) or now - when >= self._repeat[name]):
                clock = min(self._caught_up[part] for part in quiet)
                record = journal.Idle(
                    inputs=self._inputs, clock=clock, partitions=partitions, because="quiet"
                )
                entries.append(self._entry(name, record))
                when = now
            self._last_idle[name] = (partitions, when)
        return entries

    def _drained_records(
        self, positions: dict[TopicPartition, int], ending: Ending
    ) -> list[Outgoing]:
        """Committed with a partition's last offset, so that one is never seen without the other."""
        done = [part for part, goal in self._drain_offsets.items() if positions[part] >= goal]
        if not done:
            return []
        self.member.consumer.pause(*done)
        for part in done:
            del self._drain_offsets[part]
        partitions = [journal.partition_name(*part) for part in done]
        record = journal.Idle(
            inputs=self._inputs, clock=time.time_ns(), partitions=partitions, because=ending
        )
        return [self._entry(name, record) for name in self._idle]

    def _batches(self, monitor: str, ticks: Ticks, partition: str, now: int) -> list[Outgoing]:
        """One record, unless that would be too large, as when messages hold whole rows."""
        entry = self._entry(monitor, journal.Batch.of(ticks, partition, self._inputs, now))
        limit = min(MAX_MESSAGE // 2, self.cluster.value_limit(entry.topic))
        if len(entry.value or b"") <= limit or len(ticks) == 1:
            return [entry]
        halves = (ticks[: len(ticks) // 2], ticks[len(ticks) // 2 :])
        return [entry for half in halves for entry in self._batches(monitor, half, partition, now)]

    def _entry(self, monitor: str, record: journal.Record) -> Outgoing:
        shard = partition_of(monitor, self._shards)
        return Outgoing(
            self.cluster.topic(JOURNAL), monitor.encode(), journal.encode(record), shard
        )
