"""How long results stop when one broker of three fails, beside librdkafka in the same run."""

import itertools
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

from confluent_kafka import OFFSET_BEGINNING, Consumer, KafkaException, Producer, TopicPartition
from confluent_kafka.admin import NewTopic

from tests.deployment import QUICK
from tests.processes import wait_for


class Stalls:
    """Notes when committed records arrive from comove, and from a librdkafka producer.

    That peer only commits a record to each partition of one topic, again and again. It reads
    nothing and has no group, so its stall is about the least that an exactly-once job can have.
    A stream stalls for as long as its slowest partition does.
    """

    def __init__(self, deployment):
        self._options = {"bootstrap.servers": deployment.servers} | QUICK
        self._stop, peer = threading.Event(), f"{deployment.name}-peer"
        deployment.admin.create_topics([NewTopic(peer, 3)])[peer].result()
        self._arrivals = {"comove": {}, "librdkafka": {}}
        self._pool = ThreadPoolExecutor(3)
        self._running = [
            self._pool.submit(self._produce, peer),
            self._pool.submit(self._listen, peer, self._arrivals["librdkafka"]),
            self._pool.submit(self._listen, f"{deployment.name}.rows", self._arrivals["comove"]),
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

    def _listen(self, topic, arrivals):
        options = {"group.id": "test", "enable.auto.commit": False, "fetch.wait.max.ms": 200}
        consumer = Consumer(self._options | options)
        consumer.assign([TopicPartition(topic, number, OFFSET_BEGINNING) for number in range(3)])
        while not self._stop.is_set():
            records = [record for record in consumer.consume(1000, 0.1) if not record.error()]
            for partition in {record.partition() for record in records}:
                arrivals.setdefault(partition, []).append(time.monotonic())
        consumer.close()

    def _produce(self, topic):
        while not self._stop.is_set():
            producer = Producer(self._options | {"transactional.id": topic})
            with suppress(KafkaException):  # and start again, as comove would
                producer.init_transactions(30)
                while not self._stop.wait(0.3):
                    producer.begin_transaction()
                    for number in range(3):
                        producer.produce(topic, b"tick", partition=number)
                    producer.commit_transaction(30)


def _gaps(times, since):
    return [(a, b) for a, b in itertools.pairwise(times) if b > since]
