"""The output topics as the page's source. Every process reads them all, outside any group."""

import time
from collections import defaultdict
from typing import Any

import msgspec
from kafka import KafkaAdminClient, KafkaConsumer, TopicPartition, errors

from connectors.folder.tables import to_table
from connectors.kafka.cluster import Cluster, close
from connectors.kafka.topics import JOURNAL, partition_of, partitions_of
from connectors.messages import OUTPUTS
from pipeline.live.monitors import MonitorLoop
from pipeline.live.route import RouteLoop
from pipeline.web.board import Board
from pipeline.web.source import Source

LAG_SECONDS = 2
LAST_FORECASTS = 8
"""Of a monitor's forecasts in one poll. Only the latest is drawn, and they are slow to decode."""


class TopicSource(Source):
    def __init__(self, board: Board, cluster: Cluster) -> None:
        super().__init__(board)
        self._cluster = cluster
        self._outputs = {cluster.topic(output): output for output in OUTPUTS}
        self._decoders = {name: msgspec.json.Decoder(shape) for name, shape in OUTPUTS.items()}
        self._clients: tuple[KafkaConsumer, KafkaAdminClient] | None = None
        self._next: dict[TopicPartition, int] = {}
        self._goals: dict[TopicPartition, int] = {}
        self._lags_due = 0.0

    def step(self) -> None:
        with self._cluster.explained():
            consumer, admin = self._clients or self._connect()
            for part, records in consumer.poll(timeout_ms=250).items():
                self._next[part] = records[-1].offset + 1
                self._add(self._outputs[part.topic], records)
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

    def _add(self, output: str, records: list[Any]) -> None:
        by_key = defaultdict(list)
        for record in records:
            by_key[None if output == "rejects" else record.key].append(record)
        for own in by_key.values():
            messages = []
            for record in own[-LAST_FORECASTS:] if output == "forecasts" else own:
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
