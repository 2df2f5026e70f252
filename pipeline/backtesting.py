"""A file run without the files: one monitor over a DataFrame, in this process."""

import tempfile
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, cast

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from connectors.errors import InputError
from connectors.files import Recording
from connectors.folder import OutputFolder, read_output
from connectors.messages import OUTPUTS, Reject
from connectors.ticks import EARLIEST, LATEST, NEVER, SECOND, Ticks, moment
from estimators import DataError, Model
from estimators.core.checks import as_panel
from pipeline.config.load import parse_config
from pipeline.driving import InlineFits
from pipeline.replay.run import Replay
from pipeline.scoring import score_folder

NAME = "backtest"
_CALENDAR = {"1y": (365, 366), "1q": (88, 94), "1mo": (27, 33), "1w": (6, 8), "1d": (0.95, 4)}
"""The usual days between rows. Stamps on business days make them vary."""


@dataclass(frozen=True, eq=False, repr=False)
class Backtest:
    """The outputs of a run, with the columns that they have in Parquet, and its scorecard."""

    estimates: pd.DataFrame
    forecasts: pd.DataFrame
    alerts: pd.DataFrame
    fits: pd.DataFrame
    rejects: pd.DataFrame
    rows: pd.DataFrame
    scores: pd.DataFrame

    @property
    def states(self) -> pd.DataFrame:
        """The final estimates, time by name."""
        final = self.estimates[self.estimates["status"] == "final"]
        wide = final.pivot(index="time", columns="name", values="value")
        return wide[final["name"].unique()].rename_axis(columns=None)

    def __repr__(self) -> str:
        return (
            f"<backtest of {self.rows['time'].nunique():,} rows: "
            f"{self.fits['adopted'].sum():,} of {len(self.fits):,} fits adopted, "
            f"{self.alerts['id'].nunique():,} alert episodes, {len(self.rejects):,} rejects>"
        )


def backtest(
    frame: pd.DataFrame,
    model: Model | Mapping[str, Any],
    *,
    out: str | Path | None = None,
    **options: Any,
) -> Backtest:
    """What a live monitor would have said after each row of `frame` (time by series).

    `options` are the keys of a monitor in the config, as in `refit={"after": 60}`. By default
    `series` is every column, and `every` and `timezone` follow the index. `out` names a new folder
    that keeps the outputs, for `comove report`. Mistakes raise ValueError.
    """
    panel = _timed(frame)
    settings = {"series": list(panel.columns), "model": model, **options}
    if "every" not in settings:
        settings["every"] = _every(panel.index)
    if "timezone" not in settings and panel.index.tz is not None:
        settings["timezone"] = str(panel.index.tz)
    if out is not None and Path(out).is_dir() and any(Path(out).iterdir()):
        raise ValueError(f"out: {out} is not empty; choose a new folder")
    try:
        config = parse_config({"name": NAME, "monitors": {NAME: settings}})
        # One BLAS thread, as in a run, gives the same last bits. The caller gets theirs back.
        with tempfile.TemporaryDirectory(prefix="comove-") as scratch, threadpool_limits(1):
            path = Path(out or scratch)
            with OutputFolder(path) as folder:
                replay = Replay(config, cast(Recording, _Cells(panel)), folder, InlineFits())
                replay.run(flush=True)
            outputs = {output: read_output(path, output) for output in OUTPUTS}
            scores = score_folder(path).figures
    except InputError as error:
        raise ValueError(str(error).removeprefix(f"monitors.{NAME}.")) from None
    if outputs["fits"].empty:
        monitor = replay.monitors[NAME]
        raise DataError(
            f"the frame makes {monitor.status().closed_rows} rows of {monitor.config.every}, and "
            f"results start after {monitor.config.refit.after}: check `series` and `every`, "
            "or lower refit={'after': ...}"
        )
    return Backtest(**outputs, scores=scores)


def _timed(frame: pd.DataFrame) -> pd.DataFrame:
    panel = as_panel(frame)
    if isinstance(panel.index, pd.PeriodIndex):
        panel = panel.to_timestamp()
    if not isinstance(panel.index, pd.DatetimeIndex):
        raise DataError("the frame's index must hold times: use set_index and pandas.to_datetime")
    first, last = moment(EARLIEST).year, moment(LATEST).year
    if len(panel) < 2 or not first < panel.index[0].year <= panel.index[-1].year < last:
        raise DataError(f"the frame needs two rows or more, between the years {first} and {last}")
    return panel


def _every(index: pd.DatetimeIndex) -> str:
    seconds = float(np.median(np.diff(index.as_unit("ns").asi8))) / SECOND
    for every, (least, most) in _CALENDAR.items():
        if least <= seconds / 86_400 <= most:
            return every
    if seconds.is_integer() and 86_400 % seconds == 0:
        return f"{seconds:.0f}s"
    raise DataError('the index has no usual step: name the length of a row, as in every="1h"')


class _Cells:
    """The part of `Recording` that a replay uses."""

    def __init__(self, panel: pd.DataFrame) -> None:
        self._panel = panel
        self.count = int(panel.count().sum())
        self.zoneless = panel.index.tz is None

    def rejects(self) -> Iterator[Reject]:
        return iter(())

    def batches(self, timezone: str) -> Iterator[Ticks]:
        index, values = self._panel.index, self._panel.to_numpy()
        if self.zoneless:
            first = np.ones(len(index), dtype=bool)
            index = index.tz_localize(timezone, ambiguous=first, nonexistent="shift_forward")
        rows, columns = np.nonzero(~np.isnan(values))
        zeros = np.zeros(len(rows), np.int64)
        yield Ticks(
            names=list(self._panel.columns),
            series=columns,
            time=index.as_unit("ns").asi8[rows],
            value=values[rows, columns],
            released=zeros + NEVER,
            ids=zeros,
            sources=["frame row"],
            source=zeros,
            position=rows,
        )
