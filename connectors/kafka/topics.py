"""The topics that comove needs, and how they are set up."""

import zlib
from collections.abc import Iterable

from kafka import KafkaConsumer, TopicPartition, errors
from kafka.admin import ConfigResource, ConfigResourceType

from connectors.errors import InputError
from connectors.kafka.cluster import MAX_MESSAGE, Cluster, using
from connectors.messages import OUTPUTS

JOURNAL, STATE = "journal", "state"

_HOUR = 3_600_000
_OWN = {"max.message.bytes": str(MAX_MESSAGE)}
# Kafka cleans only closed segments, so small ones keep these two topics near their live size.
_INTERNAL = {**_OWN, "segment.bytes": str(64 * 2**20), "segment.ms": str(_HOUR)}
_RESULTS = {
    **_OWN,
    "segment.bytes": str(2**27),
    "retention.bytes": str(2**30),
    "retention.ms": "-1",
}
_SETTINGS = {
    JOURNAL: {**_INTERNAL, "cleanup.policy": "delete", "retention.ms": str(7 * 24 * _HOUR)},
    STATE: {**_INTERNAL, "cleanup.policy": "compact", "delete.retention.ms": str(_HOUR)},
    # Bounded by size and not by age: a monthly monitor's last result must outlast a week.
    **dict.fromkeys(OUTPUTS, _RESULTS),
}


def create_topics(cluster: Cluster) -> int:
    """Create those that are missing. Returns how many partitions the journal has."""
    settings = cluster.settings
    own = {cluster.topic(suffix): options for suffix, options in _SETTINGS.items()}
    if clash := own.keys() & set(settings.topics):
        raise InputError(f"kafka.topics: {min(clash)} is a topic that this config writes to")
    wanted = {**{topic: {} for topic in settings.topics}, **own}
    journal, state = cluster.topic(JOURNAL), cluster.topic(STATE)
    with using(cluster.admin()) as admin:
        counts = {t["name"]: len(t["partitions"]) for t in admin.describe_topics()}
        shared = counts.get(journal) or counts.get(state) or settings.partitions
        for topic in sorted(wanted.keys() - counts.keys()):
            counts[topic] = shared if topic in (journal, state) else settings.partitions
            layout = {
                "num_partitions": counts[topic],
                "replication_factor": settings.replication or -1,
                "configs": wanted[topic],
            }
            try:
                admin.create_topics({topic: layout})
            except errors.TopicAlreadyExistsError:
                continue  # another process is starting too
            except errors.InvalidReplicationFactorError:
                raise InputError("kafka.replication: the cluster has fewer brokers") from None
        admin.wait_for_topics(list(wanted))
        described = admin.describe_configs(
            [ConfigResource(ConfigResourceType.TOPIC, state)], config_filter="all"
        )
    policy = described["topic"][state]["cleanup.policy"]["value"]
    if policy != "compact":
        raise InputError(
            f"topic {state} has cleanup.policy={policy}, and would lose state: set it to compact"
        )
    if counts[journal] != counts[state]:
        raise InputError(
            f"topics {journal} and {state} must have equally many partitions, "
            f"but have {counts[journal]} and {counts[state]}"
        )
    return counts[journal]


def partition_of(monitor: str, partitions: int) -> int:
    """Where a monitor's journal and state are. Stored topics depend on this never changing."""
    return zlib.crc32(monitor.encode()) % partitions


def partitions_of(consumer: KafkaConsumer, topics: Iterable[str]) -> list[TopicPartition]:
    return [
        TopicPartition(topic, number)
        for topic in topics
        for number in sorted(consumer.partitions_for_topic(topic))
    ]
