"""A config on a real broker, fed and read by a client that is not comove's: confluent-kafka."""

import json
import uuid
from collections import defaultdict

import numpy as np
import pandas as pd
import tomli_w
from confluent_kafka import Consumer, KafkaError, Producer, TopicPartition
from confluent_kafka.admin import AdminClient, NewTopic

from tests.processes import COMOVE, Process, comove, wait_for

RESULTS = ("estimates", "forecasts", "alerts", "fits", "rows")
QUIET = {"log_level": 0}
QUICK = QUIET | {
    "socket.timeout.ms": 5000,
    "socket.connection.setup.timeout.ms": 5000,
    "topic.metadata.refresh.interval.ms": 1000,
    "reconnect.backoff.max.ms": 1000,
}
"""librdkafka, too, needs telling to give a lost broker up soon."""


def monitor(prefix, **options):
    """A daily monitor that is cheap to fit, and has alerts to raise."""
    return {
        "series": [f"{prefix}.*"],
        "every": "1d",
        "model": {"kind": "common-trend", "update": "linear", "lags": 1},
        "refit": {"after": 80, "every": 25, "delay": 3, "window": 300},
        "forecast": {"horizon": 2},
        "alerts": {"rules": [{"estimate": "cycle.*", "above": 2.0}]},
    } | options


def panel(prefixes, rows, seed=0, start="1990-01-01", freq="D"):
    """For each prefix, three series around a random walk."""
    rng, index = (
        np.random.default_rng(seed),
        pd.date_range(start, periods=rows, freq=freq, tz="UTC"),
    )
    columns = {}
    for prefix in prefixes:
        trend = 100 + rng.normal(size=rows).cumsum()
        columns |= {f"{prefix}.{k}": (trend + rng.normal(size=rows)).round(4) for k in range(3)}
    return pd.DataFrame(columns, index.rename("time"))


def ticks_of(frame):
    return [
        {"series": name, "time": time.isoformat(), "value": value}
        for (time, name), value in frame.stack().dropna().items()
    ]


def by_monitor(messages):
    """The final ones, in their order."""
    found = defaultdict(list)
    for message in messages:
        if message.get("status", "final") == "final":
            found[message["monitor"]].append(message)
    return dict(found)


def finals(folder, output):
    """The final lines of an output folder, monitor by monitor."""
    frame = pd.read_parquet(folder / output)
    frame = frame[frame["status"] == "final"] if "status" in frame else frame
    return frame.sort_values("monitor", kind="stable").reset_index(drop=True)


class Latin1(str):
    """A header's name that kafka-python sends in Latin-1. confluent-kafka cannot."""

    def encode(self, *_):
        return super().encode("latin-1")


class Deployment:
    def __init__(self, folder, servers, dask, monitors, partitions=3):
        self.folder, self.servers, self.name = folder, servers, f"t{uuid.uuid4().hex[:8]}"
        self.topic, self.path = f"{self.name}-ticks", folder / "comove.toml"
        self.config = {
            "name": self.name,
            "kafka": {"servers": servers, "topics": [self.topic], "partitions": partitions},
            "dask": {"scheduler": dask} if isinstance(dask, str) else {"workers": dask},
            "monitors": monitors,
        }
        self.save()
        self.admin = AdminClient({"bootstrap.servers": servers} | QUIET)
        self.admin.create_topics([NewTopic(self.topic, partitions)])[self.topic].result()
        self.producer = self._new_producer()
        self._processes = []

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in self._processes:
            process.kill()

    def save(self):
        self.path.write_text(tomli_w.dumps(self.config))

    def send(self, ticks, partition=None):
        """Ticks keyed by series, or bytes as they are."""
        place = {} if partition is None else {"partition": partition}
        for tick in ticks:
            raw = isinstance(tick, bytes)
            key, value = (None, tick) if raw else (tick.get("series"), json.dumps(tick))
            self.producer.produce(self.topic, value, key, **place)
        assert self.producer.flush(290) == 0

    def make_topic(self, topic, partitions=3, **settings):
        """By hand, in place of any that there is. Settings have `_` for Kafka's `.`."""
        if topic in self.admin.list_topics(timeout=60).topics:
            self.delete_topic(topic)
        config = {key.replace("_", "."): str(value) for key, value in settings.items()}
        self.admin.create_topics([NewTopic(topic, partitions, config=config)])[topic].result()
        wait_for(lambda: topic in self.admin.list_topics(timeout=60).topics)
        # The old one would go on with its sequence numbers and its count of partitions.
        self.producer = self._new_producer()

    def delete_topic(self, topic):
        self.admin.delete_topics([topic])[topic].result()
        wait_for(lambda: topic not in self.admin.list_topics(timeout=60).topics)

    def delete_group(self, role):
        """As when its offsets expire."""
        group = f"{self.name}.{role}"
        self.admin.delete_consumer_groups([group])[group].result()

    def _new_producer(self):
        return Producer({"bootstrap.servers": self.servers, "enable.idempotence": True} | QUICK)

    def start(self, *flags, command=COMOVE):
        log = self.folder / f"comove-{len(self._processes)}.log"
        self._processes.append(Process([*command, "run", self.path, *flags], log))
        return self._processes[-1]

    def catch_up(self, *flags, **options):
        return comove("run", self.path, "--until-idle", *flags, **options)

    def records(self, suffix, isolation="read_committed"):
        """What one of comove's topics holds now."""
        topic = f"{self.name}.{suffix}"
        options = {"group.id": "test", "enable.auto.commit": False, "enable.partition.eof": True}
        options |= {"isolation.level": isolation, "fetch.wait.max.ms": 20}
        consumer = Consumer({"bootstrap.servers": self.servers} | options | QUICK)
        try:
            left = set(consumer.list_topics(timeout=60).topics.get(topic, _Absent).partitions)
            consumer.assign([TopicPartition(topic, number, -2) for number in left])
            while left:
                record = consumer.poll(60)
                assert record is not None, f"{topic} cannot be read"
                if not record.error():
                    yield record
                elif record.error().code() == KafkaError._PARTITION_EOF:
                    left.discard(record.partition())
        finally:
            consumer.close()

    def read(self, output):
        return [json.loads(record.value()) for record in self.records(output)]

    def finals(self):
        return {output: by_monitor(self.read(output)) for output in RESULTS}

    def await_row(self, time, monitors=None, seconds=120, pause=0.4):
        """Until each monitor has made that row final."""

        def reached():
            rows = by_monitor(self.read("rows"))
            return all(
                name in rows and pd.Timestamp(rows[name][-1]["time"]) >= time
                for name in monitors or self.config["monitors"]
            )

        wait_for(reached, seconds, lambda: f"row {time}:\n{self.logs()}", pause)

    def logs(self):
        return "\n".join(f"--- {p.log.name}\n{p.output()}" for p in self._processes[-4:])


class _Absent:
    partitions = ()
