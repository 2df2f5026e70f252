"""The default alerts on real prices, through `comove run`."""

import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd
from arch.data import nasdaq, sp500

from benchmarks.bubble_panels import show
from benchmarks.parts import REFERENCE

CURRENCIES = ["EXSZUSx", "EXJPUSx", "EXUSUKx", "EXCAUSx"]
MONITOR = """
[monitors.{name}]
series = ["{name}.*"]
every = "{every}"
model = {{ kind = "common-bubble" }}
forecast = {{ horizon = 1 }}
"""


def markets() -> dict[str, tuple[str, pd.DataFrame]]:
    def read(name: str, **options: list[int]) -> pd.DataFrame:
        return pd.read_csv(REFERENCE / name, index_col=0, parse_dates=True, **options)

    oil, macro = read("prices/oil-daily.csv"), read("macro/fred-md-2022-04.csv", skiprows=[1])
    indices = pd.DataFrame({"sp500": sp500.load()["Close"], "nasdaq": nasdaq.load()["Close"]})
    return {
        "oil": ("1mo", oil),
        "energy": ("1mo", read("prices/energy-stocks-monthly.csv")),
        "oil-weekly": ("1w", oil),
        "indices-weekly": ("1w", indices),
        "indices-daily": ("1d", indices.loc["2016":]),
        "sp500-means": ("1mo", macro[["S&P 500"]].dropna()),
        "currency-means": ("1mo", macro[CURRENCIES].loc["1974":].dropna()),
    }


def run(folder: Path) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The alerts and the estimates of one run with a monitor for each market."""
    config, files = 'name = "markets"\n[dask]\nworkers = 1\n', []
    for name, (every, prices) in markets().items():
        files += ["--input", str(folder / f"{name}.csv")]
        prices.add_prefix(f"{name}.").to_csv(files[-1], index_label="date")
        config += MONITOR.format(name=name, every=every)
    (folder / "markets.toml").write_text(config)
    command = [Path(sys.executable).with_name("comove"), "run", folder / "markets.toml"]
    subprocess.run([*command, *files, "--out", folder / "out"], check=True, stdout=subprocess.PIPE)
    alerts = pd.read_parquet(folder / "out/alerts")
    return alerts[alerts["kind"] == "bubble"], pd.read_parquet(folder / "out/estimates")


def summary(alerts: pd.DataFrame, times: pd.Series) -> dict[str, object]:
    covered, in_2008, alerted = pd.Series(False, times.index), "", []
    for _, events in alerts[alerts["subject"] == "factor.1"].groupby("id"):
        opened, closed = events["time"].min(), events["time"][events["state"] == "closed"]
        during = (times >= opened) & (times < closed.min() if len(closed) else True)
        covered |= during
        if (times[during].dt.strftime("%Y-%m") == "2008-06").any():
            in_2008 = f"{opened:%Y-%m} to {times[during].max():%Y-%m}"
        alerted += [f"{time:%Y-%m}" for time in events["time"][events["level"] == "alert"][:1]]
    others = alerts[alerts["subject"] != "factor.1"]
    return {
        "rows": len(times),
        "covered": f"{covered.mean():.0%}",
        "episodes": alerts["id"][alerts["subject"] == "factor.1"].nunique(),
        "open in June 2008": in_2008,
        "alerts": ", ".join(alerted),
        "other subjects: episodes": others["id"].nunique(),
        "of them alerts": others["id"][others["level"] == "alert"].nunique(),
    }


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        alerts, estimates = run(Path(folder))
    table = {
        name: summary(alerts[alerts["monitor"] == name], rows["time"].drop_duplicates())
        for name, rows in estimates.groupby("monitor", observed=True)
    }
    show("Episodes on factor.1 in real prices", pd.DataFrame(table).T)
