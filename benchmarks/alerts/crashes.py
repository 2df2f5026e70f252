"""Real monthly prices, their crashes, and how a warning is scored against them.

A crash follows a month if the price falls 40% from any peak in the next 24. A bust is one such
fall, dated at its peak: a two-year high, at least 50% above the two-year low, from which the price
loses 40% before it makes a new high. A warning covers a bust if it is on at the peak or in the 12
months before. An episode begins when a warning is on, at least 24 months after the last began.
"""

from collections.abc import Callable, Iterable
from functools import cache

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from benchmarks.parts import REFERENCE
from estimators.core.compiled import Array

AHEAD, FALL, UNSCORED = 24, 0.4, 120
FILES = {
    "industries": "history/us-industries-monthly.csv",
    "metals and oil": "history/metals-and-oil-monthly.csv",
    "energy stocks": "prices/energy-stocks-monthly.csv",
    "large stocks": "prices/us-stocks-daily.csv",
    "US market": "history/us-market-monthly.csv",
}


def read(market: str) -> pd.DataFrame:
    return pd.read_csv(REFERENCE / FILES[market], index_col=0, parse_dates=True)


@cache
def monthly(market: str) -> pd.DataFrame:
    return read(market).resample("MS").last().ffill(limit_area="inside")


def futures(prices: pd.DataFrame) -> Array:
    """Month by series by months ahead, from 0."""
    padded = np.vstack([prices, np.full((AHEAD, prices.shape[1]), np.nan)])
    return sliding_window_view(padded, AHEAD + 1, axis=0)


def outcomes(prices: pd.DataFrame) -> pd.DataFrame:
    """A line for each month and series. `crash` is NaN where two more years are not known."""
    paths = futures(prices)
    drawdown = 1 - (paths / np.maximum.accumulate(paths, axis=2)).min(axis=2)
    under = np.logical_and.accumulate(paths[..., 1:] < paths[..., :1], axis=2)
    fell = (under & (paths[..., 1:] <= (1 - FALL) * paths[..., :1])).any(axis=2)
    before, age = prices.rolling(AHEAD + 1), prices.notna().cumsum()
    peak = (prices >= before.max()) & (prices >= 1.5 * before.min()) & (age > UNSCORED + 12)
    columns = {
        "crash": np.where(np.isnan(drawdown), np.nan, drawdown >= FALL),
        "bust": peak & fell,
        "scored": (age > UNSCORED) & ~np.isnan(drawdown),
        "year": np.broadcast_to(prices.index.year.to_numpy()[:, np.newaxis], prices.shape),
    }
    return pd.DataFrame({name: np.ravel(cells) for name, cells in columns.items()})


def onsets(on: np.ndarray) -> np.ndarray:
    begins, latest = np.zeros_like(on), np.full(on.shape[1], -AHEAD)
    for month in np.flatnonzero(on.any(axis=1)):
        begins[month] = on[month] & (month - latest >= AHEAD)
        latest[begins[month]] = month
    return begins


def counts(prices: pd.DataFrame, on: np.ndarray) -> pd.DataFrame:
    """What a warning's scores are made of, by year. `on` is month by series."""
    lines = outcomes(prices)
    on = on & (prices.notna().cumsum() > UNSCORED).to_numpy()
    begins, covered = onsets(on).ravel(), pd.DataFrame(on).rolling(13).max().to_numpy().ravel() > 0
    parts = {
        "months": 1,
        "on": on.ravel(),
        "episodes": begins,
        "crashed": begins & (lines["crash"] == 1),
        "busts": lines["bust"],
        "warned": lines["bust"] & covered,
    }
    return pd.DataFrame(parts)[lines["scored"]].groupby(lines["year"]).sum()


def interval(
    by_year: pd.DataFrame, score: Callable[[pd.DataFrame], pd.Series], form: str = ".0%"
) -> str:
    """A score of the columns' sums, with a 90% interval.

    Crashes come together, so the bootstrap draws blocks of five years of all series at once.
    """
    blocks = by_year.groupby(by_year.index // 5).sum()
    draws = np.random.default_rng(0).integers(len(blocks), size=(2000, len(blocks)))
    sums = pd.DataFrame(blocks.to_numpy(float)[draws].sum(axis=1), columns=blocks.columns)
    value = score(blocks.sum().to_frame().T).iloc[0]
    low, high = score(sums).quantile([0.05, 0.95])
    return "" if np.isnan(value) else f"{value:{form}} ({low:{form}} to {high:{form}})"


def scores(tallies: Iterable[pd.DataFrame]) -> dict[str, object]:
    by_year = pd.concat(tallies)
    total = by_year.sum()
    return {
        "Time on": f"{total['on'] / total['months']:.1%}",
        "Episodes": total["episodes"],
        "Episodes that crashed": interval(by_year, lambda n: n["crashed"] / n["episodes"]),
        "Busts": total["busts"],
        "Busts warned of": interval(by_year, lambda n: n["warned"] / n["busts"]),
    }
