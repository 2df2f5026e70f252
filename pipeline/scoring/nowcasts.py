"""Scores a slower series' nowcasts by how long before its release they were made.

A value's release is the first forecast message that has no item for it any more.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import pyarrow as pa

from connectors.folder.reading import scan_output
from estimators.scoring.baselines import baselines
from estimators.scoring.comparison import Score, differences_of, measures, scores
from estimators.scoring.recalibration import recalibrated
from pipeline.scoring.reading import QUANTILES, Outputs

LEADS = np.arange(7) / 6
"""In the series' own periods: for a quarterly one, 0 to 90 days in steps of 15."""
_DAY = pd.Timedelta(days=1)
_LONG_AGO = pd.Timestamp("1678-01-01", tz="UTC")


def score_nowcasts(outputs: Outputs, counted: np.ndarray) -> Iterator[tuple[float, Score]]:
    """Each score comes with its days ahead of the release. Its horizon is 0."""
    dated = [("monitor", "==", outputs.monitor), ("as_of", ">=", _LONG_AGO)]
    names, moments = set[str](), set[pd.Timestamp]()
    for batch in scan_output(outputs.folder, "forecasts", ["series", "horizon", "as_of"], dated):
        lines = batch.to_pandas()
        names.update(lines["series"][lines["horizon"] <= 0])
        moments.update(lines["as_of"].unique())
    columns = ["target", "as_of", "horizon", "mean", *QUANTILES]
    for name in sorted(names):
        batches = scan_output(
            outputs.folder, "forecasts", columns, [*dated, ("series", "==", name)]
        )
        items = pa.Table.from_batches(batches).to_pandas()
        yield from _by_lead(outputs, name, items, pd.DatetimeIndex(sorted(moments)), counted)


def _by_lead(
    outputs: Outputs, name: str, items: pd.DataFrame, moments: pd.DatetimeIndex, counted: np.ndarray
) -> Iterator[tuple[float, Score]]:
    values = outputs.values(name)
    rows = np.flatnonzero(~np.isnan(values[:, 0]))
    periods, values = outputs.times[rows], values[rows]
    if len(periods) < 2:
        return
    releases = _releases(items, moments).reindex(periods)
    # A baseline that is asked before the last value is out has two steps to go.
    simple = baselines(values, 2)
    rivals = [(r.mean, recalibrated(r, values).quantiles) for r in (simple.random_walk, simple.ar1)]
    # In a file without release times a value is out before its period ends, and is never nowcast.
    overdue = items["target"].isin(items["target"][items["horizon"] <= 0])
    items = items[overdue].sort_values("as_of", kind="stable")
    items["period"] = periods.get_indexer(items["target"])
    for days in (LEADS * _length(periods)).round(3).tolist():
        limit = releases - days * _DAY
        known = items[
            (items["as_of"] <= limit.reindex(items["target"]).array) & (items["period"] > 1)
        ]
        latest = known.drop_duplicates("period", keep="last").sort_values("period")
        latest = latest[counted[rows[latest["period"]]]]
        period = latest["period"].to_numpy()
        steps = np.asarray(releases.array[period - 1] > limit.array[period]).astype(np.int64)
        made = (period - 1 - steps, steps, 0)
        said = [(latest["mean"].to_numpy(), latest[QUANTILES].to_numpy().T)]
        said += [(mean[made], quantiles[:, *made]) for mean, quantiles in rivals]
        last, band = simple.random_walk.mean[made], simple.band[made]
        losses = np.array([measures(*s, values[period, 0], last - band, last + band) for s in said])
        losses = losses[..., np.isfinite(losses).all(axis=(0, 1))]
        if outcomes := losses.shape[-1]:
            for score in scores(name, 1, outcomes, losses.sum(axis=-1), differences_of(losses)):
                yield days, Score(**vars(score) | {"horizon": 0})


def _releases(items: pd.DataFrame, moments: pd.DatetimeIndex) -> pd.Series:
    """By target. It is missing for one that is still to come."""
    last = items.groupby("target")["as_of"].max()
    return pd.Series(moments).shift(-1).iloc[moments.get_indexer(last)].set_axis(last.index)


def _length(periods: pd.DatetimeIndex) -> float:
    """The series' period in days, where a month has 30."""
    days = float(np.median(np.diff(periods) / _DAY))
    return 30 * round(days / 30.44) if days > 27 else days
