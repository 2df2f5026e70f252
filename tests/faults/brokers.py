"""Three brokers on loopback, and Kafka's timers cut so that minutes stand for months."""

import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

from confluent_kafka import KafkaException
from confluent_kafka.admin import AdminClient

from tests.deployment import QUICK
from tests.processes import Broker, wait_for

SHORT_TIMERS = {
    "log.cleaner.backoff.ms": 500,
    "log.cleaner.dedupe.buffer.size": 2**23,
    "log.cleaner.delete.retention.ms": 2000,
    "log.cleaner.min.cleanable.ratio": 0.01,
    "log.initial.task.delay.ms": 1000,
    "log.retention.check.interval.ms": 1000,
    "log.roll.ms": 10_000,
    "log.segment.delete.delay.ms": 1000,
    "offsets.retention.minutes": 1,  # the least that it can be
    "offsets.retention.check.interval.ms": 1000,
    "producer.id.expiration.ms": 10_000,
    "producer.id.expiration.check.interval.ms": 1000,
    "transactional.id.expiration.ms": 20_000,
    "transaction.remove.expired.transaction.cleanup.interval.ms": 1000,
}
"""For a broker."""

SHORT_TOPIC_TIMERS = {
    "state": {"segment.ms": 2000, "delete.retention.ms": 2000},
    "journal": {"segment.ms": 5000, "retention.ms": 180_000},
}
"""For a config's `kafka.topic_settings`. The journal must outlast the longest outage of a run."""

_REPLICATED = {
    "cluster.id": "Y29tb3ZlLWZhdWx0cy0wMQ",
    "default.replication.factor": 3,
    "min.insync.replicas": 2,
    "offsets.topic.replication.factor": 3,
    "transaction.state.log.replication.factor": 3,
    "transaction.state.log.min.isr": 2,
    "log.cleaner.dedupe.buffer.size": 2**23,
}


class ThreeBrokers(ExitStack):
    """Each is a controller too. Topics have three replicas, of which two must be in sync."""

    def __init__(self, folder, settings=None):
        super().__init__()
        with ExitStack() as held:
            sockets = [held.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(6)]
            ports = [one.getsockname()[1] for one in sockets]
        voters = ",".join(f"{k}@127.0.0.1:{ports[3 + k]}" for k in range(3))
        shared = _REPLICATED | {"controller.quorum.voters": voters} | (settings or {})

        def start(k):
            (own := folder / f"broker-{k}").mkdir()
            return self.enter_context(Broker(own, ports[k], shared | {"node.id": k}))

        try:
            with ThreadPoolExecutor(3) as pool:  # none listens until two are up
                self.brokers = list(pool.map(start, range(3)))
            self.servers = ",".join(broker.servers for broker in self.brokers)
            self.await_in_sync()
        except BaseException:
            self.close()
            raise

    def restart(self, brokers):
        """Start those that have ended, together."""
        with ThreadPoolExecutor(3) as pool:
            list(pool.map(Broker.start, brokers))

    def await_in_sync(self):
        admin = AdminClient({"bootstrap.servers": self.servers} | QUICK)

        def in_sync():
            try:
                cluster = admin.list_topics(timeout=10)
            except KafkaException:
                return False
            partitions = [p for t in cluster.topics.values() for p in t.partitions.values()]
            return len(cluster.brokers) == 3 and all(len(p.isrs) == 3 for p in partitions)

        wait_for(in_sync, 180, "all replicas to be in sync", pause=0.5)
