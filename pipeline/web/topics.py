"""The output topics as the page's source. Every process reads them all, outside any group."""

import time
from collections import defaultdict
from typing import Any

import msgspec
from kafka import KafkaAdminClient, KafkaConsumer, TopicPartition, errors

from connectors.folder.tables import to_table
from connectors.kafka.cluster import Cluster, close
from connectors.kafka.topics import JOURNAL, partition_of, partitions_of
from connectors.messages import OUTPUTS, Alert
from connectors.stored import unpack
from pipeline.config import Config
from pipeline.latest.topics import stored_monitors
from pipeline.live.backfill import PAST_ALERTS
from pipeline.live.monitors import MonitorLoop
from pipeline.live.route import RouteLoop
from pipeline.web.board import Board
from pipeline.web.source import Source

LAG_SECONDS = 2
LAST_FORECASTS = 8
"""Of a monitor's forecasts in one poll. Only the latest is drawn, and they are slow to decode."""


class TopicSource(Source):
    def __init__(self, board: Board, config: Config, cluster: Cluster) -> None:
        super().__init__(board)
        self._config, self._cluster = config, cluster
        self._outputs = {cluster.topic(output): output for output in OUTPUTS}
        self._decoders = {name: msgspec.json.Decoder(shape) for name, shape in OUTPUTS.items()}
        self._clients: tuple[KafkaConsumer, KafkaAdminClient] | None = None
        self._next: dict[TopicPartition, int] = {}
        self._goals: dict[TopicPartition, int] = {}
        self._lags_due = 0.0
        self._unseeded = set(board.monitors)
        """The monitors whose past alerts have not been looked for since they had any results."""

    def step(self) -> None:
        with self._cluster.explained():
            consumer, admin = self._clients or self._connect()
            for part, records in consumer.poll(timeout_ms=250).items():
                self._next[part] = records[-1].offset + 1
                self._add(self._outputs[part.topic], records)
            self._add_past_alerts(consumer)
            self.loading = self.loading and any(
                (consumer.position(part, timeout_ms=1000) or 0) < goal
                for part, goal in self._goals.items()
            )
            if time.monotonic() >= self._lags_due:
                self._measure_lags(consumer, admin)
                self._lags_due = time.monotonic() + LAG_SECONDS

    def release(self) -> None:
        close(*self._clients or ())
        self._clients, self.lags, self.unrouted = None, {}, None

    def _connect(self) -> tuple[KafkaConsumer, KafkaAdminClient]:
        consumer = self._cluster.consumer(fetch_max_wait_ms=200, max_poll_records=5000)
        try:
            parts = partitions_of(consumer, self._outputs)
            if {part.topic for part in parts} != self._outputs.keys():
                raise errors.UnknownTopicOrPartitionError("the output topics are not there yet")
            consumer.assign(parts)
            for part in self._next.keys() & set(parts):
                consumer.seek(part, self._next[part])
            self._goals, self.loading = consumer.end_offsets(parts), True
            self._clients = consumer, self._cluster.admin()
        except BaseException:
            close(consumer)
            raise
        return self._clients

    def _add_past_alerts(self, consumer: KafkaConsumer) -> None:
        """A backfill stores them in the state, together with its first rows or before them."""
        if started := {name for name in self._unseeded if self.board.monitors[name].version}:
            for name, stored in stored_monitors(self._config, self._cluster, consumer):
                if name in self._unseeded and PAST_ALERTS in stored:
                    past = unpack(stored[PAST_ALERTS], list[Alert], PAST_ALERTS)
                    self.board.add("alerts", to_table("alerts", past), 0.0)
                started.add(name)
            self._unseeded -= started

    def _add(self, output: str, records: list[Any]) -> None:
        by_key = defaultdict(list)
        for record in records:
            by_key[None if output == "rejects" else record.key].append(record)
        for own in by_key.values():
            messages = []
            first = max(0, len(own) - LAST_FORECASTS) if output == "forecasts" else 0
            # A forecast that follows a release holds news of a nowcast, which no later one repeats.
            dated = [record for record in own[:first] if b'"as_of"' in (record.value or b"")]
            for record in dated + own[first:]:
                try:
                    messages.append(self._decoders[output].decode(record.value or b""))
                except (msgspec.DecodeError, UnicodeDecodeError):
                    continue  # another producer's message
            if messages:
                self.board.add(output, to_table(output, messages), own[-1].timestamp / 1000)

    def _measure_lags(self, consumer: KafkaConsumer, admin: KafkaAdminClient) -> None:
        """From the groups' commits, so that a partition that no process has taken shows too."""

        def lags(role: str, topics: list[str]) -> list[int]:
            group, parts = self._cluster.topic(role), partitions_of(consumer, topics)
            done = {p: at.offset for p, at in admin.list_group_offsets(group)[group].items()}
            firsts, ends = consumer.beginning_offsets(parts), consumer.end_offsets(parts)
            return [max(0, ends[p] - max(firsts[p], done.get(p, 0))) for p in parts]

        self.unrouted = sum(lags(RouteLoop.role, self._cluster.settings.topics))
        if shards := lags(MonitorLoop.role, [self._cluster.topic(JOURNAL)]):
            self.lags = {n: shards[partition_of(n, len(shards))] for n in self.board.monitors}
