"""Millions of ticks through Kafka, on a rolling window: python -m benchmarks.faults.soak [MILLIONS]

Prints as it goes the process's memory, the state topic's size and what restoring it would cost.
Kafka's timers are cut to seconds, so the topics are compacted and expire many times over.
"""

import sys
import tempfile
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

from connectors.stored import by_monitor
from pipeline.config import load_config
from pipeline.live.restoring import read_whole_state
from pipeline.live.service import cluster_of
from pipeline.monitor import Monitor
from tests.deployment import Deployment
from tests.faults.brokers import SHORT_TIMERS, SHORT_TOPIC_TIMERS
from tests.processes import Broker, resident_megabytes

MONITORS, WIDTH, TICKS_A_ROW = 2, 10, 20
MILLION = 10**6


def restore_seconds(deployment: Deployment) -> float:
    """The processor time of what a restart does: read the state topic, and rebuild the monitors."""
    config, start = load_config(deployment.path), time.process_time()
    shards = config.kafka.partitions
    states = read_whole_state(cluster_of(config), list(range(shards)), shards, lambda share: None)
    for _, stored in states.values():
        for name, state in by_monitor(stored).items():
            assert Monitor(name, config.monitors[name], state).fit
    return time.process_time() - start


def megabytes(segments: Iterable[Path]) -> float:
    total = 0
    for segment in segments:
        with suppress(FileNotFoundError):  # the cleaner is at work
            total += segment.stat().st_size
    return total / 2**20


def main(millions: int = 10) -> None:
    names = [f"m{monitor}.{k}" for monitor in range(MONITORS) for k in range(WIDTH)]
    settings = {
        "every": f"{TICKS_A_ROW}s",
        "model": {"kind": "common-trend", "update": "linear"},
        "refit": {"after": 200, "every": 250, "window": 500},
        "forecast": {"horizon": 1},
    }
    monitors = {f"m{k}": {"series": [f"m{k}.*"], **settings} for k in range(MONITORS)}
    monitors["m1"]["aggregate"] = "mean"
    rng, level, seconds = np.random.default_rng(0), 100.0, MILLION // len(names)
    with (
        tempfile.TemporaryDirectory() as scratch,
        Broker(folder := Path(scratch), settings=SHORT_TIMERS) as broker,
        Deployment(folder, broker.servers, 1, monitors) as deployment,
    ):
        deployment.config["kafka"]["topic_settings"] = SHORT_TOPIC_TIMERS
        deployment.save()
        process = deployment.start()
        print("| Ticks | Memory | With Dask's worker | State topic | Restoring |")
        print("|---|---|---|---|---|")
        for million in range(millions):
            start = pd.Timestamp("2024-01-01", tz="UTC") + pd.Timedelta(seconds=million * seconds)
            times = pd.date_range(start, periods=seconds, freq="s")
            trend = level + 0.01 * rng.normal(size=(seconds, 1)).cumsum(axis=0)
            rows, level = (trend + rng.normal(size=(seconds, len(names)))).round(3), trend[-1, 0]
            for stamp, row in zip(times.strftime("%FT%TZ"), rows.tolist(), strict=True):
                for name, value in zip(names, row, strict=True):
                    tick = f'{{"series": "{name}", "time": "{stamp}", "value": {value}}}'
                    deployment.producer.produce(deployment.topic, tick, name)
                while len(deployment.producer) > 50_000:
                    deployment.producer.poll(0.01)
            deployment.send([])
            deployment.await_row(times[-2 * TICKS_A_ROW], seconds=1200, pause=8)
            family = [
                process.popen.pid,
                *(c.pid for c in psutil.Process(process.popen.pid).children(True)),
            ]
            sizes = [resident_megabytes(pid) for pid in family]
            state = megabytes(folder.glob("data/*.state-*/*.log"))
            cells = " | ".join(f"{size:.0f} MB" for size in (sizes[0], sum(sizes), state))
            restoring = restore_seconds(deployment)
            print(f"| {million + 1} million | {cells} | {restoring:.1f} s |", flush=True)
        assert process.stop() == 0
        assert not deployment.read("rejects")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
