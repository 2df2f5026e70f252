"""Forecasts beside the usual tools': python -m benchmarks.forecasts.against_peers [PART ...].

Both sides see the same data, and refit on the same expanding windows.
"""

import argparse
import tempfile
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.forecasts import peers
from benchmarks.forecasts.scorecard import read, show
from benchmarks.parts import REFERENCE, chosen
from pipeline import backtest
from pipeline.scoring import score_folder

EXAMPLES = Path(__file__).parents[2] / "examples"
TARGETS = ["INDPRO", "PAYEMS", "UNRATE", "CPIAUCSL"]
RELEASE_DAYS = {
    **dict.fromkeys(["PAYEMS", "UNRATE", "AWHMAN", "CLAIMSx"], 5),
    **dict.fromkeys(["INDPRO", "RETAILx", "HOUST"], 16),
    **dict.fromkeys(["W875RX1", "DPCERA3M086SBEA", "CMRMTSPLx"], 26),
    "GDPC1": 27,
}
"""After the end of the period. It is a made-up calendar: the data is one revised vintage."""


def fred(file: str) -> pd.DataFrame:
    table = pd.read_csv(REFERENCE / "macro" / file, index_col=0)
    dates = pd.to_datetime(table.index, format="%m/%d/%Y", errors="coerce")
    return table.set_axis(dates)[dates.notna()].astype(float).loc[:"2019"]


def example(name: str) -> dict[str, Any]:
    (options,) = tomllib.loads((EXAMPLES / name).read_text())["monitors"].values()
    return options


def wide(table: pd.DataFrame, column: str) -> pd.DataFrame:
    return table.pivot(index="time", columns="series", values=column).tz_localize(None)


def rmse(errors: Any) -> Any:
    return np.sqrt(np.square(errors).mean())


def fred_md(first: int = 240, every: int = 120) -> Iterator[dict[str, Any]]:
    """The RMSE of the example's means, over an AR(4)'s and a diffusion index's."""
    options = example("fred-md.toml") | {"provisional": False, "forecast": {"horizon": 6}}
    options["refit"] = {"after": first, "every": every}
    run = backtest(fred("fred-md-2022-04.csv"), **options)
    values = wide(run.rows, "value")
    for horizon in (1, 6):
        ours = wide(run.forecasts.query(f"horizon == {horizon} & status == 'final'"), "mean")
        outcomes = values[TARGETS].shift(-horizon).iloc[first:-horizon]
        ar = peers.autoregression(values[TARGETS], horizon, first, every)
        index = peers.diffusion_index(values, TARGETS, horizon, first, every)
        errors = [rmse(said[TARGETS] - outcomes) for said in (ours, ar, index)]
        yield {"rows ahead": horizon, "over": "AR(4)", **(errors[0] / errors[1])}
        yield {"rows ahead": horizon, "over": "diffusion index", **(errors[0] / errors[2])}


def garch(first: int = 500, every: int = 500) -> Iterator[dict[str, Any]]:
    """The pinball loss of the next day's tails, ours over GARCH's, for the median stock.

    A mean would flatter us: GARCH collapses on one stock whose price stood still for years.
    """
    returns = np.log(read("prices/us-stocks-daily.csv")).diff().iloc[1:]
    options = {"refit": {"after": first, "every": every}, "forecast": {"horizon": 1}}
    run = backtest(returns, {"kind": "score-factor"}, **options)
    levels = {"q05": 0.05, "q95": 0.95}
    theirs = [
        peers.garch(returns[name], np.array([*levels.values()]), first, every) for name in returns
    ]
    outcomes = returns.shift(-1).iloc[first:-1]
    for place, (name, level) in enumerate(levels.items()):
        rival = pd.DataFrame(np.array(theirs)[..., place].T, returns.index, returns.columns)
        errors = [
            (outcomes - said).loc[outcomes.index] for said in (wide(run.forecasts, name), rival)
        ]
        ours, peer = ((error * (level - (error < 0))).mean() for error in errors)
        yield {
            "quantile": name,
            "loss over GARCH's": (ours / peer).median(),
            "stocks won": f"{(ours < peer).sum()} of {len(ours)}",
            "below ours": (errors[0] < 0).mean(axis=None),
            "below GARCH's": (errors[1] < 0).mean(axis=None),
        }


def gdp(since: str = "1985", quarters: int = 20) -> Iterator[dict[str, Any]]:
    """The RMSE of the example's nowcasts for 2005 to 2019, in percent a year."""
    options = example("us-gdp.toml") | {"refit": {"after": 240, "every": 3 * quarters}}
    quotes = pd.concat([fred("fred-md-2022-04.csv"), fred("fred-qd-2022-04.csv")["GDPC1"]], axis=1)
    ticks = quotes.loc[since:, options["series"]].rename_axis(index="time", columns="series")
    ticks = ticks.stack().dropna().rename("value").reset_index()
    days = pd.to_timedelta(ticks["series"].map(RELEASE_DAYS), "D")
    ticks["released"] = ticks["time"] + pd.DateOffset(months=1) + days
    with tempfile.TemporaryDirectory() as folder:
        run = backtest(ticks, out=folder, **options)
        print(score_folder(folder).tables().popitem()[1].to_string(index=False), "\n")
    values = wide(run.rows, "value").to_period("M")
    growth = values.pop("GDPC1").dropna()
    growth.index = growth.index.asfreq("Q")
    scored = pd.period_range("2005Q1", "2019Q4", freq="Q")
    theirs = peers.dynamic_factor_nowcasts(values.iloc[1:], growth, scored, quarters)
    items = run.forecasts.query("series == 'GDPC1' & status == 'provisional'")
    for months in theirs.columns:
        latest = items[items["horizon"] == 3 - months].drop_duplicates("target", keep="last")
        ours = latest["mean"].set_axis(latest["target"].dt.tz_localize(None).dt.to_period("Q"))
        ours, peer = (400 * rmse(said[scored] - growth[scored]) for said in (ours, theirs[months]))
        yield {"months out": months, "ours": ours, "DynamicFactorMQ": peer, "ratio": ours / peer}


def main() -> None:
    parts = {"fred-md": fred_md, "garch": garch, "gdp": gdp}
    for name in chosen(argparse.ArgumentParser(description=__doc__), parts).parts:
        show(str(parts[name].__doc__).splitlines()[0], parts[name]())


if __name__ == "__main__":
    main()
