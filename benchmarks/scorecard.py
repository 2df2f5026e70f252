"""The forecast scorecard: python -m benchmarks.scorecard [oil energy nine factor recalibration].

The first three parts are `comove run` on the reference data, with default refits and options.
"""

import argparse
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import tomli_w
from scipy import stats

from benchmarks.parts import REFERENCE, chosen
from estimators import CommonBubble
from estimators.calibration import LEVELS, recalibrated
from estimators.scoring.diebold_mariano import diebold_mariano
from estimators.scoring.losses import pinball
from estimators.scoring.student import fit_steps
from pipeline.scoring import score_folder

ENERGY = "prices/energy-stocks-monthly.csv"
TARGET = (0.86, 0.94)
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
    overrides: dict[str, Any] | None = None


PANELS = {
    "oil": Panel(
        "prices/oil-daily.csv",
        {"common-bubble": "level", "common-trend": "log", "score-factor": "log-diff"},
        {"wti": {"scale": 1 / 42}},
    ),
    "energy": Panel(
        ENERGY, {"common-bubble": "level", "score-factor": "log-diff", "trend-cycle": "log"}
    ),
    "nine": Panel(
        "macro/nine-series-monthly.csv",
        {"score-factor": "level", "multilevel-factor": "level", "trend-cycle": "level"},
    ),
}


def run(panel: Panel, folder: Path) -> Path:
    """Each model runs twice: as it comes, and as `<kind>.own` without recalibration."""
    monitors = {}
    for kind, transform in panel.transforms.items():
        model = {"kind": kind} | ({"groups": NINE_GROUPS} if kind == "multilevel-factor" else {})
        monitor = {"series": ["*"], "every": "1mo", "transform": transform, "model": model}
        monitors[kind] = monitor | {"overrides": panel.overrides or {}}
        monitors[f"{kind}.own"] = monitors[kind] | {"forecast": {"horizon": 1, "calibrate": False}}
    config, out = folder / "comove.toml", folder / "out"
    folder.mkdir(parents=True, exist_ok=True)
    config.write_text(tomli_w.dumps({"name": "scorecard", "monitors": monitors}))
    command = ["run", config, "--input", REFERENCE / panel.file, "--out", out, "--flush"]
    with (folder / "summary.txt").open("w") as summary:
        subprocess.run([sys.executable, "-m", "pipeline", *command], check=True, stdout=summary)
    return out


def scorecard(panel: Panel, out: Path) -> Iterator[dict[str, Any]]:
    card = score_folder(out)
    figures, tables = card.figures, card.tables()
    covered = (
        figures.query("measure == 'coverage90'").set_index(["monitor", "horizon"]).sort_index()
    )
    together = covered[covered["series"].isna()]["model"]
    for kind, transform in panel.transforms.items():
        each = covered.loc[(kind, 1)].dropna(subset="series")["model"]
        yield {
            "model": kind,
            "on": transform,
            "own 90%": f"{together[f'{kind}.own', 1]:.1%}",
            **tables[f"{kind}: all series"].iloc[0].drop("horizon"),
            "90% by series": f"{each.min():.1%} to {each.max():.1%}",
            "series on target": f"{each.between(*TARGET).sum()} of {len(each)}",
            "90% at 6": f"{together[kind, 6]:.1%}",
        }


def brier_of_stocks(out: Path) -> Iterator[dict[str, Any]]:
    for since, until in PAPER:
        figures = score_folder(out, monitor="common-bubble", since=since, until=until).figures
        line = figures.query("series.isna() & horizon == 1 & measure == 'brier'").iloc[0]
        yield {"from": since, "to": until, **line["outcomes":].drop("measure")}


def brier_of_factor() -> Iterator[dict[str, Any]]:
    """As in the paper: the first factor, monthly refits, whole densities and no recalibration."""
    prices = pd.read_csv(REFERENCE / ENERGY, index_col=0, parse_dates=True)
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


def recalibration(rows: int = 240, series: int = 1000) -> Iterator[dict[str, Any]]:
    """A model that believes in standard normal errors, and errors that are something else."""
    rng, time = np.random.default_rng(0), np.arange(rows)[:, np.newaxis] / rows
    normal = rng.normal(size=(rows, series))
    garch, variance = normal.copy(), np.ones(series)
    for row in garch:
        row *= np.sqrt(variance)
        variance = 0.03 + 0.12 * row**2 + 0.85 * variance
    errors = {
        "as believed": normal,
        "t(3)": rng.standard_t(3, normal.shape) / np.sqrt(3),
        "GARCH": garch,
        "tripling halfway": normal * np.where(time < 0.5, 1, 3),
        "growing twentyfold": normal * 20**time,
        "a fifth the size": normal / 5,
    }
    own = np.broadcast_to(stats.norm.ppf(LEVELS).reshape(-1, 1, 1, 1), (5, rows, 1, series))
    for name, values in errors.items():
        said = [quantiles[:, :-1, 0] for quantiles in (own, recalibrated(own, values))]
        covered = [np.mean((q[0] <= values[1:]) & (values[1:] <= q[-1])) for q in said]
        before, after = (pinball(q, values[1:]).mean() for q in said)
        yield {
            "errors": name,
            "own": covered[0],
            "recalibrated": covered[1],
            "loss": after / before,
        }


def show(title: str, lines: Iterator[dict[str, Any]]) -> None:
    table = pd.DataFrame(lines).to_string(index=False, float_format="{:.3f}".format, na_rep="")
    print(f"{title}\n{table}\n", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, help="keep the runs here, and resume them")
    arguments = chosen(parser, [*PANELS, "factor", "recalibration"])
    with tempfile.TemporaryDirectory() as scratch:
        for part in arguments.parts:
            if panel := PANELS.get(part):
                out = run(panel, (arguments.out or Path(scratch)) / part)
                show(f"{part}: one step ahead", scorecard(panel, out))
                if part == "energy":
                    show("Brier scores of all stocks", brier_of_stocks(out))
            elif part == "factor":
                show("Brier scores of the stocks' first factor", brier_of_factor())
            else:
                show("Coverage of 90% intervals, and relative pinball loss", recalibration())


if __name__ == "__main__":
    main()
