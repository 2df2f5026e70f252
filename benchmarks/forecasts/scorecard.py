"""The forecast scorecard: python -m benchmarks.forecasts.scorecard [PART ...].

Each panel is replayed as `comove run` would, with default options. `factor` is the Brier comparison
of the bubble paper.
"""

import argparse
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from benchmarks.parts import REFERENCE, chosen
from estimators import CommonBubble
from estimators.combination import Blend, Experts
from estimators.scoring.comparison import compare
from estimators.scoring.diebold_mariano import diebold_mariano
from estimators.scoring.predictions import Predictions
from estimators.scoring.student import fit_steps
from pipeline import backtest

ENERGY = "prices/energy-stocks-monthly.csv"
HORIZONS = (1, 6)
PAPER = {("2007-09", "2009-10"): (0.85, 0.99, -1.96), ("2014-02", "2015-03"): (0.65, 0.88, -1.76)}
"""Mingoli (2025), Table 4: the model's Brier score, the random walk's, and the statistic."""
NINE_GROUPS = {
    "economy": ["INDPRO", "UNRATE", "RETAIL", "UMCSENT", "HOUSING"],
    "markets": ["SP500", "VOL", "BAA10Y", "EBP"],
}


@dataclass(frozen=True)
class Panel:
    file: str
    transforms: dict[str, str]
    """For each model that suits the panel."""
    options: dict[str, Any] = field(default_factory=dict)


PRICES = {"common-bubble": "level", "common-trend": "log", "score-factor": "log-diff"}
MONTHLY = {"every": "1mo"}
PANELS = {
    "oil": Panel(
        "prices/oil-daily.csv", PRICES, MONTHLY | {"overrides": {"wti": {"scale": 1 / 42}}}
    ),
    "energy": Panel(
        ENERGY, {"common-bubble": "level", "score-factor": "log-diff", "trend-cycle": "log"}
    ),
    "nine": Panel(
        "macro/nine-series-monthly.csv",
        {"score-factor": "level", "multilevel-factor": "level", "trend-cycle": "level"},
    ),
    "stocks": Panel(
        "prices/us-stocks-daily.csv",
        {"common-bubble": "log", "score-factor": "log-diff"},
        {"refit": {"after": 500, "every": 1000}},
    ),
    # The blend was designed without these three.
    "industries": Panel(
        "history/us-industries-monthly.csv", {"score-factor": "log-diff"}, {"refit": {"every": 120}}
    ),
    "metals": Panel(
        "history/metals-and-oil-monthly.csv",
        {"common-bubble": "level", "score-factor": "log-diff"},
        {"refit": {"every": 60}},
    ),
    "quarterly": Panel(
        "macro/us-quarterly-levels.csv", {"trend-cycle": "level"}, {"refit": {"every": 24}}
    ),
}


def read(file: str) -> pd.DataFrame:
    return pd.read_csv(REFERENCE / file, index_col=0, parse_dates=True)


def scorecard(name: str) -> Iterator[dict[str, Any]]:
    """Pinball loss over the better baseline's, for the blend and for each side of it alone."""
    panel = PANELS[name]
    for kind, transform in panel.transforms.items():
        model = {"kind": kind} | ({"groups": NINE_GROUPS} if kind == "multilevel-factor" else {})
        options = {"transform": transform, **panel.options}
        run = backtest(read(panel.file), model, **options)
        own = backtest(read(panel.file), model, forecast={"calibrate": False}, **options)
        alone = experts_alone(run.rows, run.forecasts, transform)
        for horizon in HORIZONS:
            items = run.forecasts[run.forecasts["horizon"] == horizon]
            yield {
                "panel": name,
                "model": kind,
                "on": transform,
                "rows ahead": horizon,
                "published": relative(run.scores, horizon),
                "90% held": together(run.scores, horizon, "coverage90")["model"],
                "experts alone": relative(alone, horizon),
                "model alone": relative(own.scores, horizon),
                "weight": items["weight"].mean(),
            }


def together(scores: pd.DataFrame, horizon: int, measure: str) -> pd.Series:
    chosen = scores["series"].isna() & (scores["horizon"] == horizon)
    return scores[chosen & (scores["measure"] == measure)].iloc[0]


def relative(scores: pd.DataFrame, horizon: int) -> float:
    loss = together(scores, horizon, "pinball")
    return loss["model"] / min(loss["random_walk"], loss["ar1"])


def experts_alone(rows: pd.DataFrame, forecasts: pd.DataFrame, transform: str) -> pd.DataFrame:
    """The scores of the blend without a model, on the rows that the run forecast."""
    panel = rows[~rows["held"]].pivot(index="time", columns="series", values="value")
    values, (count, series) = panel.to_numpy(), panel.shape
    seen = np.log(values) if transform == "log" else values
    advice = Experts(series, max(HORIZONS)).run(seen)
    advice.floors[:] *= transform == "level"
    said = Blend(series, max(HORIZONS)).run(seen, advice).forecasts.transpose(3, 0, 2, 1)
    said = np.exp(said) if transform == "log" else said
    said[:, panel.index < forecasts["time"].min()] = np.nan
    scores = compare(list(panel), values, Predictions(said[0], said[1:]), np.ones(count, bool))
    return pd.DataFrame(map(vars, scores))


def brier_of_factor() -> Iterator[dict[str, Any]]:
    """As in the paper: the first factor, monthly refits, whole densities and no recalibration."""
    prices = read(ENERGY)
    levels = (np.arange(1000) + 0.5) / 1000
    for (since, until), paper in PAPER.items():
        months = prices.loc[since:until].index
        before = prices[prices.index < months[0]].dropna(axis=1, thresh=60)
        loadings = CommonBubble(factors=1, idiosyncratic=False).fit(before)
        factor = loadings.apply(prices[before.columns]).states[["factor.1"]]
        scores = []
        for month in months:
            past = factor[factor.index < month].set_axis(["common"], axis=1)
            last, steps = past["common"].iloc[-1], np.diff(past["common"])
            edges = np.sqrt(np.mean(steps**2)) * np.array([-np.inf, -1, 1, np.inf])
            happened = np.histogram(factor.loc[month] - last, edges)[0]
            said = CommonBubble().fit(past).filter().forecast(1).quantiles(levels)
            degrees, scale = fit_steps(steps)
            chances = [
                np.histogram(said - last, edges)[0] / len(levels),
                np.diff(stats.t.cdf(edges, degrees, scale=scale)),
            ]
            scores.append(np.square(chances - happened).sum(axis=1))
        model, walk = np.transpose(scores)
        ours = (model.mean(), walk.mean(), *diebold_mariano(model - walk))
        for source, numbers in (("paper", paper), ("ours", ours)):
            named = zip(("model", "random_walk", "dm", "p"), numbers, strict=False)
            yield {"from": since, "to": until, "source": source, **dict(named)}


def show(title: str, lines: Iterator[dict[str, Any]]) -> None:
    table = pd.DataFrame(lines).to_string(index=False, float_format="{:.3f}".format, na_rep="")
    print(f"{title}\n{table}\n", flush=True)


def main() -> None:
    for part in chosen(argparse.ArgumentParser(description=__doc__), [*PANELS, "factor"]).parts:
        if part in PANELS:
            show(part, scorecard(part))
        else:
            show("Brier scores of the stocks' first factor", brier_of_factor())


if __name__ == "__main__":
    main()
