"""Reads committed records outside any consumer group."""

import time
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from kafka import KafkaConsumer, TopicPartition, errors

from connectors.kafka.cluster import Cluster, using
from connectors.kafka.member import COMMIT_SECONDS, high_watermarks


def read_to_end(
    cluster: Cluster,
    partitions: list[TopicPartition],
    progress: Callable[[float], None] | None = None,
) -> Iterator[Any]:
    """All records written so far, once the transactions that are now open have ended."""
    if not partitions:
        return
    ends = high_watermarks(cluster, partitions)
    with using(cluster.consumer(fetch_max_wait_ms=100)) as consumer:
        consumer.assign(partitions)
        yield from read_between(consumer, consumer.beginning_offsets(partitions), ends, progress)


def read_between(
    consumer: KafkaConsumer,
    starts: Mapping[TopicPartition, int],
    ends: Mapping[TopicPartition, int],
    progress: Callable[[float], None] | None = None,
) -> Iterator[Any]:
    """Records of assigned partitions, up to `ends` and as far beyond as the last poll reaches.

    It goes by position and not by records, since a partition may end in a transaction marker.
    `progress` is told the share that is read, after each poll.
    """
    for partition, start in starts.items():
        consumer.seek(partition, start)
    positions, moved = starts, time.monotonic()
    total = left = _left(positions, ends)
    while left:
        for records in consumer.poll(timeout_ms=50).values():
            yield from records
        positions = {p: consumer.position(p, timeout_ms=1000) or at for p, at in positions.items()}
        before, left = left, _left(positions, ends)
        if left != before:
            moved = time.monotonic()
        elif time.monotonic() - moved > 2 * COMMIT_SECONDS:
            stuck = next(p for p, at in positions.items() if at < ends[p])
            raise errors.KafkaTimeoutError(f"reading {stuck.topic} makes no progress")
        if progress:
            progress(1 - left / total)


def _left(positions: Mapping[TopicPartition, int], ends: Mapping[TopicPartition, int]) -> int:
    return sum(max(0, ends[partition] - at) for partition, at in positions.items())


def follow(
    cluster: Cluster, partitions: list[TopicPartition], *, from_start: bool
) -> Iterator[Any]:
    """Records as they are committed, for ever."""
    with using(
        cluster.consumer(auto_offset_reset="earliest" if from_start else "latest")
    ) as consumer:
        consumer.assign(partitions)
        while True:
            for records in consumer.poll(timeout_ms=500).values():
                yield from records
