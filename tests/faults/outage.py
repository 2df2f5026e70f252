"""How long results stop when one broker of three fails, beside librdkafka in the same run."""

import itertools
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

from confluent_kafka import Consumer, KafkaException, Producer
from confluent_kafka.admin import NewTopic

from tests.deployment import QUIET
from tests.processes import wait_for


class Stalls:
    """Notes when committed records arrive from comove, and from the same job on librdkafka.

    The peer copies the ticks through a topic of its own to another, in two exactly-once loops with
    comove's group timers. A stream stalls for as long as its slowest partition or monitor does.
    """

    def __init__(self, deployment):
        self._servers = {"bootstrap.servers": deployment.servers} | QUIET
        self._stop, name = threading.Event(), deployment.name
        middle, out, rows = f"{name}-peer.journal", f"{name}-peer.rows", f"{name}.rows"
        for made in deployment.admin.create_topics(
            [NewTopic(t, 3) for t in (middle, out)]
        ).values():
            made.result()
        self._arrivals = {"comove": {}, "librdkafka": {}}
        self._pool = ThreadPoolExecutor(4)
        self._running = [
            self._pool.submit(self._copy, deployment.topic, middle),
            self._pool.submit(self._copy, middle, out),
            self._pool.submit(self._listen, out, self._arrivals["librdkafka"]),
            self._pool.submit(self._listen, rows, self._arrivals["comove"]),
        ]

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._stop.set()
        for running in self._running:
            running.result()

    def during(self, broker, number):
        """Send the broker this signal, and return each client's longest stall in seconds."""
        self._await_flow(time.monotonic())
        struck = time.monotonic()
        broker.signal(number)
        self._await_flow(struck + 12)  # the cluster takes 9 seconds to give a broker up
        stalls = {
            client: max(b - a for times in own.values() for a, b in _gaps(times, struck))
            for client, own in self._arrivals.items()
        }
        if number == signal.SIGSTOP:
            broker.signal(signal.SIGCONT)
        else:
            broker.popen.wait()
            broker.start()
        return stalls

    def _await_flow(self, since):
        def flowing():
            for running in self._running:
                assert not running.done(), running.result()
            return all(
                own and all(sum(at > since for at in times[-99:]) > 5 for times in own.values())
                for own in map(dict, self._arrivals.values())
            )

        wait_for(flowing, 120, "results to flow")

    def _consumer(self, topic, group):
        options = {"group.id": group, "auto.offset.reset": "earliest", "enable.auto.commit": False}
        options |= {"session.timeout.ms": 6000, "heartbeat.interval.ms": 500}
        # librdkafka, too, needs telling to give a frozen broker up soon.
        options |= {"fetch.wait.max.ms": 200, "socket.timeout.ms": 5000}
        consumer = Consumer(self._servers | options | _QUICK)
        consumer.subscribe([topic])
        return consumer

    def _listen(self, topic, arrivals):
        consumer = self._consumer(topic, f"{topic}-listener")
        while not self._stop.is_set():
            records = [record for record in consumer.consume(1000, 0.1) if not record.error()]
            for partition in {record.partition() for record in records}:
                arrivals.setdefault(partition, []).append(time.monotonic())
        consumer.close()

    def _copy(self, source, target):
        while not self._stop.is_set():
            consumer = self._consumer(source, target)
            options = {"transactional.id": target, "socket.timeout.ms": 5000}
            producer = Producer(self._servers | options | _QUICK)
            with suppress(KafkaException):  # and start again from the last commit
                producer.init_transactions(30)
                while not self._stop.is_set():
                    if records := [r for r in consumer.consume(1000, 0.1) if not r.error()]:
                        _commit(consumer, producer, records, target)
            consumer.close()


_QUICK = {"topic.metadata.refresh.interval.ms": 5000, "reconnect.backoff.max.ms": 1000}


def _commit(consumer, producer, records, target):
    producer.begin_transaction()
    for record in records:
        producer.produce(target, record.value(), record.key())
    positions = consumer.position(consumer.assignment())
    producer.send_offsets_to_transaction(positions, consumer.consumer_group_metadata(), 30)
    producer.commit_transaction(30)


def _gaps(times, since):
    return [(a, b) for a, b in itertools.pairwise(times) if b > since]
