"""The route loop: input topics in, journal records and rejects out. Only here is the clock read."""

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
        self, config: Config, cluster: Cluster, health: Health, shards: int, ending: Ending | None
    ) -> None:
        """With an `ending`, each partition is read to where it ended when it was assigned."""
        super().__init__(cluster, cluster.settings.topics, health)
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
        self.drained = False

    def released(self) -> None:
        self.drained = False

    def assigned(self) -> None:
        member, topics = self.member, self.cluster.settings.topics
        self._inputs = {topic: len(member.consumer.partitions_for_topic(topic)) for topic in topics}
        losses = member.seek({part: member.committed(part) for part in member.partitions})
        self._goals = dict(self.ends)
        self._target = (dict(self.ends), self.looked)
        self._caught_up = dict.fromkeys(member.partitions, NEVER)
        self._since = time.monotonic_ns()
        self._heard: dict[tuple[str, TopicPartition], int] = {}
        self._told: dict[str, tuple[list[str], int]] = {}
        self._positions = member.positions()
        if member.partitions:
            wake = journal.Wake(inputs=self._inputs, clock=time.time_ns())
            self.commit(
                [self._entry(name, wake) for name in self._idle], [*losses], self._positions
            )

    def step(self, records: dict[TopicPartition, list[Any]]) -> None:
        entries: list[Outgoing] = []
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
                self._heard[name, part] = time.monotonic_ns()
        positions = self.member.positions()
        entries += (
            self._drained(positions, self._ending) if self._ending else self._quiet(positions)
        )
        if entries or rejects or positions != self._positions:
            self.commit(entries, rejects, positions)
            self._positions = positions
            self.health.ticks += count
        self.drained = self._ending is not None and not self._goals
        if count < THIN * len(entries):
            pause = min(LONGEST_PAUSE, RECORD_SECONDS * len(entries))
            time.sleep(max(0, began + pause - time.monotonic()))

    def _quiet(self, positions: dict[TopicPartition, int]) -> list[Outgoing]:
        """Tell each monitor of the partitions that are caught up and have had nothing for it."""
        # A busy partition is never at its latest end, but it passes the ends that it had before.
        for ends, looked in (self._target, (self.ends, self.looked)):
            for part, end in ends.items():
                if positions[part] >= end:
                    self._caught_up[part] = looked
        if all(positions[part] >= end for part, end in self._target[0].items()):
            self._target = (self.ends, self.looked)
        entries, now, wall = [], time.monotonic_ns(), time.time_ns()
        for name, idle in self._idle.items():
            quiet = [
                part
                for part, clock in self._caught_up.items()
                if clock != NEVER
                and 0 <= wall - clock < max(idle, 2 * SECOND)
                and now - self._heard.get((name, part), self._since) >= idle + wall - clock
            ]
            partitions = [journal.partition_name(*part) for part in quiet]
            before, when = self._told.get(name, ([], now))
            if quiet and (not set(partitions) <= set(before) or now - when >= self._repeat[name]):
                clock = min(self._caught_up[part] for part in quiet)
                record = journal.Idle(
                    inputs=self._inputs, clock=clock, partitions=partitions, because="quiet"
                )
                entries.append(self._entry(name, record))
                when = now
            self._told[name] = (partitions, when)
        return entries

    def _drained(self, positions: dict[TopicPartition, int], ending: Ending) -> list[Outgoing]:
        """Committed with a partition's last offset, so that one is never seen without the other."""
        done = [part for part, goal in self._goals.items() if positions[part] >= goal]
        if not done:
            return []
        self.member.consumer.pause(*done)
        for part in done:
            del self._goals[part]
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
