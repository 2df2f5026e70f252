"""Each test shows a fault in kafka-python's own client, and then its absence in ours.

If a first half fails after an upgrade, the library has been mended: remove that workaround.
The fault that needs three brokers is in tests/faults/test_three_brokers.py.
"""

import inspect
import socket
import struct
import threading
import time
import uuid
from contextlib import closing
from unittest import mock

import pytest
from confluent_kafka.admin import AdminClient, NewTopic
from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer, TopicPartition, errors
from kafka.admin import ConfigResource, ConfigResourceType
from kafka.consumer.fetcher import Fetcher
from kafka.net import NetworkSelector
from kafka.net.transport import KafkaTCPTransport
from kafka.protocol.consumer import IsolationLevel
from kafka.record import MemoryRecords
from kafka.record.util import calc_crc32c

from connectors.kafka.cluster import Cluster, close, using
from connectors.kafka.member import Listener
from connectors.kafka.settings import KafkaSettings
from connectors.kafka.workarounds import Consumer, Network, try_login, within
from tests.deployment import Latin1
from tests.processes import free_port, wait_for


@pytest.fixture
def cluster(broker):
    return Cluster(KafkaSettings(servers=broker.servers), "workarounds")


@pytest.fixture
def plain(broker):
    """Makes clients as kafka-python ships them."""
    made = []

    def make(kind, **options):
        made.append(kind(**{"bootstrap_servers": broker.servers} | options))
        return made[-1]

    yield make
    close(*made)


@pytest.fixture
def part(broker):
    admin, topic = AdminClient({"bootstrap.servers": broker.servers}), uuid.uuid4().hex
    admin.create_topics([NewTopic(topic, 1)])[topic].result()
    wait_for(lambda: topic in admin.list_topics(timeout=30).topics)
    return TopicPartition(topic, 0)


def test_an_empty_control_batch_is_passed_over(cluster):
    # As the protocol guide lays a batch out: transactional and control, with a producer, no record.
    body = struct.pack(">hiqqqhii", 0x30, 0, 0, 0, 7, 1, -1, 0)
    batch = struct.pack(">qiibI", 41, 9 + len(body), 0, 2, calc_crc32c(body)) + body

    def read(fetcher):
        records = fetcher.PartitionRecords(
            41,
            TopicPartition("state", 0),
            MemoryRecords(batch),
            isolation_level=IsolationLevel.READ_COMMITTED,
        )
        return records.take(), records.next_fetch_offset

    with pytest.raises(RuntimeError, match="StopIteration"):
        read(Fetcher)
    with using(cluster.consumer()) as consumer:
        assert read(consumer._fetcher) == ([], 42)


def test_a_header_whose_name_is_not_utf8_is_read(cluster, plain, part):
    producer = plain(KafkaProducer, linger_ms=500)
    producer.send(part.topic, b"first", headers=[(Latin1("größe"), b"\xff")])
    producer.send(part.topic, b"second", b"key", headers=[("größe", b"")]).get(60)

    def read(consumer):
        consumer.assign([part])
        records = []
        wait_for(lambda: records.extend(consumer.poll(500).get(part, ())) or len(records) == 2)
        return [(record.key, record.value, record.headers) for record in records]

    with pytest.raises(errors.CorruptRecordError):
        read(plain(KafkaConsumer, auto_offset_reset="earliest"))
    with using(cluster.consumer()) as consumer:
        assert read(consumer) == [
            (None, b"first", [("gr\ufffd\ufffde", b"\xff")]),
            (b"key", b"second", [("größe", b"")]),
        ]


def test_offsets_of_a_partition_without_a_known_leader_are_waited_for(cluster, plain, part):
    both = [part, part._replace(partition=1)]
    with pytest.raises(KeyError):
        plain(KafkaConsumer).end_offsets(both)
    with using(cluster.consumer()) as consumer, pytest.raises(errors.KafkaTimeoutError):
        consumer.end_offsets(both, timeout_ms=500)


def test_a_leader_that_has_moved_is_looked_for(cluster, plain, part):
    def refreshes(consumer):
        consumer.end_offsets([part])
        fetcher, metadata = consumer._fetcher, consumer._cluster
        with (
            mock.patch.object(fetcher, "_handle_list_offsets_response", return_value=({}, {part})),
            mock.patch.object(metadata, "request_update", wraps=metadata.request_update) as update,
            pytest.raises(errors.KafkaTimeoutError),
        ):
            consumer.end_offsets([part], timeout_ms=500)
        return update.call_count

    assert refreshes(plain(KafkaConsumer)) == 0
    with using(cluster.consumer()) as consumer:
        assert refreshes(consumer) > 0


def test_short_polls_join_a_group(cluster, plain, part):
    def joins(consumer):
        consumer.subscribe([part.topic])
        wait_for(lambda: consumer.partitions_for_topic(part.topic))
        assert consumer.committed(part, timeout_ms=60_000) is None  # the coordinator is known
        for _ in range(20):
            consumer.poll(0)
            time.sleep(0.1)
        return bool(consumer.assignment())

    theirs = plain(KafkaConsumer, group_id=part.topic)
    # A real join may end within the poll, when the machine is quick.
    join = theirs._coordinator._do_join_and_sync_async

    async def slow_join():
        await theirs._net.sleep(0.02)
        return await join()

    with mock.patch.object(theirs._coordinator, "_do_join_and_sync_async", slow_join):
        assert not joins(theirs)
    with using(cluster.consumer(group_id=f"{part.topic}-ours")) as consumer:
        assert joins(consumer)


def test_the_first_assignment_has_the_topics_partitions(cluster, plain, part):
    def first_assignment(consumer):
        assert consumer.committed(part, timeout_ms=60_000) is None  # the coordinator is known
        consumer._cluster.config["retry_backoff_ms"] = 1500  # metadata is slower than the join
        consumer._cluster._last_refresh_ms = 1000 * time.monotonic()
        consumer.subscribe([part.topic], listener=(listener := Listener()))
        wait_for(lambda: consumer._coordinator.poll(1000) and listener.settled)
        return listener.assigned

    assert first_assignment(plain(KafkaConsumer, group_id=part.topic)) == []
    with using(cluster.consumer(group_id=f"{part.topic}-ours")) as consumer:
        assert first_assignment(consumer) == [part]


def test_membership_outlasts_work_longer_than_the_poll_interval(cluster, part):
    options = {"group_id": part.topic, "max_poll_interval_ms": 1000, "heartbeat_interval_ms": 100}
    with using(cluster.consumer(**options)) as consumer:
        consumer.subscribe([part.topic])
        wait_for(
            lambda: consumer.poll(100) or (consumer.assignment() and consumer.keep_membership())
        )
        for _ in range(20):
            time.sleep(0.1)
            assert consumer.keep_membership()
        wait_for(lambda: consumer.group_metadata().generation_id < 0)
        assert not consumer.keep_membership()


def test_settings_that_the_broker_does_not_give_are_an_error(cluster, plain):
    asked = [ConfigResource(ConfigResourceType.TOPIC, "no-such-topic")]
    described = plain(KafkaAdminClient).describe_configs(asked, config_filter="all")
    assert described == {"topic": {"no-such-topic": {}}}
    with using(cluster.admin()) as admin, pytest.raises(errors.TopicAuthorizationFailedError):
        admin.describe_configs(asked, config_filter="all")


def test_asking_about_a_topic_does_not_create_it(cluster, plain):
    theirs = plain(KafkaConsumer, allow_auto_create_topics=False)
    assert theirs._cluster.metadata_request().allow_auto_topic_creation
    with using(cluster.consumer()) as consumer:
        assert not consumer._cluster.metadata_request().allow_auto_topic_creation


def disconnect(producer, node):
    """Leave it as a refused connection does, for half a second."""
    links, done = producer._sender._client._manager, threading.Event()

    def refuse():
        links.close(node)
        links._backoff[node] = (1, time.monotonic() + 0.5, 10_000)
        done.set()

    links.call_soon(refuse)
    assert done.wait(30)


def test_a_commit_ends_although_its_coordinator_was_away(cluster, plain, part):
    def commit(producer, seconds):
        producer.init_transactions()
        producer.begin_transaction()
        producer.send(part.topic, b"tick").get(30)
        disconnect(producer, producer._transaction_manager._transaction_coordinator)
        within(seconds, "the commit", producer.commit_transaction)

    with pytest.raises(errors.KafkaTimeoutError, match="the commit took"):
        commit(plain(KafkaProducer, transactional_id=part.topic), 2)
    with using(cluster.producer(transactional_id=f"{part.topic}-ours")) as producer:
        commit(producer, 30)


def test_a_commit_has_no_timeout_of_its_own():
    assert list(inspect.signature(KafkaProducer.commit_transaction).parameters) == ["self"]
    with pytest.raises(errors.KafkaTimeoutError):
        within(0.01, "a commit", lambda: time.sleep(1))


def test_a_producer_rests_while_a_broker_is_away(cluster, plain, part):
    def hasty_polls(producer):
        producer.send(part.topic, b"tick").get(30)
        disconnect(producer, producer._metadata.leader_for_partition(part))
        client = producer._sender._client
        with mock.patch.object(client, "poll", wraps=client.poll) as poll:
            producer.send(part.topic, b"tick").get(30)
        return sum(call.kwargs["timeout_ms"] < 1 for call in poll.call_args_list)

    assert hasty_polls(plain(KafkaProducer)) > 20
    with using(cluster.producer(linger_ms=0)) as producer:
        assert hasty_polls(producer) < 10


def ours(**options):
    return Consumer(kafka_client=lambda **given: Network([], **given), **options)


def test_a_frozen_bootstrap_address_is_passed_over(broker):
    with socket.create_server(("127.0.0.1", 0)) as frozen:  # it accepts, and never answers
        port = frozen.getsockname()[1]
        servers = [f"127.0.0.1:{port}", broker.servers]
        unlucky = [lambda nodes: next(node for node in nodes if node.port == port)]

        def choice(nodes):
            return unlucky.pop()(nodes) if unlucky else max(nodes, key=lambda n: n.port != port)

        with mock.patch("random.choice", choice), pytest.raises(errors.KafkaTimeoutError):
            KafkaProducer(bootstrap_servers=servers, bootstrap_timeout_ms=1500)
        with mock.patch("random.shuffle"), using(ours(bootstrap_servers=servers)) as consumer:
            assert consumer._cluster.bootstrap_brokers()[0].port == broker.port


def test_a_client_that_cannot_start_leaves_no_thread():
    def leftovers(make):
        before = set(threading.enumerate())
        with pytest.raises(errors.KafkaTimeoutError):
            make(bootstrap_servers=[f"127.0.0.1:{free_port()}"], bootstrap_timeout_ms=100)
        return [t for t in set(threading.enumerate()) - before if t.name.startswith("kafka-io")]

    (thread,) = leftovers(KafkaConsumer)
    thread._target.__self__.close()
    assert not leftovers(ours)


def test_a_failed_login_says_why():
    options = {"bootstrap_servers": f"127.0.0.1:{free_port()}"}
    with pytest.raises(errors.KafkaTimeoutError, match=r"Unable to bootstrap from [\d.:]+$"):
        KafkaProducer(**options, bootstrap_timeout_ms=100)
    with pytest.raises(errors.KafkaConnectionError, match=r"(?i)refused"):
        try_login(options, 5000)


def test_an_answer_that_comes_with_the_hang_up_is_dropped():
    """tests/security has the other half: a wrong password is still named as such."""
    near, far = socket.socketpair()
    near.setblocking(False)
    with far:
        far.sendall(b"the last answer")
    with closing(NetworkSelector()) as net:
        transport, protocol = KafkaTCPTransport(net, near), mock.Mock()
        transport.set_protocol(protocol)
        transport.resume_reading()
        wait_for(lambda: net.poll(10) or protocol.connection_lost.called, pause=0)
    assert not protocol.data_received.called


def test_a_poll_after_a_long_step_brings_all_that_came_meanwhile(cluster, plain, part):
    producer = plain(KafkaProducer)

    def after_a_step(consumer):
        consumer.assign([part])
        consumer.seek(part, consumer.end_offsets([part])[part])

        def send(value):
            producer.send(part.topic, value).get(60)
            wait_for(lambda: not consumer._fetcher._nodes_with_pending_fetch_requests)

        wait_for(lambda: consumer.poll(50) or consumer._fetcher._nodes_with_pending_fetch_requests)
        send(b"first")
        assert len(consumer.poll(30_000)[part]) == 1
        send(b"early")
        send(b"late")
        return [record.value for record in consumer.poll(30_000)[part]]

    patient = {"fetch_max_wait_ms": 10_000}
    assert after_a_step(plain(KafkaConsumer, **patient)) == [b"early"]
    with using(cluster.consumer(**patient)) as consumer:
        assert after_a_step(consumer) == [b"early", b"late"]
