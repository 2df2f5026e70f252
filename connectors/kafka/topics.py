"""The topics that comove needs, and how they are set up."""

import logging
import time
import zlib
from collections.abc import Iterable, Mapping
from itertools import combinations

from kafka import KafkaAdminClient, KafkaConsumer, TopicPartition, errors
from kafka.admin import ConfigResource, ConfigResourceType

from connectors.errors import InputError
from connectors.kafka import overrides
from connectors.kafka.cluster import MAX_MESSAGE, Cluster, using
from connectors.kafka.topic_checks import JOURNAL, STATE, Finding, Topic, check_topics
from connectors.messages import OUTPUTS

log = logging.getLogger(__name__)

_KAFKAS_MESSAGE_LIMIT = 1_048_588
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
_FORBIDDEN = (
    errors.PolicyViolationError,
    errors.InvalidConfigurationError,
    errors.InvalidRequestError,
)


def create_topics(cluster: Cluster) -> int:
    """Create those that are missing, and check all. Returns how many partitions the journal has."""
    settings = cluster.settings
    own = {cluster.topic(suffix): suffix for suffix in _SETTINGS}
    if clash := own.keys() & set(settings.topics):
        raise InputError(f"kafka.topics: {min(clash)} is a topic that this config writes to")
    journal, state = cluster.topic(JOURNAL), cluster.topic(STATE)
    left_out: dict[tuple[str, ...], list[str]] = {}
    with using(cluster.admin()) as admin:
        counts = {t["name"]: len(t["partitions"]) for t in admin.describe_topics()}
        shared = counts.get(journal) or counts.get(state) or settings.partitions
        for topic in sorted({*own, *settings.topics} - counts.keys()):
            layout = {
                "num_partitions": shared if topic in (journal, state) else settings.partitions,
                "replication_factor": settings.replication or -1,
            }
            needed = _asked(cluster, own[topic]) if topic in own else {}
            needed |= {"cleanup.policy": "compact"} if topic == state else {}
            wished = _SETTINGS[own[topic]] if topic in own else {}
            if keys := _create(admin, topic, layout, needed, wished):
                left_out.setdefault(keys, []).append(topic)
        admin.wait_for_topics([*settings.topics, *own])
        topics = _describe_new_topics(cluster, admin)
    for keys, names in left_out.items():
        log.warning(
            "Kafka forbids comove's %s, so %s got the cluster's own. See docs/managed-kafka.md",
            ", ".join(keys),
            ", ".join(names),
        )
    if STATE not in topics or not topics[STATE].settings:
        raise errors.TopicAuthorizationFailedError(state)
    findings = check_own_topics(cluster, topics)
    if fatal := [finding.text for finding in findings if finding.fatal]:
        raise InputError("; ".join(fatal))
    for finding in findings:
        log.warning("%s", finding.text[0].upper() + finding.text[1:])
    return topics[STATE].partitions


def _create(
    admin: KafkaAdminClient,
    topic: str,
    layout: dict[str, int],
    needed: dict[str, str],
    wished: dict[str, str],
) -> tuple[str, ...]:
    """Create it with as many of the `wished` settings as Kafka allows. Returns the others.

    Each service words its refusal in its own way, so the few combinations are simply tried.
    """
    optional = sorted(wished.keys() - needed.keys(), reverse=True)
    for count in range(len(optional) + 1):
        for without in combinations(optional, count):
            configs = {key: wished[key] for key in optional if key not in without} | needed
            answer = admin.create_topics({topic: layout | {"configs": configs}}, raise_errors=False)
            error = errors.for_code(answer["topics"][0]["error_code"])
            reason = answer["topics"][0].get("error_message") or error.__name__
            if error is errors.NoError:
                return tuple(sorted(without))
            if error is errors.TopicAlreadyExistsError:
                return ()  # another process is starting too
            if error is errors.InvalidReplicationFactorError:
                raise InputError(f"kafka.replication: the cluster has fewer brokers ({reason})")
            if error not in _FORBIDDEN:
                raise error(f"CreateTopics for name='{topic}': {reason}")
    raise InputError(
        f"Kafka refuses to create topic {topic}: {reason.rstrip('.')}. Change kafka.partitions, "
        "kafka.replication or kafka.topic_settings to suit it, or have the topic made by hand"
    )


def _asked(cluster: Cluster, suffix: str) -> dict[str, str]:
    return overrides.topic_settings(cluster.settings.topic_settings, suffix)


def describe_topics(admin: KafkaAdminClient, names: Iterable[str]) -> dict[str, Topic]:
    """Those of them that exist and that we may know of, in the order given."""
    listed = {topic["name"]: topic["partitions"] for topic in admin.describe_topics()}
    return {
        name: Topic(
            name,
            len(listed[name]),
            min(len(partition["replica_nodes"]) for partition in listed[name]),
            _settings_of(admin, name),
        )
        for name in names
        if listed.get(name)
    }


def _settings_of(admin: KafkaAdminClient, topic: str) -> dict[str, str]:
    resource = ConfigResource(ConfigResourceType.TOPIC, topic)
    try:
        described = admin.describe_configs([resource], config_filter="all")["topic"][topic]
    except errors.TopicAuthorizationFailedError:
        return {}
    return {key: entry["value"] for key, entry in described.items() if entry["value"] is not None}


def describe_own_topics(cluster: Cluster, admin: KafkaAdminClient) -> dict[str, Topic]:
    """By the end of their names."""
    suffixes = {cluster.topic(suffix): suffix for suffix in _SETTINGS}
    return {suffixes[name]: topic for name, topic in describe_topics(admin, suffixes).items()}


def _describe_new_topics(cluster: Cluster, admin: KafkaAdminClient) -> dict[str, Topic]:
    """A broker that has yet to learn of a topic answers like one that may not tell of it."""
    for _ in range(5):
        topics = describe_own_topics(cluster, admin)
        if len(topics) == len(_SETTINGS) and all(topic.settings for topic in topics.values()):
            break
        time.sleep(0.2)
    return topics


def check_own_topics(cluster: Cluster, topics: Mapping[str, Topic]) -> list[Finding]:
    return check_topics(topics, {suffix: _asked(cluster, suffix) for suffix in topics})


def message_limits(cluster: Cluster) -> dict[str, int]:
    """The most bytes that a batch of records may have, for each of comove's own topics."""
    with using(cluster.admin()) as admin:
        shown = {
            suffix: int(topic.settings["max.message.bytes"])
            for suffix, topic in describe_own_topics(cluster, admin).items()
            if "max.message.bytes" in topic.settings
        }
    # A topic that hides its settings was most likely made like the state topic, which may not.
    # Journal records can be cut at no loss, so they keep to Kafka's default in any case.
    likely = shown.get(STATE, _KAFKAS_MESSAGE_LIMIT)
    shown.setdefault(JOURNAL, min(likely, _KAFKAS_MESSAGE_LIMIT))
    ours = min(MAX_MESSAGE, cluster.settings.client.get("max_request_size", MAX_MESSAGE))
    return {cluster.topic(suffix): min(ours, shown.get(suffix, likely)) for suffix in _SETTINGS}


def partition_of(monitor: str, partitions: int) -> int:
    """Where a monitor's journal and state are. Stored topics depend on this never changing."""
    return zlib.crc32(monitor.encode()) % partitions


def partitions_of(consumer: KafkaConsumer, topics: Iterable[str]) -> list[TopicPartition]:
    return [
        TopicPartition(topic, number)
        for topic in topics
        for number in sorted(consumer.partitions_for_topic(topic))
    ]
