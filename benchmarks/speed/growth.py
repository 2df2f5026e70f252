"""What monitors cost at ten times the usual series, rows and monitors, and how long help takes."""

import subprocess
import time
import tracemalloc
from dataclasses import dataclass
from pathlib import Path
from sys import executable

import msgspec
import numpy as np

from benchmarks.speed.harness import seconds, span
from connectors import journal
from connectors.ticks import NEVER, SECOND, Ticks
from estimators import ScoreFactor
from estimators.core.threads import cap_threads
from pipeline.config import parse_config
from pipeline.monitor.fitting import refit
from pipeline.monitor.monitor import Monitor

MODEL = {"kind": "score-factor", "factors": 1, "errors": "gaussian"}
FITTED, STEPS = 200, 60


@dataclass(frozen=True)
class Costs:
    tick: float
    row: float
    restart: float
    megabytes: float


def batch(values: np.ndarray, first_row: int, offset: int = 0) -> journal.Batch:
    """A tick for each cell, `offset` nanoseconds into its row of one second."""
    rows, series = np.indices(values.shape).reshape(2, -1)
    zeros, names = np.zeros(values.size, np.int64), [f"s{k}" for k in range(values.shape[1])]
    time_ = (first_row + rows) * SECOND + offset
    ticks = Ticks(names, series, time_, values.ravel(), zeros + NEVER, zeros, ["-"], zeros, zeros)
    return journal.Batch.of(ticks, "t:0", {"t": 1}, 10**18)


def step(monitor: Monitor, record: journal.Batch) -> dict[str, bytes | None]:
    """All that the monitor loop does for a record, but for Kafka."""
    monitor.receive(record)
    while monitor.busy:
        for number in monitor.refits.wanted():
            monitor.refits.deliver(number, refit(monitor.refits.request(number)))
        monitor.work()
    messages, changes = monitor.take()
    msgspec.json.encode(messages)
    return changes


def costs(series: int, rows: int, count: int) -> Costs:
    settings = {
        "series": ["*"],
        "every": "1s",
        "model": MODEL,
        "refit": {"after": FITTED, "every": 10**6},
    }
    config = parse_config({"name": "x", "monitors": {"m": settings}}).monitors["m"]
    values = ScoreFactor(factors=1).simulate(rows + STEPS, series).to_numpy()
    stored = step(Monitor("m", config), batch(values[:rows], 0))
    stored = {key: value for key, value in stored.items() if value is not None}

    def restored() -> list[Monitor]:
        monitors = [Monitor("m", config, stored) for _ in range(count)]
        for monitor in monitors:
            step(monitor, batch(values[rows - 1 : rows, :1] + 1, rows - 1, 1))
        return monitors

    restart = seconds(restored, repeats=2)
    tracemalloc.start()
    monitors = restored()
    held = tracemalloc.get_traced_memory()[0] / 2**20
    tracemalloc.stop()
    times = np.empty((STEPS, 2))
    for k, row in enumerate(range(rows, rows + STEPS)):
        records = (batch(values[row : row + 1], row), batch(values[row : row + 1, :1] + 1, row, 1))
        for kind, record in enumerate(records):
            start = time.perf_counter()
            for monitor in monitors:
                step(monitor, record)
            times[k, kind] = time.perf_counter() - start
    row_cost, tick_cost = np.median(times, axis=0)
    return Costs(tick_cost, row_cost, restart, held)


def main() -> None:
    cap_threads()
    print("| Series | Rows | Monitors | A tick for each | A row for each | Restart | Memory |")
    print("|---|---|---|---|---|---|---|")
    for size in ((50, 1000, 2), (500, 1000, 2), (50, 10_000, 2), (50, 1000, 20)):
        found = costs(*size)
        times = " | ".join(map(span, (found.tick, found.row, found.restart)))
        print("| {:,} | {:,} | {} |".format(*size), f"{times} | {found.megabytes:.1f} MB |")
    command = [Path(executable).with_name("comove"), "--help"]
    print(f"\ncomove --help: {span(seconds(lambda: subprocess.check_output(command)))}\n")


if __name__ == "__main__":
    main()
