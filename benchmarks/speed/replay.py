"""Replaying a long Parquet file with refits off, and 200 independent refits on Dask."""

import shutil
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import tomli_w

from benchmarks.speed import market
from benchmarks.speed.harness import Comparison, report, seconds
from connectors.files import ReadOptions, read_files
from connectors.folder import OutputFolder, read_output
from connectors.stored import by_monitor
from estimators.core.threads import cap_threads
from pipeline.config import Config, parse_config
from pipeline.config.schema import Dask
from pipeline.monitor import Monitor
from pipeline.replay.run import Replay
from pipeline.workers import Workers

MINUTES, TICKS_A_MINUTE = 160, 60
START = pd.Timestamp("2024-03-01T15:00:00Z")


def write_ticks(file: Path) -> int:
    rows = MINUTES * TICKS_A_MINUTE
    times = pd.date_range(START, periods=rows, freq="s")
    columns = {
        "time": times.repeat(len(market.NAMES)),
        "series": pa.array(market.NAMES).take(np.tile(np.arange(len(market.NAMES)), rows)),
        "value": market.prices(rows).ravel(),
    }
    pq.write_table(pa.table(columns), file)
    return rows * len(market.NAMES)


def replay(file: Path, config: Config, past: Path | None) -> pd.DataFrame:
    with TemporaryDirectory() as out:
        if past:
            shutil.copytree(past, out, dirs_exist_ok=True)
        with read_files([str(file)], ReadOptions()) as recording, OutputFolder(Path(out)) as folder:
            Replay(config, recording, folder, Workers(config.dask)).run(flush=True)
        return read_output(Path(out), "rows")


def resample(file: Path) -> pd.Series:
    ticks = pq.read_table(file, read_dictionary=["series"]).to_pandas()
    return ticks.groupby([pd.Grouper(key="time", freq="1min"), "series"])["value"].last()


def of_replay(folder: Path) -> Iterator[Comparison]:
    count = write_ticks(file := folder / "ticks.parquet")
    config = parse_config({"name": "bench", "monitors": market.monitors("1m")})
    rows = replay(file, config, None).set_index(["time", "series"])["value"]
    assert rows.to_dict() == resample(file).to_dict()
    theirs = seconds(lambda: resample(file), repeats=2)
    (path := folder / "comove.toml").write_text(
        tomli_w.dumps({"name": "bench", "monitors": market.monitors("1m")})
    )
    market.replay_past(path, "1m", START)
    for work, past in (("into rows", None), ("with estimates and forecasts", folder / "past")):
        ours = seconds(partial(replay, file, config, past), repeats=2)
        yield Comparison(
            f"Replay of {count:,} ticks {work}", "pyarrow and pandas", ours, theirs, 0.2
        )


def of_refits(folder: Path, count: int = 200) -> Comparison:
    rng, rows, width = np.random.default_rng(0), 500, 3
    walks = rng.standard_t(4, (rows, count)).cumsum(axis=0).repeat(width, axis=1)
    names = [f"m{k}.{j}" for k in range(count) for j in range(width)]
    index = pd.date_range("2020-01-01", periods=rows, name="time")
    frame = pd.DataFrame(100 + walks + rng.normal(size=walks.shape), index, names)
    frame.reset_index().to_parquet(folder / "panels.parquet")
    settings = {"every": "1d", "model": {"kind": "common-bubble"}, "refit": {"after": rows}}
    config = parse_config(
        {
            "name": "bench",
            "monitors": {f"m{k}": {"series": [f"m{k}.*"], **settings} for k in range(count)},
        }
    )
    with (
        read_files([str(folder / "panels.parquet")], ReadOptions()) as recording,
        OutputFolder(folder / "out") as out,
    ):
        Replay(config, recording, out, _NoWorkers(config.dask)).run(flush=True)
    taken = []
    for size in (1, 2):
        with OutputFolder(folder / "out") as out, Workers(Dask(workers=size)) as workers:
            stored = by_monitor(out.stored)
            for names in (list(stored)[:8], list(stored)):  # the first round loads the kernels
                monitors = [Monitor(name, config.monitors[name], stored[name]) for name in names]
                start = time.perf_counter()
                while any(monitor.fit_requests() for monitor in monitors):
                    workers.submit_and_collect(monitors)
                    workers.wait(0.05)
            taken.append(time.perf_counter() - start)
    return Comparison(f"{count} refits on two workers", "one worker", taken[1], taken[0], 1.7)


class _NoWorkers(Workers):
    """Leaves the fits that the monitors ask for undone."""

    def submit_and_collect(self, monitors: object) -> None:
        pass


def comparisons() -> Iterator[Comparison]:
    cap_threads()
    with TemporaryDirectory() as folder:
        yield from of_replay(Path(folder))
        yield of_refits(Path(folder))


if __name__ == "__main__":
    report(comparisons())
