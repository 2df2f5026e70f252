"""Input and state topics in awkward conditions."""

import json
import random
import signal
from contextlib import closing

import pandas as pd
import pytest
from confluent_kafka import TopicPartition
from confluent_kafka.admin import ConfigResource, NewPartitions
from kafka import errors

from connectors.kafka.cluster import MAX_MESSAGE, using
from connectors.kafka.member import Member, send_all
from connectors.kafka.state import StatePartition, read_state
from connectors.kafka.topics import create_topics
from pipeline.config import load_config
from pipeline.live.service import cluster_of
from tests.deployment import Deployment, monitor, panel, ticks_of
from tests.processes import wait_for

NO_FITS = {"after": 100_000}


def rows_of(deployment):
    rows = deployment.read("rows")
    frame = pd.DataFrame([row["values"] for row in rows])
    return frame.set_axis(pd.to_datetime([row["time"] for row in rows]))


def test_live_the_last_bar_closes_and_a_tick_from_tomorrow_moves_nothing(
    tmp_path, broker, scheduler
):
    monitors = {"a": monitor("a", every="1s", idle="1s", refit=NO_FITS)}
    with Deployment(tmp_path, broker.servers, scheduler, monitors) as deployment:
        process = deployment.start()
        process.expect("The route loop has")
        now = pd.Timestamp.now("UTC").floor("s")
        tomorrow = {"series": "a.0", "time": (now + pd.Timedelta(days=1)).isoformat(), "value": 9}
        frame = panel("a", 3, start=now - pd.Timedelta(seconds=2), freq="s")
        deployment.send([tomorrow, *ticks_of(frame)], partition=0)  # the others stay quiet
        deployment.await_row(now)
        assert rows_of(deployment).to_dict() == frame.to_dict()
        (reject,) = deployment.read("rejects")
        assert "in the future" in reject["reason"]
        assert process.stop() == 0
        assert "Stopped. Routed 9 ticks" in process.output()


def test_years_in_uneven_and_added_partitions_make_nothing_late(tmp_path, broker, scheduler):
    frame = panel("a", 2000)
    busy = panel("a", 48_000, freq="h")[["a.0"]]  # takes many fetches
    expected = frame.assign(**{"a.0": busy["a.0"].resample("D").last()})
    with Deployment(
        tmp_path, broker.servers, scheduler, {"a": monitor("a", refit=NO_FITS)}
    ) as deployment:
        deployment.send(ticks_of(busy[: 24 * 1990]), partition=0)
        deployment.send(ticks_of(frame[["a.1", "a.2"]][:1990]), partition=2)
        process = deployment.start()
        deployment.await_row(frame.index[1988])

        topic, producer = deployment.topic, deployment.producer
        deployment.admin.create_partitions([NewPartitions(topic, 5)])[topic].result()
        wait_for(lambda: len(producer.list_topics(topic, 30).topics[topic].partitions) == 5)
        deployment.send(ticks_of(frame[["a.1", "a.2"]][1990:]), partition=4)
        process.expect(f"{deployment.topic}:4")
        deployment.send(ticks_of(busy[24 * 1990 :]), partition=0)
        deployment.await_row(frame.index[-2])
        assert rows_of(deployment).to_dict() == expected[:-1].to_dict()


def test_ticks_that_aged_out_unread_are_reported_and_the_rest_go_on(tmp_path, broker, scheduler):
    frame = panel("a", 30)
    with Deployment(
        tmp_path, broker.servers, scheduler, {"a": monitor("a")}, partitions=1
    ) as deployment:
        deployment.catch_up()  # empty topics and empty state
        deployment.send(ticks_of(frame[:10]))
        deployment.catch_up()
        deployment.send(ticks_of(frame[10:]))
        part = TopicPartition(deployment.topic, 0, 60)
        (deleted,) = deployment.admin.delete_records([part]).values()
        deleted.result()
        # The monitor loop's place is kept with its state, so it outlives the group's offsets.
        deployment.delete_group("monitor")
        deployment.catch_up("--flush")
        (reject,) = deployment.read("rejects")
        assert reject["reason"] == "offsets 30 to 59 were deleted before they were read"
        assert rows_of(deployment).to_dict() == frame.drop(frame.index[10:20]).to_dict()


def test_state_of_any_size_is_stored_and_the_internal_topics_are_bounded(tmp_path, broker):
    with Deployment(tmp_path, broker.servers, 1, {"a": monitor("a")}) as deployment:
        cluster = cluster_of(load_config(deployment.path))
        create_topics(cluster)
        large = random.Random(0).randbytes(MAX_MESSAGE + 12_345)
        store = StatePartition(cluster, 1)
        with using(cluster.producer()) as producer:
            send_all(producer, store.records({"large": large, "shrinks": large, "goes": large}))
            store, found = read_state(cluster, [1])[1]
            assert found == {"large": large, "shrinks": large, "goes": large}
            send_all(producer, store.records({"shrinks": b"small", "goes": None}))
        assert read_state(cluster, [1])[1][1] == {"large": large, "shrinks": b"small"}

        def setting(suffix, key):
            (answer,) = deployment.admin.describe_configs(
                [ConfigResource("topic", cluster.topic(suffix))]
            ).values()
            return answer.result()[key].value

        assert setting("state", "cleanup.policy") == "compact"
        assert int(setting("journal", "retention.ms")) == 7 * 86_400_000


def test_records_are_cut_to_fit_topics_made_by_hand(tmp_path, broker, scheduler):
    """One fetch brings 11 MB for the journal. Rows of 2,000 series are too large for theirs."""
    index = pd.date_range("2020-01-01", periods=100, tz="UTC")
    values = {f"a.{k:x}": 1 for k in range(2000)}
    wide = {f"b.{k:040}": 1 for k in range(2000)}
    monitors = {name: monitor(name, refit=NO_FITS) for name in "ab"}
    with Deployment(tmp_path, broker.servers, scheduler, monitors, partitions=1) as deployment:
        name, small = deployment.name, {"max_message_bytes": 2**16}
        deployment.make_topic(f"{name}.journal", 1)
        deployment.make_topic(f"{name}.state", 1, cleanup_policy="compact", **small)
        deployment.make_topic(f"{name}.rows", 1, **small)
        rows = [{"time": time.isoformat(), "values": values} for time in index]
        rows.append({"time": index[-1].isoformat(), "values": wide})
        deployment.send(json.dumps(row, separators=(",", ":")).encode() for row in rows)
        assert "starts again" not in deployment.catch_up("--flush").stderr
        assert [row["values"] for row in deployment.read("rows")] == [values] * len(index)
        (reject,) = deployment.read("rejects")
        assert reject["monitor"] == "b"
        assert f"too large for {name}.rows" in reject["reason"]


def test_an_input_topic_made_again_with_fewer_partitions_is_read_on(tmp_path, broker, scheduler):
    frame, monitors = panel("a", 90), {"a": monitor("a", idle="500ms", refit=NO_FITS)}
    with Deployment(tmp_path, broker.servers, scheduler, monitors) as deployment:
        process = deployment.start()
        deployment.send(ticks_of(frame[:10]), partition=0)
        deployment.await_row(frame.index[8])
        # When it wakes, the new topic already reaches past its place in the old one.
        process.signal(signal.SIGSTOP)
        deployment.make_topic(deployment.topic, 2)
        deployment.send(ticks_of(frame[10:]), partition=0)
        process.signal(signal.SIGCONT)
        deployment.await_row(frame.index[-2])
        assert rows_of(deployment).to_dict() == frame[:-1].to_dict()


def test_an_open_transaction_is_ended_on_brokers_before_3_0(tmp_path, broker):
    """Held to the requests of 2.8, a client cannot list transactions, and must fence them all."""
    with Deployment(tmp_path, broker.servers, 1, {"a": monitor("a")}) as deployment:
        cluster = cluster_of(load_config(deployment.path))
        create_topics(cluster)
        abandoned = f"{deployment.name}.route.{deployment.topic}.2"
        with using(cluster.producer(transactional_id=abandoned)) as last_owner:
            last_owner.init_transactions()
            last_owner.begin_transaction()
            last_owner.send(cluster.topic("journal"), b"void", partition=0).get(30)

            cluster._common["api_version"] = (2, 8)
            with using(cluster.admin()) as admin, pytest.raises(errors.IncompatibleBrokerVersion):
                admin.list_transactions()
            with closing(Member(cluster, "route", [deployment.topic], {"config": 1})) as member:
                wait_for(lambda: member.poll(0.1) is None and len(member.partitions) == 3)
            with pytest.raises(errors.ProducerFencedError):
                last_owner.commit_transaction()
