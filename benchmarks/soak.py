"""Ten million ticks through Kafka with a rolling window: python -m benchmarks.soak [MILLIONS]

Prints the process's memory and the state topic's size as it goes, and what a restart then costs.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

from tests.deployment import Deployment
from tests.processes import Broker, resident_megabytes

MONITORS, WIDTH, TICKS_A_ROW = 2, 10, 20
MILLION = 10**6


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
        Broker(folder := Path(scratch)) as broker,
        Deployment(folder, broker.servers, 1, monitors) as deployment,
    ):
        process = deployment.start()
        print("| Ticks | Memory | With Dask's worker | State topic |\n|---|---|---|---|")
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
            state = sum(f.stat().st_size for f in folder.glob("data/*.state-*/*.log")) / 2**20
            cells = " | ".join(f"{size:.0f} MB" for size in (sizes[0], sum(sizes), state))
            print(f"| {million + 1} million | {cells} |", flush=True)
        assert process.stop() == 0
        assert not deployment.read("rejects")
        process = deployment.start()
        process.expect("The monitor loop has")
        cost = sum(psutil.Process(process.popen.pid).cpu_times()[:2])
        print(f"\nA restart then took {cost:.1f} s of processor time, imports included.")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
