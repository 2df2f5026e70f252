"""The figures of docs/markets.md: python -m benchmarks.alerts.markets [PART ...]"""

import argparse

import numpy as np
import pandas as pd

from benchmarks.parts import REFERENCE, chosen
from estimators.guard import Guard, Settings
from pipeline import backtest
from tests import markets

FILES = [
    "prices/us-stocks-daily.csv",
    "prices/oil-daily.csv",
    "prices/energy-stocks-monthly.csv",
    "history/us-industries-monthly.csv",
    "history/us-market-monthly.csv",
    "history/metals-and-oil-monthly.csv",
    "history/sp500-monthly-means.csv",
]
PLAIN_LIMIT = 0.25
"""The rule that the guard is set beside holds out any move of more than this."""


def read(file: str) -> pd.DataFrame:
    return pd.read_csv(REFERENCE / file, index_col=0, parse_dates=True)


def held(quotes: pd.DataFrame, logged: list[bool] | None = None) -> np.ndarray:
    settings = [Settings(logged=flag) for flag in logged or [False] * quotes.shape[1]]
    return Guard(settings).run(quotes.to_numpy()).held


def plainly_held(quotes: pd.DataFrame) -> np.ndarray:
    return ((quotes / quotes.ffill().shift() - 1).abs() > PLAIN_LIMIT).to_numpy()


def real() -> None:
    """What is held out of data that is right."""
    macro = pd.read_csv(REFERENCE / "macro/fred-md-2022-04.csv", index_col=0)
    panels = [(file, read(file), None) for file in FILES]
    panels.append(("FRED-MD", macro.iloc[1:], macro.iloc[0].isin([4, 5, 6]).tolist()))
    for name, quotes, logged in panels:
        cells = np.argwhere(held(quotes, logged))
        print(f"{name}: {len(cells)} of {quotes.count().sum():,}", end=" ")
        print(f"(plain rule {plainly_held(quotes).sum()})")
        for row, column in cells:
            print(f"  {str(quotes.index[row])[:10]} {quotes.columns[column]}")


def planted() -> None:
    """The share of faults that are caught in the daily closes."""
    closes = read(FILES[0])
    rows = np.arange(150, len(closes), 23)
    columns = np.random.default_rng(0).integers(closes.shape[1], size=len(rows))
    for ratio in (100, 0.01, 10, 0, 1 / 4, 1 / 2, 2 / 3, 1.3):
        quotes = closes.to_numpy().copy()
        quotes[rows, columns] *= ratio
        shares = [rule(pd.DataFrame(quotes))[rows, columns].mean() for rule in (held, plainly_held)]
        print(f"x{ratio:.3g}: {shares[0]:.1%} of {len(rows)} (plain rule {shares[1]:.1%})")


def drift(clean: pd.DataFrame, faulty: pd.DataFrame, faults: list[tuple]) -> str:
    """The largest move of an estimate that is no faulty series' own, over its 90% range."""
    shared = [name for name in clean if not name.endswith(tuple(name for _, name in faults))]
    ranges = clean[shared].quantile(0.95) - clean[shared].quantile(0.05)
    moves = ((faulty[shared] - clean[shared]).abs().max() / ranges)[ranges > 0]
    return f"{moves.max():.3g} in {moves.idxmax()}"


def models() -> None:
    """The largest move of another series' forecast after three faults, in 90% bands."""
    closes = read(FILES[0]).loc["2015":"2017"].tz_localize("UTC")
    faulty, faults = markets.with_faults(closes, closes.index[[300, 400, 450]])
    for kind, options in markets.MODELS.items():
        options = options | {"calendar": "XNYS", "refit": {"after": 250, "every": 125}}
        clean, guarded = backtest(closes, **options), backtest(faulty, **options)
        bare = backtest(faulty, guard=False, **options)
        on, off = (markets.harm(clean.forecasts, run.forecasts, faults) for run in (guarded, bare))
        named = markets.opened(guarded.alerts, "bad-tick") == faults
        drifts = [drift(clean.states, run.states, faults) for run in (guarded, bare)]
        print(f"{kind}: estimates {drifts[0]} (guard off {drifts[1]}), forecasts", end=" ")
        print(f"{on.max():.3f} (guard off {off.max():.3g}), alerts as due: {named}")


def opens() -> None:
    """How often 90% bands cover the first bar of a day, and how many of those are outliers."""
    options = {"refit": {"after": 500, "every": 10_000}, "forecast": {"horizon": 1}}
    for kind in ("score-factor", "common-trend"):
        covered, alerts, count = [], 0, 0
        for seed, gap in enumerate([5, 14, 14, 30]):
            bars = markets.minute_bars(seed=seed, gap=gap)
            run = backtest(bars, calendar="XNYS", **markets.MODELS[kind], **options)
            first = bars.between_time("09:30", "09:30").index
            both = run.forecasts.merge(
                run.rows, left_on=["target", "series"], right_on=["time", "series"]
            )
            inside = both["value"].between(both["q05"], both["q95"])
            covered.append(inside.groupby(both["target"].isin(first)).mean())
            alerts += sum(time in first for time, _ in markets.opened(run.alerts, "outlier"))
            count += (first > run.forecasts["time"].min()).sum()
        others, at_open = pd.concat(covered, axis=1).mean(axis=1)
        print(f"{kind}: opens {at_open:.1%}, others {others:.1%}, outliers {alerts} of {count}")


PARTS = {part.__name__: part for part in (real, planted, models, opens)}

if __name__ == "__main__":
    for name in chosen(argparse.ArgumentParser(description=__doc__), PARTS).parts:
        PARTS[name]()
