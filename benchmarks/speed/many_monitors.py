"""One process with 1,000 monitors of 20 series, each series ticking once a second.

A tick's cost is the processor time of the process over its ticks. It is compared with that of 20
monitors, at the same rate for each series and at the same rate in all.
"""

import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import psutil
from kafka import TopicPartition

from benchmarks.speed import market
from benchmarks.speed.harness import Comparison, report
from connectors.journal import Batch, Idle
from connectors.kafka.cluster import using
from connectors.kafka.member import high_watermarks, send_all
from connectors.kafka.state import StatePartition
from connectors.kafka.topics import create_topics, partition_of
from connectors.stored import under
from connectors.ticks import NEVER, Ticks
from pipeline import driving
from pipeline.config import Config, load_config
from pipeline.live.service import cluster_of
from pipeline.monitor import Monitor
from tests.deployment import Deployment
from tests.processes import resident_megabytes, wait_for

WIDTH, WARM_UP, SECONDS, SLICES = 20, 10, 60, 20
"""A minute, so that every monitor closes one row."""


@dataclass(frozen=True)
class Run:
    seconds_a_tick: float
    cores: float
    catch_up: float
    """Seconds from the last tick's send until the last estimate was sent."""
    megabytes: float


def store_fitted(config: Config, prices: np.ndarray) -> None:
    """Give every monitor its own fit on the same past, as if it had been running."""
    count, size = len(prices), prices.size
    minutes = pd.date_range(end=pd.Timestamp.now("UTC").floor("min"), periods=count + 1, freq="min")
    cluster, zeros = cluster_of(config), np.zeros(size, dtype=np.int64)
    shards = create_topics(cluster)
    with using(cluster.producer()) as producer:
        for name, settings in config.monitors.items():
            ticks = Ticks(
                names=[f"{name}.{k:02d}" for k in range(WIDTH)],
                series=np.tile(np.arange(WIDTH), count),
                time=minutes[:-1].as_unit("ns").asi8.repeat(WIDTH),
                value=prices.ravel(),
                released=zeros + NEVER,
                ids=zeros,
                sources=["the past"],
                source=zeros,
                position=zeros,
            )
            monitor, inputs, now = Monitor(name, settings), {"past": 1}, time.time_ns()
            monitor.receive(Batch.of(ticks, "past:0", inputs, now))
            monitor.receive(Idle(inputs=inputs, clock=now, partitions=["past:0"], because="flush"))
            while monitor.busy or monitor.fit_requests():
                driving.step([monitor], driving.InlineFits())
            assert monitor.fit
            store = StatePartition(cluster, partition_of(name, shards))
            send_all(producer, store.records(under(name, monitor.take()[1])))


def feed(deployment: Deployment, names: list[str], rate: int, seconds: int, level: float) -> int:
    """Each series ticks `rate` times a second, and the ticks are spread evenly over the second."""
    rng, start = np.random.default_rng(0), time.time()
    sweep = [names[k] for k in rng.permutation(len(names))] * rate
    for step in range(seconds * SLICES):
        time.sleep(max(0, start + step / SLICES - time.time()))
        now, first = time.time_ns() // 1000, len(sweep) // SLICES * (step % SLICES)
        some = sweep[first : first + len(sweep) // SLICES]
        for k, value in enumerate((level + 0.1 * rng.normal(size=len(some))).round(4).tolist()):
            tick = f'{{"series": "{some[k]}", "time": {now + k}, "value": {value}}}'
            deployment.producer.produce(deployment.topic, tick, some[k])
        deployment.producer.poll(0)
    deployment.send([])
    assert time.time() - start < 1.1 * seconds, "the feed itself fell behind"
    return seconds * len(sweep)


def measure(servers: str, count: int, rate: int) -> Run:
    settings, past = market.monitors("1m")["m0"], market.prices(market.HISTORY)
    monitors = {f"m{k}": settings | {"series": [f"m{k}.*"]} for k in range(count)}
    names = [f"{monitor}.{k:02d}" for monitor in monitors for k in range(WIDTH)]
    with TemporaryDirectory() as folder, Deployment(Path(folder), servers, 1, monitors) as live:
        store_fitted(config := load_config(live.path), past[:, :WIDTH])
        process = live.start()
        process.expect("loop has", 2, seconds=600)
        own = psutil.Process(process.popen.pid)
        feed(live, names, rate, WARM_UP, past[-1, 0])
        began, before = time.time(), sum(own.cpu_times()[:2])
        sent = feed(live, names, rate, SECONDS, past[-1, 0])
        ended, busy = time.time(), sum(own.cpu_times()[:2]) - before
        megabytes, written = resident_megabytes(own.pid), [-1]

        def settled() -> bool:
            parts = [TopicPartition(f"{live.name}.estimates", k) for k in range(3)]
            written.append(sum(high_watermarks(cluster_of(config), parts).values()))
            return written[-1] == written[-2]

        wait_for(settled, 600, pause=3)
        last = max(record.timestamp()[1] for record in live.records("estimates")) / 1000
        assert len({record.key() for record in live.records("rows")}) == count
        assert not live.read("rejects")
        return Run(busy / sent, busy / (ended - began), last - ended, megabytes)


def comparisons() -> Iterator[Comparison]:
    with market.broker() as broker:
        sizes = [(20, 1), (20, 50), (1000, 1)]
        runs = {size: measure(broker.servers, *size) for size in sizes}
    many = runs[1000, 1].seconds_a_tick
    for rate in (1, 50):
        peer = f"20 monitors, {20 * WIDTH * rate:,} ticks/s"
        yield Comparison("A tick, 1,000 monitors", peer, many, runs[20, rate].seconds_a_tick, 0.5)
    print()
    for (count, rate), run in runs.items():
        print(
            f"{count:,} monitors, {count * WIDTH * rate:,} ticks/s: {run.cores:.2f} cores, "
            f"{run.megabytes:,.0f} MB, "
            f"done {run.catch_up:.1f} s after the last tick"
        )


if __name__ == "__main__":
    report(comparisons())
