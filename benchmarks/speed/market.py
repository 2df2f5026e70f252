"""The market that the stream benchmarks share: 1,000 series in 20 monitors, already fitted."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd

from tests.deployment import Deployment
from tests.processes import Broker, comove

MONITORS, WIDTH, HISTORY = 20, 50, 200
NAMES = [f"m{monitor}.{k:02d}" for monitor in range(MONITORS) for k in range(WIDTH)]


def prices(rows: int, seed: int = 0) -> np.ndarray:
    """Row by series. Each monitor's series move around one random walk."""
    rng = np.random.default_rng(seed)
    trends = 0.1 * rng.normal(size=(rows, MONITORS)).cumsum(axis=0)
    return (100 + trends.repeat(WIDTH, axis=1) + 0.1 * rng.normal(size=(rows, len(NAMES)))).round(4)


def monitors(every: str, refit_every: int = 10**6) -> dict[str, Any]:
    settings = {
        "every": every,
        "guard": 10_000.0,  # it does its work, but lets the latency benchmark's jumps through
        "model": {"kind": "common-trend", "update": "linear", "lags": 1},
        "refit": {"after": HISTORY - 1, "every": refit_every},
    }
    return {f"m{k}": {"series": [f"m{k}.*"], **settings} for k in range(MONITORS)}


@contextmanager
def broker() -> Iterator[Broker]:
    with TemporaryDirectory() as folder, Broker(Path(folder)) as running:
        yield running


@contextmanager
def empty(servers: str, every: str, refit_every: int = 10**6) -> Iterator[Deployment]:
    with (
        TemporaryDirectory() as folder,
        Deployment(Path(folder), servers, 1, monitors(every, refit_every)) as deployment,
    ):
        yield deployment


@contextmanager
def fitted(
    servers: str, every: str, until: pd.Timestamp, refit_every: int = 10**6
) -> Iterator[Deployment]:
    """A deployment whose folder holds `past`: a file run on the rows before `until`."""
    with empty(servers, every, refit_every) as deployment:
        replay_past(deployment.path, every, until)
        yield deployment


def replay_past(config: Path, every: str, until: pd.Timestamp) -> None:
    index = pd.date_range(end=until, periods=HISTORY + 1, freq=pd.Timedelta(every))[:-1]
    file = config.with_name("past.parquet")
    pd.DataFrame(prices(HISTORY), index.rename("time"), NAMES).reset_index().to_parquet(file)
    comove("run", config, "--input", file, "--out", file.with_suffix(""), "--flush")
