"""What monitors cost with more series, rows and monitors, and how long help takes."""

import subprocess
import time
import tracemalloc
from pathlib import Path
from sys import executable

import msgspec
import numpy as np

from benchmarks.speed import market
from benchmarks.speed.harness import seconds, span
from connectors import journal
from connectors.blocks import to_messages
from connectors.ticks import NEVER, SECOND, Ticks
from estimators import ScoreFactor
from estimators.core.threads import cap_threads
from pipeline import driving
from pipeline.config import parse_config
from pipeline.monitor import Monitor

MODEL = {"kind": "score-factor", "factors": 1, "errors": "gaussian"}
FITTED, STEPS = 200, 60
SIZES = ((50, 1000, 2), (500, 1000, 2), (50, 10_000, 2), (50, 1000, 20))
"""Series, rows and monitors."""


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
        driving.step([monitor], driving.InlineFits())
    results, changes = monitor.take()
    messages = to_messages(results)
    msgspec.json.encode(messages)
    return changes


class Trial:
    """Monitors of one size, with what it cost to restore them."""

    def __init__(self, series: int, rows: int, count: int) -> None:
        refits = {"after": FITTED, "every": 10**6}
        settings = {"series": ["*"], "every": "1s", "model": MODEL, "refit": refits}
        config = parse_config({"name": "x", "monitors": {"m": settings}}).monitors["m"]
        values = ScoreFactor(factors=1).simulate(rows + STEPS, series).to_numpy()
        stored = step(Monitor("m", config), batch(values[:rows], 0))
        stored = {key: value for key, value in stored.items() if value is not None}

        def restored() -> list[Monitor]:
            monitors = [Monitor("m", config, stored) for _ in range(count)]
            for monitor in monitors:
                step(monitor, batch(values[rows - 1 : rows, :1] + 1, rows - 1, 1))
            return monitors

        self.restart = seconds(restored, repeats=2)
        tracemalloc.start()
        self._monitors = restored()
        self.megabytes = tracemalloc.get_traced_memory()[0] / 2**20
        tracemalloc.stop()
        self._values, self._rows = values, iter(range(rows, rows + STEPS))

    def next_row(self) -> tuple[float, float]:
        """The seconds that one more tick takes, and those of the row before it."""
        row, times = next(self._rows), []
        values = self._values[row : row + 1]
        for record in (batch(values, row), batch(values[:, :1] + 1, row, 1)):
            start = time.perf_counter()
            for monitor in self._monitors:
                step(monitor, record)
            times.append(time.perf_counter() - start)
        return times[1], times[0]


def crowd(count: int, series: int = 20, rows: int = 6) -> tuple[float, float]:
    """Among `count` CommonTrend monitors, one's seconds for a tick of each of its series.

    First when they fall in the open row, and then when they close it and open the next.
    """
    settings = market.monitors("1s")["m0"] | {"series": ["*"]}
    config = parse_config({"name": "x", "monitors": {"m": settings}}).monitors["m"]
    values, first = market.prices(FITTED + 20 + rows)[:, :series], FITTED + 20
    changes = step(Monitor("m", config), batch(values[:first], 0))
    stored = {key: value for key, value in changes.items() if value is not None}
    monitors, times = [Monitor("m", config, stored) for _ in range(count)], []
    for row in range(first, first + rows):
        for offset in range(2):
            record, start = batch(values[row : row + 1] + offset, row, offset), time.perf_counter()
            for monitor in monitors:
                step(monitor, record)
            times.append((time.perf_counter() - start) / count)
    return float(np.median(times[3::2])), float(np.median(times[2::2]))


def main() -> None:
    cap_threads()
    trials = [Trial(*size) for size in SIZES]
    # The sizes take turns, so that a change in the machine's speed falls on all alike.
    costs = np.median([[trial.next_row() for trial in trials] for _ in range(STEPS)], axis=0)
    print("| Series | Rows | Monitors | A tick for each | A row for each | Restart | Memory |")
    print("|---|---|---|---|---|---|---|")
    for size, trial, own in zip(SIZES, trials, costs, strict=True):
        times = " | ".join(map(span, (*own, trial.restart)))
        print("| {:,} | {:,} | {} |".format(*size), f"{times} | {trial.megabytes:.1f} MB |")
    print("\n| Monitors of 20 series | Ticks in the open row | Ticks that close a row |")
    print("|---|---|---|")
    for count in (20, 1000):
        print(f"| {count:,} | {' | '.join(map(span, crowd(count)))} |")
    command = [Path(executable).with_name("comove"), "--help"]
    print(f"\ncomove --help: {span(seconds(lambda: subprocess.check_output(command)))}\n")


if __name__ == "__main__":
    main()
