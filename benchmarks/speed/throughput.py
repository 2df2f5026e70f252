"""Kafka to Kafka, exactly once: ten minutes of one tick a second from each of 1,000 series.

Each side runs in a process of its own, timed from its first record to its last commit. comove and
the bare loop take turns, and the middle time of each counts.
"""

import json
import multiprocessing
import statistics
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from datetime import datetime
from pathlib import Path
from typing import Any

import msgspec
import numpy as np
import pandas as pd
import psutil

from benchmarks.speed import market
from benchmarks.speed.harness import Comparison, report
from connectors.folder import read_checkpoint
from connectors.kafka.cluster import using
from connectors.kafka.topics import partitions_of
from connectors.stored import by_monitor
from estimators import Filter
from estimators.core.threads import cap_threads
from pipeline.config import load_config
from pipeline.live.backfill import Backfill
from pipeline.live.service import Service, cluster_of
from pipeline.monitor import Monitor

SECONDS, ROUNDS = 601, 3
TICKS = SECONDS * len(market.NAMES)
START = pd.Timestamp("2024-03-01T15:00:00Z")


class Tick(msgspec.Struct):
    series: str
    time: datetime
    value: float


def bare_loop(path: Path) -> float:
    cluster, decode = cluster_of(load_config(path)), msgspec.json.Decoder(Tick).decode
    count, start = 0, 0.0
    with using(cluster.consumer()) as consumer:
        consumer.assign(partitions_of(consumer, cluster.settings.topics))
        while count < TICKS:
            for records in consumer.poll(timeout_ms=100).values():
                start = start or time.perf_counter()
                count += len([decode(record.value) for record in records])
        return time.perf_counter() - start


def _filter(monitor: Monitor) -> Filter:
    return monitor.fit.apply(monitor.history(transformed=True)[: market.HISTORY]).filter()


def comove(path: Path) -> float:
    cap_threads()
    backfill = Backfill(path.with_name("past"))
    service = Service(load_config(path), ending="drained", backfill=backfill)
    for name, config in service.config.monitors.items():  # the other sides load no kernels either
        _filter(Monitor(name, config, backfill.state(name))).forecast(1)
    service.workers.start()
    while not service.workers.connected:
        time.sleep(0.1)
    starts, ends, step = [], [], service.route.process
    service.health.on_latency = lambda _: ends.append(time.perf_counter())

    def timed(records: dict[Any, list[Any]]) -> None:
        starts.extend([time.perf_counter()] if records else [])
        step(records)

    service.route.process = timed
    service.run()
    assert service.health.ticks == TICKS
    return ends[-1] - starts[0]


def quix(path: Path) -> float:
    """Bars by series first, so that only bars and not ticks pass through its repartition topic."""
    from quixstreams import Application
    from quixstreams.dataframe.windows import Last

    config, stored = load_config(path), by_monitor(read_checkpoint(path.with_name("past")))
    filters = {
        name: _filter(Monitor(name, settings, stored[name]))
        for name, settings in config.monitors.items()
    }
    app = Application(
        broker_address=config.kafka.servers,
        consumer_group=f"{config.name}.quix",
        auto_offset_reset="earliest",
        processing_guarantee="exactly-once",
        commit_interval=1.0,
        state_dir=path.with_name("quix"),
        loglevel="ERROR",
    )
    clock: list[float] = []

    def event_time(tick: dict[str, Any], *_: Any) -> int:
        clock[:] = clock or [time.perf_counter()]
        return int(1000 * datetime.fromisoformat(tick["time"]).timestamp())

    def filtered(bar: dict[str, Any], state: Any) -> list[dict[str, Any]]:
        key, name = str(bar["start"]), bar["series"].partition(".")[0]
        row = state.get(key, {}) | {bar["series"]: bar["last"]}
        if len(row) < market.WIDTH:
            state.set(key, row)
            return []
        state.delete(key)
        values = filters[name].update([row[series] for series in filters[name].fit.series])
        return [
            {
                "monitor": name,
                "values": dict(zip(filters[name].names, values.tolist(), strict=True)),
            }
        ]

    ticks = app.dataframe(app.topic(config.kafka.topics[0], timestamp_extractor=event_time))
    bars = ticks.tumbling_window(60_000).agg(last=Last("value"), series=Last("series")).final()
    by_name = bars.group_by(lambda bar: bar["series"].partition(".")[0], name="monitor")
    by_name.apply(filtered, stateful=True, expand=True).to_topic(app.topic(f"{config.name}.quix"))
    app.run(count=market.MONITORS * (SECONDS // 60))
    return time.perf_counter() - clock[0]


def _measured(side: Callable[[Path], float], path: Path) -> tuple[float, float]:
    peak, done = [0], threading.Event()

    def watch() -> None:
        while not done.wait(0.2):
            peak[0] = max(peak[0], psutil.Process().memory_info().rss)

    threading.Thread(target=watch, daemon=True).start()
    seconds = side(path)
    done.set()
    return seconds, peak[0] / 2**20


def comparisons() -> Iterator[Comparison]:
    with market.broker() as broker, market.fitted(broker.servers, "1m", START) as deployment:
        for second, row in enumerate(market.prices(SECONDS, seed=1).tolist()):
            stamp = (START + pd.Timedelta(seconds=second)).isoformat()
            pairs = zip(market.NAMES, row, strict=True)
            deployment.send(
                {"series": name, "time": stamp, "value": value} for name, value in pairs
            )
        runs = defaultdict(list)
        for number, side in enumerate([bare_loop, *[bare_loop, comove] * ROUNDS, quix]):
            if side is comove:  # under a new name, it starts afresh
                deployment.name = deployment.config["name"] = f"run{number}"
                deployment.save()
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                runs[side].append(pool.submit(_measured, side, deployment.path).result())
        del runs[bare_loop][0]  # it warmed the broker up
        found = {side: statistics.median_low(each) for side, each in runs.items()}
        theirs = [json.loads(record.value()) for record in deployment.records("quix")]
        for name, ours in deployment.finals()["estimates"].items():
            trend = [message["values"]["trend"] for message in theirs if message["monitor"] == name]
            live = [message for message in ours if pd.Timestamp(message["time"]) >= START]
            assert np.array_equal([message["values"]["trend"] for message in live], trend)
    work = f"Kafka to Kafka, {TICKS:,} ticks"
    yield Comparison(work, "Quix Streams", found[comove][0], found[quix][0], 2)
    yield Comparison(work, "bare consume and decode", found[comove][0], found[bare_loop][0], 0.6)
    print()
    for side, (seconds, peak) in found.items():
        print(f"{side.__name__}: {TICKS / seconds:,.0f} ticks/s, peak {peak:,.0f} MB")


if __name__ == "__main__":
    report(comparisons())
