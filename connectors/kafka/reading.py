"""Reads committed records outside any consumer group."""

import time
from collections.abc import Callable, Iterator
from typing import Any

from kafka import TopicPartition, errors

from connectors.kafka.cluster import Cluster, using
from connectors.kafka.member import COMMIT_SECONDS, high_watermarks


def read_to_end(
    cluster: Cluster,
    partitions: list[TopicPartition],
    progress: Callable[[float], None] | None = None,
) -> Iterator[Any]:
    """All records written so far, once the transactions that are now open have ended.

    It goes by position and not by records, since a partition may end in a transaction marker.
    `progress` is told the share that is read, after each poll.
    """
    if not partitions:
        return
    ends = high_watermarks(cluster, partitions)
    with using(cluster.consumer(fetch_max_wait_ms=100)) as consumer:
        consumer.assign(partitions)
        positions, moved = consumer.beginning_offsets(partitions), time.monotonic()
        for partition, first in positions.items():
            consumer.seek(partition, first)
        total = sum(ends.values()) - sum(positions.values())
        while any(positions[partition] < end for partition, end in ends.items()):
            for records in consumer.poll(timeout_ms=50).values():
                yield from records
            now = {p: consumer.position(p, timeout_ms=1000) or positions[p] for p in partitions}
            if now != positions:
                positions, moved = now, time.monotonic()
            elif time.monotonic() - moved > 2 * COMMIT_SECONDS:
                raise errors.KafkaTimeoutError(f"reading {partitions[0].topic} makes no progress")
            if progress:
                progress(
                    1 - sum(max(0, ends[p] - at) for p, at in positions.items()) / max(1, total)
                )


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
