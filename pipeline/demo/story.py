"""The demo's results on one screen. Every figure is read from its outputs."""

import json
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from connectors.folder import read_output
from pipeline.config import Config
from pipeline.scoring import Scorecard

TWO_YEARS = pd.DateOffset(years=2)
A_YEAR = 400
"""From a quarter's log change to per cent a year."""


def story(config: Config, folder: Path, scorecard: Scorecard) -> dict[str, list[str]]:
    """Lines of up to 78 characters, under their headings."""
    rows = read_output(folder, "rows").set_index("time")
    return {
        "Each boom's first crash-risk warning, and the worst fall of the next two years": [
            *_warnings(folder, rows)
        ],
        "A nowcast of US GDP from four monthly series": [*_nowcast(folder, rows)],
        "Forecasts one row ahead, against the better of a random walk and an AR(1)": [
            *_scores(config, scorecard)
        ],
    }


def _warnings(folder: Path, rows: pd.DataFrame) -> Iterator[str]:
    alerts = read_output(
        folder, "alerts", [("kind", "==", "crash-risk"), ("state", "==", "opened")]
    )
    quiet_until: dict[str, pd.Timestamp] = {}
    for alert in alerts.sort_values("time", kind="stable").to_dict("records"):
        monitor, series, time = alert["monitor"], alert["subject"], alert["time"]
        if time < quiet_until.get(monitor, time):
            continue
        quiet_until[monitor], evidence = time + TWO_YEARS, json.loads(alert["evidence"])
        prices = _values(rows, monitor, series)[time : time + TWO_YEARS]
        fall = (1 - prices / prices.cummax()).max()
        yield (
            f"{time:%b %Y}  {series:<7} up {evidence['rise']:.0%}, with a "
            f"{evidence['crash_risk']:.0%} chance of a 40% fall.  It fell {fall:.0%}."
        )
    missed = [
        f"{series} {year}"
        for monitor, own in alerts.groupby("monitor")
        for series in own["subject"][:1]
        for year in _unwarned(_values(rows, str(monitor), series), own["time"])
    ]
    if missed:
        yield f"Falls of 40% that had none: {', '.join(missed)}."


def _unwarned(prices: pd.Series, warnings: pd.Series) -> Iterator[int]:
    """The years in which it came 40% below its two-year high, after three without a warning."""
    fallen = prices.index[prices < 0.6 * prices.rolling("730D").max()]
    for time in fallen[~(fallen.to_series().diff().dt.days <= 365)]:
        if not warnings.between(time - pd.DateOffset(years=3), time).any():
            yield time.year


def _nowcast(folder: Path, rows: pd.DataFrame) -> Iterator[str]:
    items = read_output(folder, "forecasts", [("series", "==", "gdp"), ("horizon", "<=", 0)])
    item = items.iloc[-1]
    mean, low, high = A_YEAR * item[["mean", "q05", "q95"]]
    quarter = item["target"].tz_localize(None).to_period("Q")
    outcome = _values(rows, "sectors", "realgdp")[quarter.start_time.tz_localize("UTC")]
    yield (
        f"{quarter.year} Q{quarter.quarter}: {mean:+.1f}% a year (90% within {low:+.1f} to "
        f"{high:+.1f}). It turned out {A_YEAR * outcome:+.1f}%."
    )


def _scores(config: Config, scorecard: Scorecard) -> Iterator[str]:
    figures = scorecard.figures.query("series.isna() and horizon == 1")
    for name, monitor in config.monitors.items():
        own = figures[figures["monitor"] == name].set_index("measure")
        loss = own.loc["pinball"]
        gain = 1 - loss["model"] / min(loss["random_walk"], loss["ar1"])
        size = f"{abs(gain):5.1%} {'less' if gain >= 0 else 'more'}"
        held = own.loc["coverage90", "model"]
        yield f"{name:<11} {monitor.model.kind:<18} {size} loss; 90% bands held {held:.0%}"


def _values(rows: pd.DataFrame, monitor: str, series: str) -> pd.Series:
    return rows.loc[(rows["monitor"] == monitor) & (rows["series"] == series), "value"]
