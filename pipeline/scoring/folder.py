"""Lines up a folder's final forecasts with its rows."""

import dataclasses
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from connectors.errors import InputError
from connectors.folder import read_output
from estimators.scoring.baselines import Predictions
from estimators.scoring.comparison import Score, compare
from pipeline.config.spelling import nearest
from pipeline.scoring.scorecard import Scorecard

_QUANTILES = ["q05", "q25", "q50", "q75", "q95"]


def score_folder(
    folder: str | Path,
    *,
    monitor: str | None = None,
    since: str | None = None,
    until: str | None = None,
) -> Scorecard:
    """Score each monitor's final forecasts. The scorecard is empty if none has an outcome yet.

    `since` and `until` are ISO 8601 times, in UTC unless they have an offset. They choose the
    outcomes by the start of their row. A year, month or day in `until` counts whole.
    """
    folder = Path(folder)
    first, last = _time(since, "--since"), _time(until, "--until", whole=True)
    if first is not None and last is not None and first > last:
        raise InputError(f"--since {since} is after --until {until}")
    observed = {str(name): rows for name, rows in read_output(folder, "rows").groupby("monitor")}
    if monitor is not None and monitor not in observed:
        listed = ", ".join(observed) or "none"
        raise InputError(
            f"--monitor: {monitor!r} is not among the monitors with rows in {folder}: "
            f"{listed}{nearest(monitor, observed)}"
        )
    lines = [
        {"monitor": name, **vars(score)}
        for name in ([monitor] if monitor else observed)
        for score in _score(observed[name], _final_forecasts(folder, name), first, last)
    ]
    columns = ["monitor", *(field.name for field in dataclasses.fields(Score))]
    return Scorecard(pd.DataFrame(lines, columns=columns))


def _final_forecasts(folder: Path, monitor: str) -> pd.DataFrame:
    return read_output(folder, "forecasts", [("monitor", "==", monitor), ("status", "==", "final")])


def _score(
    rows: pd.DataFrame,
    forecasts: pd.DataFrame,
    first: pd.Timestamp | None,
    last: pd.Timestamp | None,
) -> Iterator[Score]:
    """A horizon counts rows, as the model does: Friday's next row is Monday's, not Saturday's."""
    rows = rows.drop_duplicates(["time", "series"])
    panel = rows.pivot(index="time", columns="series", values="value")
    # A row whose every value is undefined has no line in `rows`, but a forecast was made after it.
    times = panel.index.union(pd.DatetimeIndex(forecasts["time"].unique()))
    panel = panel.reindex(times, columns=forecasts["series"].unique())
    if panel.empty:
        return iter(())
    model = Predictions.blank(len(panel), int(forecasts["horizon"].max()), panel.shape[1])
    cells = (
        times.get_indexer(forecasts["time"]),
        forecasts["horizon"].to_numpy() - 1,
        panel.columns.get_indexer(forecasts["series"]),
    )
    model.mean[cells] = forecasts["mean"]
    model.quantiles[:, *cells] = forecasts[_QUANTILES].to_numpy().T
    counted = np.zeros(len(times), dtype=bool)
    counted[times.slice_indexer(first, last)] = True
    return compare(list(panel.columns), panel.to_numpy(np.float64), model, counted)


def _time(text: str | None, flag: str, *, whole: bool = False) -> pd.Timestamp | None:
    if text is None:
        return None
    try:
        if not re.match(r"\d{4}", text):  # pandas would take "now", "nan" and ""
            raise ValueError
        time = pd.to_datetime(text, format="ISO8601", utc=True)
        if whole and re.fullmatch(r"\d{4}(-\d\d?){0,2}", text):
            return pd.Period(text).end_time.floor("us").tz_localize("UTC")
        return time.floor("us")
    except (ValueError, OverflowError):
        raise InputError(f"{flag}: {text!r} is not a time such as 2011-12 or 2011-12-31") from None
