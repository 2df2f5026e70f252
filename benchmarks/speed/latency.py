"""From a tick's send to its committed provisional estimate, at 5,000 ticks a second.

Now and then one series jumps for a few seconds. The latency is the time until a `read_committed`
consumer sees the jump: in that series' cycle from comove, or in the tick from the relay.
"""

import json
import multiprocessing
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from confluent_kafka import Consumer, TopicPartition
from confluent_kafka.admin import NewTopic
from kafka import KafkaConsumer, KafkaProducer, OffsetAndMetadata

from benchmarks.speed import market
from benchmarks.speed.harness import Comparison, report
from tests.deployment import QUIET, Deployment

SECONDS, WARM_UP, SWEEPS_A_SECOND, SLICES = 40, 12, 5, 20
JUMP, JUMP_SECONDS = 20.0, 3


def relay(servers: str, topics: list[str]) -> None:
    """Two hops in one process, as in comove, that only pass records on."""

    def hop(source: str, target: str) -> None:
        consumer = KafkaConsumer(
            source,
            bootstrap_servers=servers,
            group_id=target,
            enable_auto_commit=False,
            isolation_level="read_committed",
            max_poll_records=10_000,
            metrics_enabled=False,
        )
        producer = KafkaProducer(
            bootstrap_servers=servers,
            transactional_id=target,
            batch_size=2**18,
            linger_ms=20,
            retry_backoff_ms=20,
            metrics_enabled=False,
        )
        producer.init_transactions()
        while True:
            if not (batches := consumer.poll(timeout_ms=1000)):
                continue
            producer.begin_transaction()
            for part, records in batches.items():
                for record in records:
                    producer.send(target, record.value, record.key, partition=part.partition)
            producer.flush()
            marks = {p: OffsetAndMetadata(r[-1].offset + 1, "", -1) for p, r in batches.items()}
            producer.send_offsets_to_transaction(marks, consumer.group_metadata())
            producer.commit_transaction()

    threading.Thread(target=hop, args=topics[:2], daemon=True).start()
    hop(*topics[1:])


def feed(deployment: Deployment, sent: dict[str, float]) -> None:
    """Every series ticks five times a second. Series 0 of each monitor never jumps."""
    rng, count = np.random.default_rng(0), (WARM_UP + SECONDS + JUMP_SECONDS) * SWEEPS_A_SECOND
    start, last = time.time(), market.prices(market.HISTORY)[-1]
    moments = start + WARM_UP + rng.uniform(0, SECONDS, len(market.NAMES))
    jumps = np.where(np.arange(len(moments)) % market.WIDTH, moments, np.inf).tolist()
    slices = rng.permutation(len(market.NAMES)).reshape(SLICES, -1).tolist()
    for step, row in enumerate((market.prices(count, seed=1) - 100 + last).round(4).tolist()):
        for part, places in enumerate(slices):
            time.sleep(max(0, start + (step + part / SLICES) / SWEEPS_A_SECOND - time.time()))
            now = time.time()
            stamp = pd.Timestamp(now, unit="s", tz="UTC").round("ms").isoformat()
            for k in places:
                name, up = market.NAMES[k], jumps[k] <= now < jumps[k] + JUMP_SECONDS
                mark = '"id": "jump", ' * (up and sent.setdefault(name, now) == now)
                tick = f'"series": "{name}", "time": "{stamp}", "value": {row[k] + JUMP * up}'
                deployment.producer.produce(deployment.topic, f"{{{mark}{tick}}}", name)
            deployment.producer.poll(0)


def latencies(
    deployment: Deployment, topic: str, jumped: Callable[[bytes], list[str]]
) -> np.ndarray:
    options = {"group.id": "bench", "enable.auto.commit": False, "fetch.wait.max.ms": 10}
    consumer = Consumer({"bootstrap.servers": deployment.servers} | options | QUIET)
    consumer.assign([TopicPartition(topic, number, -2) for number in range(3)])
    sent: dict[str, float] = {}
    seen: dict[str, float] = {}
    feeder = threading.Thread(target=feed, args=(deployment, sent))
    feeder.start()
    while feeder.is_alive():
        records = consumer.consume(1000, 0.005)
        now = time.time()
        for record in records:
            for name in jumped(record.value()):
                seen.setdefault(name, now)
    consumer.close()
    assert seen.keys() == sent.keys(), f"{len(seen)} of {len(sent)} jumps were seen"
    return np.array([seen[name] - sent[name] for name in sent])


def in_tick(value: bytes) -> list[str]:
    return [json.loads(value)["series"]] if value.startswith(b'{"id"') else []


def in_estimate(value: bytes) -> list[str]:
    cycles: dict[str, Any] = json.loads(value[: value.index(b',"news"')] + b"}")["values"]
    del cycles["trend"]
    usual = min(cycles.values())
    return [
        name.removeprefix("cycle.") for name, cycle in cycles.items() if cycle > usual + JUMP / 2
    ]


def of_relay(servers: str) -> np.ndarray:
    with market.empty(servers, "1s") as deployment:
        topics = [deployment.topic, f"{deployment.name}.hop", f"{deployment.name}.out"]
        for made in deployment.admin.create_topics([NewTopic(t, 3) for t in topics[1:]]).values():
            made.result()
        process = multiprocessing.get_context("spawn").Process(target=relay, args=(servers, topics))
        process.start()
        try:
            time.sleep(8)
            return latencies(deployment, topics[-1], in_tick)
        finally:
            process.kill()


def of_comove(servers: str, refit_every: int) -> np.ndarray:
    with market.fitted(
        servers, "1s", pd.Timestamp.now("UTC").floor("s"), refit_every
    ) as deployment:
        process = deployment.start("--backfill", deployment.folder / "past")
        process.expect("loop has", 2)
        return latencies(deployment, f"{deployment.name}.estimates", in_estimate)


def comparisons() -> Iterator[Comparison]:
    with market.broker() as broker:
        found = {
            "relay": of_relay(broker.servers),
            "comove": of_comove(broker.servers, 10**6),
            "comove with refits": of_comove(broker.servers, 10),
        }
    bare, calm, refitting = (float(np.quantile(each, 0.99)) for each in found.values())
    yield Comparison("Tick to provisional estimate, p99", "two-hop relay", calm, bare, 0.5)
    yield Comparison("The same while refits run", "without refits", refitting, calm, 0.67)
    print()
    for name, each in found.items():
        print(f"{name}: median {1000 * np.median(each):.0f} ms over {len(each)} jumps")


if __name__ == "__main__":
    report(comparisons())
