"""Alerts from a real broker to an endpoint. Most tests write the alerts topic themselves."""

import json
import threading
import time
from contextlib import contextmanager

import msgspec
import pytest
from kafka import TopicPartition

from connectors.kafka.cluster import Cluster, using
from connectors.kafka.member import to_commit
from connectors.kafka.reading import read_to_end
from connectors.kafka.settings import KafkaSettings
from connectors.webhooks import Webhook
from pipeline.live.health import Health
from pipeline.live.notify import Notifier, pause_after
from tests.connectors.test_webhooks import alert
from tests.processes import COMOVE, Process, comove, wait_for
from tests.security.configs import write_config, write_ticks
from tests.security.endpoint import Endpoint


@pytest.fixture
def cluster(broker, request):
    name = request.node.name[:60]
    cluster = Cluster(KafkaSettings(servers=broker.servers), name)
    with using(cluster.admin()) as admin:
        topics = {f"{name}.{end}": {"num_partitions": 2} for end in ("alerts", "state", "rejects")}
        admin.create_topics(topics, wait_for_metadata=True)
    return cluster


def write(cluster, *alerts, partition=0, producer=None):
    with using(None if producer else cluster.producer()) as own:
        for one in alerts:
            value = one if isinstance(one, bytes) else msgspec.json.encode(one)
            (producer or own).send(cluster.topic("alerts"), value, partition=partition).get(30)


@contextmanager
def notifying(cluster, endpoint, name="desk", **options):
    health, stop = Health(), threading.Event()
    notifier = Notifier(cluster, name, Webhook(url=endpoint.url, **options), health)
    notifier.enrol()
    thread = threading.Thread(target=notifier.run, args=[stop])
    thread.start()
    try:
        yield notifier, health
    finally:
        stop.set()
        thread.join()


def ids_until(endpoint, last):
    def ids():
        return [body["id"] for body in endpoint.accepted()]

    wait_for(lambda: last in ids(), 60, lambda: f"{last} after {ids()}")
    return ids()


def test_only_committed_alerts_are_sent_and_none_from_before_the_webhook(cluster):
    write(cluster, alert(id="past"))
    with (
        Endpoint() as endpoint,
        notifying(cluster, endpoint),
        using(cluster.producer(transactional_id=cluster.name)) as producer,
    ):
        producer.init_transactions()
        producer.begin_transaction()
        write(cluster, alert(id="aborted"), producer=producer)
        write(cluster, alert(id="beside"), partition=1)
        assert ids_until(endpoint, "beside") == ["beside"]
        producer.abort_transaction()
        producer.begin_transaction()
        write(cluster, alert(id="committed"), producer=producer)
        producer.commit_transaction()
        assert ids_until(endpoint, "committed") == ["beside", "committed"]


def test_watches_and_foreign_records_are_passed_over(cluster):
    zoneless = msgspec.json.encode(alert(level="alert")).replace(b':00Z","id', b':00","id')
    with Endpoint() as endpoint, notifying(cluster, endpoint, level="alert"):
        write(cluster, b"\xff", b"{}", zoneless, alert(), alert(level="alert", id="grave"))
        assert ids_until(endpoint, "grave") == ["grave"]


def test_retries_keep_their_key_their_order_and_their_distance(cluster):
    script = [(429, {"Retry-After": "2"}), (500, {})]
    with Endpoint(*script) as endpoint, notifying(cluster, endpoint) as (_, health):
        write(cluster, alert(id="first"), alert(id="second"))
        assert ids_until(endpoint, "second") == ["first", "second"]
    tries = endpoint.calls[:3]
    assert len({call.headers["Idempotency-Key"] for call in tries}) == 1
    assert tries[1].time - tries[0].time >= 2  # back-off alone would be at most 1
    assert tries[2].time - tries[1].time >= 1
    assert health.webhook_failures == {"desk": 2}


def test_pauses_double_up_to_a_minute_unless_the_endpoint_asks_for_more():
    for failures, longest in [(1, 1), (2, 2), (5, 16), (7, 60), (10**6, 60)]:
        pauses = {pause_after(failures, -3) for _ in range(50)}
        assert longest / 2 <= min(pauses) < max(pauses) <= longest
    assert pause_after(1, 900) == 900
    assert pause_after(1, float("inf")) == 3600


def test_a_rebalance_while_the_endpoint_is_down_loses_nothing(cluster, monkeypatch):
    monkeypatch.setattr("pipeline.live.notify.LONGEST_BACKOFF", 0.2)
    with Endpoint(status=503) as endpoint:
        with notifying(cluster, endpoint):
            for partition in (0, 1):
                write(cluster, alert(id=f"early{partition}"), partition=partition)
        with notifying(cluster, endpoint) as (_, first):  # its first fetch holds both
            wait_for(lambda: first.webhook_failures)
            with notifying(cluster, endpoint) as (_, second):
                wait_for(lambda: second.webhook_failures)
                endpoint.status = 200
                for partition in (0, 1):
                    write(cluster, alert(id=f"late{partition}"), partition=partition)
                    ids = ids_until(endpoint, f"late{partition}")
    assert sorted(ids) == ["early0", "early1", "late0", "late1"]


def forget_offsets(cluster):
    """What expiry does: the broker deletes the group."""
    group = cluster.topic("webhook.desk")
    with using(cluster.admin()) as admin:
        wait_for(lambda: admin.delete_groups([group])[group] == "OK")


def losses(cluster):
    parts = [TopicPartition(cluster.topic("rejects"), number) for number in (0, 1)]
    return [json.loads(record.value)["reason"] for record in read_to_end(cluster, parts)]


def test_unsent_alerts_outlast_the_groups_offsets(cluster):
    write(cluster, alert(id="past"))
    with Endpoint() as endpoint:
        Notifier(cluster, "desk", Webhook(url=endpoint.url), Health()).enrol()
        write(cluster, alert(id="before it ever ran"))
        forget_offsets(cluster)
        with notifying(cluster, endpoint) as (notifier, _):
            wait_for(lambda: notifier.finished_at)
        write(cluster, alert(id="unsent"))
        forget_offsets(cluster)
        with notifying(cluster, endpoint):
            write(cluster, alert(id="new"))
            assert ids_until(endpoint, "new") == ["before it ever ran", "unsent", "new"]
    assert not losses(cluster)


def test_a_webhook_of_the_first_release_keeps_its_place_and_then_outlasts_its_offsets(cluster):
    write(cluster, alert(id="sent"), alert(id="unsent"))
    with using(cluster.consumer(group_id=cluster.topic("webhook.desk"))) as consumer:
        consumer.commit(to_commit({TopicPartition(cluster.topic("alerts"), 0): 1}))
    with Endpoint(status=503) as endpoint, notifying(cluster, endpoint) as (_, health):
        wait_for(lambda: health.webhook_failures)
    forget_offsets(cluster)
    with Endpoint() as endpoint, notifying(cluster, endpoint):
        assert ids_until(endpoint, "unsent") == ["unsent"]


def test_alerts_that_kafka_deleted_unsent_are_reported_and_sent_ones_are_not(cluster):
    part = TopicPartition(cluster.topic("alerts"), 0)
    with Endpoint() as endpoint, using(cluster.admin()) as admin:
        with (
            notifying(cluster, endpoint) as (notifier, _),
            using(cluster.producer(transactional_id=cluster.name)) as producer,
        ):
            producer.init_transactions()
            producer.begin_transaction()
            write(cluster, alert(id="sent"), producer=producer)
            producer.commit_transaction()  # its marker is offset 1
            ids_until(endpoint, "sent")
            since = time.time_ns()
            wait_for(lambda: (notifier.finished_at or 0) > since)
        write(cluster, alert(id="lost"), alert(id="kept"))
        admin.delete_records({part: 3})
        with notifying(cluster, endpoint):
            assert ids_until(endpoint, "kept") == ["sent", "kept"]
    assert losses(cluster) == ["webhook desk may have missed alerts: offsets 2 to 2 were deleted"]


def test_a_topic_that_is_made_again_is_sent_from_its_start(cluster):
    topic = cluster.topic("alerts")
    write(cluster, alert(id="past"))
    with Endpoint() as endpoint, using(cluster.admin()) as admin:
        Notifier(cluster, "desk", Webhook(url=endpoint.url), Health()).enrol()
        admin.delete_topics([topic])
        wait_for(lambda: topic not in admin.list_topics())
        admin.create_topics({topic: {"num_partitions": 1}}, wait_for_metadata=True)
        write(cluster, alert(id="first"), alert(id="second"))
        with notifying(cluster, endpoint):
            assert ids_until(endpoint, "second") == ["first", "second"]
    assert losses(cluster) == [
        "webhook desk may have missed alerts: the topic was made again or cut short"
    ]


def test_alertmanager_is_reminded_of_open_episodes_after_a_restart(cluster, monkeypatch):
    monkeypatch.setattr("pipeline.live.notify.RESEND_SECONDS", 0.1)
    with Endpoint() as endpoint, notifying(cluster, endpoint, format="alertmanager") as (hook, _):
        write(cluster, alert(id="over"), alert(id="open"), alert("closed", id="over"))
        wait_for(lambda: len(endpoint.calls) > 3 and hook.finished_at)
    with Endpoint() as endpoint, notifying(cluster, endpoint, format="alertmanager"):
        wait_for(lambda: len(endpoint.calls) >= 2)
    assert {entry["labels"]["episode"] for body in endpoint.accepted() for entry in body} == {
        "open"
    }


def test_a_silent_endpoint_holds_up_nothing_and_a_kill_loses_nothing(broker, scheduler, tmp_path):
    with Endpoint() as silent, Endpoint() as sound:
        silent.answering.clear()
        tables = (
            f'kafka = {{ servers = "{broker.servers}", topics = ["told-ticks"], partitions = 1 }}\n'
            f'dask.scheduler = "{scheduler}"\n'
            f'webhooks = {{ silent.url = "{silent.url}", sound.url = "{sound.url}" }}'
        )
        config = write_config(tmp_path, "told", tables)
        cluster = Cluster(KafkaSettings(servers=broker.servers), "told")
        comove("publish", config, write_ticks(tmp_path))
        with Process([*COMOVE, "run", config], tmp_path / "log") as run:
            wait_for(lambda: silent.calls and sound.calls, 180, run.output)
            # The endpoint has yet to answer, and new ticks still become results.
            with using(cluster.producer()) as producer:
                for day in range(10, 20):
                    tick = {"series": "s1", "time": f"2020-02-{day}", "value": day % 3}
                    producer.send("told-ticks", json.dumps(tick).encode())
                producer.flush(30)
            with using(cluster.consumer(consumer_timeout_ms=90_000)) as consumer:
                consumer.assign([TopicPartition("told.estimates", 0)])
                assert any(b'"time":"2020-02-18' in record.value for record in consumer)
        assert "s3cret" not in run.output()
        unanswered = len(silent.calls)
        silent.answering.set()
        with notifying(cluster, silent, name="silent"):
            wait_for(lambda: len(silent.calls) > unanswered)
    assert silent.calls[-1].body == sound.calls[0].body
    assert silent.calls[-1].headers["Idempotency-Key"] == silent.calls[0].headers["Idempotency-Key"]
