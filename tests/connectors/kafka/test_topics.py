"""Topics that somebody else made, on a real broker."""

import uuid

import pytest
from confluent_kafka.admin import AdminClient, NewTopic

from connectors.errors import InputError
from connectors.kafka.cluster import Cluster
from connectors.kafka.settings import KafkaSettings
from connectors.kafka.topics import create_topics, message_limits

COMPACT = {"cleanup.policy": "compact"}


@pytest.fixture
def made(broker):
    admin, name = AdminClient({"bootstrap.servers": broker.servers}), uuid.uuid4().hex[:8]

    def make(topics, **settings):
        wanted = [
            NewTopic(f"{name}.{suffix}", given.get("partitions", 1), config=_configs(given))
            for suffix, given in topics.items()
        ]
        for future in admin.create_topics(wanted).values():
            future.result(60)
        return Cluster(KafkaSettings(servers=broker.servers, partitions=1, **settings), name)

    return make


def _configs(given):
    return {key: value for key, value in given.items() if key != "partitions"}


@pytest.mark.parametrize(
    ("topics", "message"),
    [
        ({"journal": COMPACT}, "journal has cleanup.policy=compact, and would lose unread ticks"),
        ({"journal": {"cleanup.policy": "delete,compact"}}, "would lose unread ticks"),
        ({"state": {}}, "state has cleanup.policy=delete, and would lose state"),
        ({"state": {"cleanup.policy": "compact,delete"}}, "would lose state"),
        ({"rejects": COMPACT}, "would refuse rejects without a key"),
        ({"journal": {"max.message.bytes": 1000}}, "max.message.bytes=1000, which is too small"),
        ({"journal": {"partitions": 2}, "state": COMPACT}, "equally many .* have 2 and 1"),
    ],
)
def test_a_topic_that_would_lose_data_stops_the_start(made, topics, message):
    with pytest.raises(InputError, match=message):
        create_topics(made(topics))


def test_a_doubtful_setting_is_noted(made, caplog):
    topics = {
        "journal": {"retention.ms": 60_000},
        "state": COMPACT | {"delete.retention.ms": 0},
        "alerts": COMPACT,
        "rows": {"retention.ms": 5000},
    }
    cluster = made(topics, topic_settings={"rows": {"retention.ms": 6000}})
    create_topics(cluster)
    notes = [r.getMessage() for r in caplog.records if r.name == "connectors.kafka.topics"]
    assert [note.split(",")[0].removeprefix(f"Topic {cluster.name}.") for note in notes] == [
        "journal has retention.ms=60000",
        "state has delete.retention.ms=0",
        "alerts has cleanup.policy=compact",
        "rows has retention.ms=5000",
    ]


def test_sound_topics_are_taken_as_they_are(made, caplog):
    topics = {"journal": {"partitions": 2}, "rows": {"max.message.bytes": 100_000}}
    cluster = made(topics, client={"max_request_size": 2_000_000})
    assert create_topics(cluster) == 2
    assert not [record for record in caplog.records if record.name.startswith("connectors")]
    limits = message_limits(cluster)
    found = [limits[cluster.topic(suffix)] for suffix in ("journal", "rows", "state")]
    assert found == [1_048_588, 100_000, 2_000_000]
