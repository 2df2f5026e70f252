"""The demo's config, and its data: real series that the arch and statsmodels packages ship."""

from importlib.resources import files
from pathlib import Path

import pandas as pd

from connectors.errors import InputError

_MACRO = ["realgdp", "realcons", "realinv", "realdpi", "cpi", "m1", "tbilrate", "unemp"]
_NOWCAST_FROM, _NOWCAST_UNTIL = "1975", "2009-01-20"
"""The nowcast stops ten days before GDP for the last quarter of 2008 came out."""


def write_demo(folder: Path) -> tuple[Path, list[str]]:
    """Returns the paths of the config and of the data files."""
    from arch.data import crude, nasdaq, sp500

    macro = _quarterly()
    closes = {"nasdaq": nasdaq.load()["Close"], "sp500": sp500.load()["Close"]}
    frames = {
        "stocks.csv": pd.DataFrame(closes),
        "oil.csv": crude.load().rename(columns=str.lower),
        "macro.csv": macro,
        "releases.csv": _releases(macro["realgdp"]),
    }
    config = folder / "demo.toml"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        config.write_bytes(files(__name__).joinpath("demo.toml").read_bytes())
        for name, frame in frames.items():
            frame.to_csv(folder / name, index_label="date")
    except OSError as error:
        raise InputError(f"cannot write the demo to {folder}: {error.strerror}") from None
    return config, [str(folder / name) for name in frames]


def _quarterly() -> pd.DataFrame:
    from statsmodels.datasets import macrodata

    macro = macrodata.load_pandas().data
    quarters = pd.PeriodIndex.from_fields(
        year=macro["year"].astype(int), quarter=macro["quarter"].astype(int), freq="Q"
    )
    return pd.DataFrame(macro[_MACRO].set_axis(quarters.start_time))


def _releases(gdp: pd.Series) -> pd.DataFrame:
    """GDP and monthly indicators. The packages have no release dates, so usual lags stand in."""
    from arch.data import core_cpi, default, frenchdata

    yields, returns = default.load(), frenchdata.load()
    # arch takes this file's dates, such as 192607, for nanoseconds.
    months = pd.date_range("1926-07", periods=len(returns), freq="MS")
    market = (1 + (returns["Mkt-RF"] + returns["RF"]).set_axis(months) / 100).cumprod()
    with_lags = {
        "gdp": (gdp, pd.DateOffset(months=3, days=29)),
        "stock_market": (market.round(2), pd.DateOffset(months=1)),
        "credit_spread": ((yields["BAA"] - yields["AAA"]).round(2), pd.DateOffset(months=1)),
        "aaa_yield": (yields["AAA"], pd.DateOffset(months=1)),
        "core_cpi": (core_cpi.load()["CPILFESL"], pd.DateOffset(months=1, days=15)),
    }
    lines = pd.concat(
        pd.DataFrame({"series": name, "value": values, "released": values.index + lag})
        for name, (values, lag) in with_lags.items()
    )
    lines = lines[(lines.index >= _NOWCAST_FROM) & (lines["released"] <= _NOWCAST_UNTIL)]
    return lines.sort_values("released", kind="stable")
