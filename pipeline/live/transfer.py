"""Files to an input topic, and output topics to a terminal or a folder."""

import itertools
from collections.abc import Callable, Iterator
from typing import Any

import msgspec
import numpy as np
from kafka import TopicPartition

from connectors.errors import InputError, OperationError
from connectors.feeds import Feed
from connectors.files import Recording
from connectors.folder import OutputFolder
from connectors.kafka.cluster import Cluster, using
from connectors.kafka.member import Outgoing, send_all
from connectors.kafka.outputs import to_records
from connectors.kafka.reading import follow, read_to_end
from connectors.kafka.topics import create_topics, message_limits, partitions_of
from connectors.messages import OUTPUTS
from connectors.ticks import NEVER, Ticks, iso, spell_id
from pipeline.config import Config
from pipeline.live.service import cluster_of

IN_FLIGHT = 10_000
"""The producer has no back-pressure of its own."""


def publish(
    config: Config, recording: Recording, topic: str | None, progress: Callable[[float], None]
) -> str:
    """Send ticks in order, keyed by series, and bad cells to `rejects`. Returns the topic."""
    cluster = cluster_of(config)
    topic = topic or cluster.settings.topics[0]
    if topic not in cluster.settings.topics:
        raise InputError(
            f"--topic: {topic!r} is not one of kafka.topics, {cluster.settings.topics}"
        )
    feed = cluster.settings.feeds.get(topic, Feed())
    if feed != Feed(timezone=feed.timezone):
        raise InputError(
            f"--topic: {topic} is mapped to another message shape; choose a plain topic"
        )
    zones = np.array(
        [_zone_of(config, name) if recording.zoneless else "UTC" for name in recording.series]
    )
    sent = 0
    with cluster.explained():
        create_topics(cluster)
        cluster.message_limits = message_limits(cluster)
        with using(cluster.producer()) as producer:
            for zone in np.unique(zones).tolist():
                names = set(itertools.compress(recording.series, zones == zone))
                for batch in recording.batches(zone):
                    batch = batch[np.array([name in names for name in batch.names])[batch.series]]
                    for first in range(0, len(batch), IN_FLIGHT):
                        ticks = batch[first : first + IN_FLIGHT]
                        send_all(producer, _as_records(ticks, topic))
                        sent += len(ticks)
                        progress(sent / recording.count)
            rejects = iter(recording.rejects())
            while some := list(itertools.islice(rejects, IN_FLIGHT)):
                send_all(producer, to_records(cluster, some))
    return topic


def _zone_of(config: Config, series: str) -> str:
    zones = {m.timezone for m in config.monitors.values() if m.rank(series) is not None}
    if len(zones) > 1:
        raise InputError(
            f"{series} has times without a zone, and monitors in {' and '.join(sorted(zones))}: "
            "give the times a zone, or publish with a config that has one of those monitors"
        )
    return zones.pop() if zones else next(iter(config.monitors.values())).timezone


def _as_records(ticks: Ticks, topic: str) -> Iterator[Outgoing]:
    columns = (ticks.series, ticks.time, ticks.value, ticks.released, ticks.ids)
    for series, time, value, released, tick_id in zip(*(c.tolist() for c in columns), strict=True):
        message = {"series": ticks.names[series], "time": iso(time), "value": value}
        if released != NEVER:
            message["released"] = iso(released)
        if tick_id:
            message["id"] = spell_id(tick_id)
        yield Outgoing(topic, ticks.names[series].encode(), msgspec.json.encode(message))


def tail(config: Config, output: str, *, from_start: bool, until_idle: bool) -> Iterator[Any]:
    """An output topic's committed records."""
    cluster = cluster_of(config)
    with cluster.explained():
        partitions = _partitions(cluster, output)
        if until_idle:
            yield from read_to_end(cluster, partitions)
        else:
            yield from follow(cluster, partitions, from_start=from_start)


def export(config: Config, folder: OutputFolder) -> None:
    """Write what the output topics hold now into a new folder."""
    if folder.stored.keys() - {"parts"} or any(folder.path.glob("*/part-*[1-9]*.parquet")):
        raise InputError(f"{folder.path} already holds results: choose a new folder")
    for output, shape in OUTPUTS.items():
        records = tail(config, output, from_start=True, until_idle=True)
        while some := list(itertools.islice(records, IN_FLIGHT)):
            try:
                folder.commit([msgspec.json.decode(r.value or b"", type=shape) for r in some], {})
            except msgspec.DecodeError as error:
                raise OperationError(f"{some[0].topic} holds a foreign message: {error}") from None


def _partitions(cluster: Cluster, output: str) -> list[TopicPartition]:
    with using(cluster.consumer()) as consumer:
        partitions = partitions_of(consumer, [cluster.topic(output)])
    if partitions:
        return partitions
    create_topics(cluster)  # so that a reader can be started before the first run
    return [TopicPartition(cluster.topic(output), k) for k in range(cluster.settings.partitions)]
