"""The route loop: input topics in, journal records and rejects out. Only here is the clock read."""

import threading
import time
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import replace
from itertools import groupby
from typing import Any, Literal

import numpy as np
from kafka import TopicPartition

from connectors import journal
from connectors.bundles import Bundle
from connectors.feeds import Decoder, Feed
from connectors.kafka.cluster import MAX_MESSAGE, Cluster
from connectors.kafka.member import Outgoing
from connectors.kafka.topics import JOURNAL, partition_of
from connectors.messages import Message
from connectors.ticks import Ticks, concatenate
from pipeline.config import Config
from pipeline.live.admission import Admission
from pipeline.live.bookmarks import recall_routed, routed_records
from pipeline.live.health import Health
from pipeline.live.idleness import IdleTracker
from pipeline.live.loop import Loop
from pipeline.live.pacing import Pace
from pipeline.routing import Routes, refuse_future

Ending = Literal["drained", "flush"]

Marks = list[tuple[Iterable[int], journal.Idle | journal.Wake]]
"""Records, each for the monitors of these numbers."""


class RouteLoop(Loop):
    role = "route"

    def __init__(
        self,
        config: Config,
        cluster: Cluster,
        health: Health,
        admission: Admission,
        shards: int,
        pace: Pace,
        ending: Ending | None,
    ) -> None:
        """With an `ending`, each partition is read to where it ended when it was assigned."""
        super().__init__(cluster, cluster.settings.topics, health, admission)
        self._pace, self._ending = pace, ending
        self._last_commit: tuple[int, int, Counter[int]] | None = None
        """Its clock, ticks and batches, until the loop has rested after it."""
        self.routes = Routes(config.monitors)
        self._monitors, self._configs = list(config.monitors), list(config.monitors.values())
        self._shard_of = [partition_of(name, shards) for name in self._monitors]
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
        self._idleness = IdleTracker(self._configs, member.partitions)
        self._positions: dict[TopicPartition, int] = {}
        self._partitions = [journal.partition_name(*part) for part in member.partitions]
        self._sources = [f"{topic} partition {k} offset" for topic, k in member.partitions]
        entries = self._wake()
        if member.partitions:
            self._save(entries, [*losses], member.positions())

    def process(self, records: dict[TopicPartition, list[Any]]) -> None:
        changed = self.member.partitions and self._count_inputs() != self._inputs
        entries = self._wake() if changed else []
        now = time.time_ns()
        ticks, rejects = self._decode(records, now)
        batches: list[tuple[int, list[str], bytes]] = []
        if ticks:
            dealt, owners = self.routes.deal(ticks)
            self._idleness.note_ticks(owners, dealt.source)
            batches += journal.batch_contents(dealt, owners)
        positions = self.member.positions()
        entries += self._bundles(batches, self._marks(positions), now)
        if entries or rejects or positions != self._positions:
            self._save(entries, rejects, positions)
            self.health.ticks += len(ticks or ())
        self.drained = self._ending is not None and not self._drain_offsets
        if ticks and not self._ending:
            shards = Counter(self._shard_of[number] for number, _, _ in batches)
            self._last_commit = now, len(ticks), shards

    def rest(self) -> None:
        if last := self._last_commit:
            self._last_commit = None
            self._pace.rest(*last)

    def _decode(
        self, records: dict[TopicPartition, list[Any]], now: int
    ) -> tuple[Ticks | None, list[Message]]:
        """Partition after partition. A tick's `source` is its partition's place among ours."""
        parts, rejects = [], list[Message]()
        for topic, group in groupby(enumerate(self.member.partitions), lambda pair: pair[1].topic):
            places = dict(group)
            own = {self._sources[k]: records.get(part, []) for k, part in places.items()}
            if any(own.values()):
                ticks, undecoded = self._decoders[topic].decode_together(own)
                source = ticks.source + min(places)
                parts.append(replace(ticks, sources=self._sources, source=source))
                rejects += undecoded
        if not parts:
            return None, rejects
        ticks, early = refuse_future(concatenate(_with_shared_names(parts)), now)
        return ticks, rejects + early

    def _marks(self, positions: dict[TopicPartition, int]) -> Marks:
        if self._ending:
            return self._drained_marks(positions, self._ending)
        self._idleness.note_positions(positions, self.end_offsets, self.end_offsets_at)
        return list(self._idleness.marks(self._inputs))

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
        return self._bundles([], [(range(len(self._monitors)), wake)], wake.clock)

    def _drained_marks(self, positions: dict[TopicPartition, int], ending: Ending) -> Marks:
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
        return [(range(len(self._monitors)), record)]

    def _bundles(
        self, batches: list[tuple[int, list[str], bytes]], marks: Marks, clock: int
    ) -> list[Outgoing]:
        """One record for each partition of the journal that gets anything, if the size allows."""
        bundles: dict[int, Bundle] = defaultdict(
            lambda: Bundle(
                inputs=self._inputs, clock=clock, partitions=self._partitions, sources=self._sources
            )
        )
        for number, names, columns in batches:
            bundles[self._shard_of[number]].batches.append((self._monitors[number], names, columns))
        for numbers, mark in marks:
            by_shard = defaultdict(list)
            for number in numbers:
                by_shard[self._shard_of[number]].append(self._monitors[number])
            for shard, monitors in by_shard.items():
                bundles[shard].marks.append((monitors, mark))
        topic = self.cluster.topic(JOURNAL)
        limit = min(MAX_MESSAGE // 2, self.cluster.value_limit(topic))
        return [
            Outgoing(topic, None, value, shard)
            for shard, bundle in bundles.items()
            for value in bundle.encode(limit)
        ]


def _with_shared_names(parts: list[Ticks]) -> list[Ticks]:
    """They have them already, unless they are of several topics or brought new series."""
    if all(part.names is parts[0].names for part in parts):
        return parts
    codes: dict[str, int] = {}
    series = []
    for part in parts:
        used, places = np.unique(part.series, return_inverse=True)
        own = [codes.setdefault(part.names[k], len(codes)) for k in used.tolist()]
        series.append(np.array(own, dtype=np.int64)[places])
    names = list(codes)
    return [replace(part, names=names, series=own) for part, own in zip(parts, series, strict=True)]
