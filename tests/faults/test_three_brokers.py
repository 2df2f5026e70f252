"""One broker of three is frozen, and then one is killed. The benchmarks time it."""

import signal

from kafka import KafkaConsumer, TopicPartition

from connectors.kafka.cluster import using
from connectors.kafka.workarounds import in_background
from pipeline.config import load_config
from pipeline.live.service import Service, cluster_of
from tests.deployment import Deployment, monitor, panel, ticks_of
from tests.faults import oracle
from tests.faults.brokers import ThreeBrokers

QUICK_FENCING = {"broker.session.timeout.ms": 5000, "broker.heartbeat.interval.ms": 500}
# So long that a client which waited for a request to time out would fail the test.
PATIENT = {"request_timeout_ms": 100_000}


def test_results_go_on_without_a_frozen_or_dead_broker(tmp_path, java, scheduler):
    frame, monitors = panel("ab", 120), {name: monitor(name, idle="1s") for name in "ab"}
    with (
        ThreeBrokers(tmp_path, QUICK_FENCING) as kafka,
        Deployment(tmp_path, kafka.servers, scheduler, monitors) as deployment,
    ):
        deployment.config["kafka"]["client"] = PATIENT
        deployment.save()
        process = deployment.start()
        deployment.send(ticks_of(frame[:90]))
        deployment.await_row(frame.index[88])

        parts = [TopicPartition(deployment.topic, number) for number in range(3)]
        cluster = cluster_of(load_config(deployment.path))
        frozen, killed, _ = kafka.brokers
        with (
            using(KafkaConsumer(bootstrap_servers=kafka.servers, **PATIENT)) as plain,
            using(cluster.consumer()) as ours,
        ):
            assert len(plain.partitions_for_topic(deployment.topic)) == 3
            ends = plain.end_offsets(parts)
            assert ours.end_offsets(parts) == ends
            frozen.signal(signal.SIGSTOP)
            theirs = in_background("asking", lambda: plain.end_offsets(parts))
            assert ours.end_offsets(parts, timeout_ms=60_000) == ends
            deployment.send(ticks_of(frame[90:105]))
            deployment.await_row(frame.index[103], seconds=80)
            assert not theirs.done(), "kafka-python now gives up a fenced broker by itself"
        deployment.catch_up()  # a process can start, too

        frozen.signal(signal.SIGCONT)
        kafka.await_in_sync()
        killed.kill()
        for _ in range(8):  # while it is still listed, a start may be sent to it
            Service(load_config(deployment.path))
        deployment.send(ticks_of(frame[105:]))
        deployment.await_row(frame.index[-2])
        assert process.stop() == 0
        assert "a commit took over" not in process.output()
        oracle.check(deployment, frame.size)
