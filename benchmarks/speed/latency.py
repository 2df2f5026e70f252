"""From a tick's send to its committed provisional estimate, at 5,000 ticks a second.

Now and then one series jumps for a few seconds. The latency is the time until a `read_committed`
consumer sees the jump: in that series' cycle from comove, or in a record from the relay.
Each side warms the broker up for a round, and then they take turns.
"""

import json
import multiprocessing
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd
from confluent_kafka import OFFSET_END, Consumer, TopicPartition
from confluent_kafka.admin import NewTopic

from benchmarks.speed import market, relay
from benchmarks.speed.harness import Comparison, report
from tests.deployment import QUIET, Deployment
from tests.processes import wait_for

SECONDS, WARM_UP, SWEEPS_A_SECOND, SLICES, ROUNDS = 12, 4, 5, 20, 4
JUMP, JUMP_SECONDS = 20.0, 3


def feed(deployment: Deployment, sent: dict[str, float]) -> None:
    """Every series ticks five times a second. One in five jumps, so the trends hardly move."""
    rng, count = np.random.default_rng(0), (WARM_UP + SECONDS + JUMP_SECONDS) * SWEEPS_A_SECOND
    start, last = time.time(), market.prices(market.HISTORY)[-1]
    moments = start + WARM_UP + rng.uniform(0, SECONDS, len(market.NAMES))
    jumps = np.where(np.arange(len(moments)) % 5 == 1, moments, np.inf).tolist()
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
    consumer.assign([TopicPartition(topic, number, OFFSET_END) for number in range(3)])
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
    assert seen.keys() == sent.keys(), f"missed or false jumps: {sorted(seen.keys() ^ sent.keys())}"
    return np.array([seen[name] - sent[name] for name in sent])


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
        process = multiprocessing.get_context("spawn").Process(
            target=relay.run, args=(servers, *topics)
        )
        process.start()
        try:
            deployment.send([{"series": "first"}])
            wait_for(lambda: list(deployment.records("out")))
            return latencies(deployment, topics[-1], relay.marked)
        finally:
            process.kill()


@contextmanager
def comove(servers: str, refit_every: int) -> Iterator[Callable[[], np.ndarray]]:
    """Gives a function that measures one round."""
    until = pd.Timestamp.now("UTC").floor("s")
    with market.fitted(servers, "1s", until, refit_every) as deployment:
        deployment.start("--backfill", deployment.folder / "past").expect("loop has", 2)
        yield lambda: latencies(deployment, f"{deployment.name}.estimates", in_estimate)


def comparisons() -> Iterator[Comparison]:
    runs: dict[str, list[np.ndarray]] = {"relay": [], "comove": []}
    with market.broker() as broker:
        of_relay(broker.servers)
        with comove(broker.servers, 10**6) as of_comove:
            of_comove()
            for _ in range(ROUNDS):
                runs["relay"].append(of_relay(broker.servers))
                runs["comove"].append(of_comove())
        with comove(broker.servers, 10) as of_comove:
            runs["comove with refits"] = [of_comove()]
    bare, calm, refitting = (np.quantile(np.concatenate(own), [0.5, 0.99]) for own in runs.values())
    work = "Tick to provisional estimate"
    yield Comparison(f"{work}, median", "two-hop relay", calm[0], bare[0], 0.67)
    yield Comparison(f"{work}, p99", "two-hop relay", calm[1], bare[1], 0.5)
    yield Comparison("p99 while refits run", "without refits", refitting[1], calm[1], 0.67)
    print()
    for name, own in runs.items():
        medians = ", ".join(f"{1000 * np.median(each):.0f}" for each in own)
        print(f"{name}: medians of {medians} ms, each over {len(own[0])} jumps")


if __name__ == "__main__":
    report(comparisons())
