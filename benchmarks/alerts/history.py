"""Crash risk on real prices: its constants, and its record beside the plain rules.

python -m benchmarks.alerts.history [PART ...]
"""

import argparse
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
from scipy.stats import mannwhitneyu

from benchmarks.alerts import crashes
from benchmarks.alerts.crashes import AHEAD, counts, interval, monthly, scores
from benchmarks.alerts.panels import show
from benchmarks.alerts.risks import (
    BASE,
    FITTED,
    SPLIT,
    episodes,
    lines,
    logit,
    ours,
    replay,
    risen,
    warning,
)
from benchmarks.parts import chosen
from estimators import CommonBubble
from estimators.crash_risk import risk_names
from estimators.crash_risk.formula import LEAST_RISE, LOGIT, Logit
from estimators.crash_risk.levels import ALERT, BURST, CRASH_RISK, HOLD, WATCH
from pipeline import backtest

OTHERS = ("energy stocks", "large stocks")
BANDS = [0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 1]
FAMOUS = [
    ("US market", "market", "1929-08"),
    ("industries", "Util", "1929-08"),
    ("industries", "Meals", "1972-12"),
    ("metals and oil", "gold", "1980-01"),
    ("metals and oil", "silver", "1980-01"),
    ("industries", "Oil", "1980-11"),
    ("US market", "market", "1987-08"),
    ("industries", "Softw", "2000-03"),
    ("industries", "Chips", "2000-03"),
    ("industries", "Hardw", "2000-08"),
    ("industries", "Telcm", "2000-03"),
    ("US market", "market", "2000-03"),
    ("metals and oil", "palladium", "2001-01"),
    ("industries", "Cnstr", "2005-07"),
    ("industries", "Banks", "2007-05"),
    ("metals and oil", "wti", "2008-06"),
    ("industries", "Coal", "2008-06"),
    ("industries", "Steel", "2008-05"),
    ("metals and oil", "silver", "2011-04"),
    ("metals and oil", "gold", "2011-08"),
    ("industries", "Autos", "2021-10"),
]


def trials() -> dict[str, tuple[Sequence[str], Logit, int]]:
    """The markets, the constants, and the first year scored."""
    return {
        "Industries and metals": (FITTED, LOGIT, 0),
        f"The same from {SPLIT}, fitted before": (FITTED, logit(FITTED[:1], SPLIT), SPLIT),
        "Metals, fitted to industries": (FITTED[1:], logit(FITTED[:1]), 0),
        **{market.capitalize(): ([market], LOGIT, 0) for market in OTHERS},
    }


def constants() -> None:
    fits = {
        "Shipped": LOGIT,
        "Industries and metals": logit(FITTED),
        "Industries": logit(FITTED[:1]),
        f"Industries before {SPLIT}": logit(FITTED[:1], SPLIT),
    }
    show("Constants", pd.DataFrame(fits, ["intercept", *BASE]).T.round(2))


def alerts() -> None:
    table = {}
    for title, (markets, fitted, since) in trials().items():
        rules = {
            "`alert`": [warning(market, ALERT, fitted) for market in markets],
            "`watch` or `alert`": [warning(market, WATCH, fitted) for market in markets],
            "Up 150% in two years": [risen(market) for market in markets],
            "Always on": [monthly(market).notna().to_numpy() for market in markets],
        }
        for rule, flags in rules.items():
            tallies = map(counts, map(monthly, markets), flags)
            table[f"{title}: {rule}"] = scores(tally.loc[since:] for tally in tallies)
    show("Warnings against what followed", pd.DataFrame(table).T)


def chances() -> None:
    bands, skill = {}, {}
    for title, (markets, fitted, since) in trials().items():
        table = pd.concat(lines(m).assign(risk=ours(m, fitted)[0][:, :-1].ravel()) for m in markets)
        table = table[table["scored"] & (table["year"] >= since)].assign(months=1)
        bands[title] = {
            f"{band.left:.0%} to {band.right:.0%}": f"{rows['risk'].mean():.0%}: "
            + interval(rows.set_index("year")[["crash", "months"]], lambda n: n.crash / n.months)
            for band, rows in table.groupby(pd.cut(table["risk"], BANDS), observed=True)
            if rows["year"].floordiv(5).nunique() > 2
        }
        skill[title] = {
            **accuracy(table, "All months"),
            **accuracy(table[table["rise"] > LEAST_RISE], "Up 50%"),
        }
    show("The mean stated chance: and how often a crash followed", pd.DataFrame(bands).fillna(""))
    show("Accuracy", pd.DataFrame(skill).T)


def accuracy(table: pd.DataFrame, title: str) -> dict[str, str]:
    """Skill is against the base rate of these very months, which nobody knew beforehand."""
    risk, crash = table["risk"], table["crash"]
    wins = mannwhitneyu(risk[crash == 1], risk[crash == 0]).statistic
    losses = pd.DataFrame({"ours": (risk - crash) ** 2, "flat": (crash.mean() - crash) ** 2})
    skill = interval(losses.set_axis(table["year"]), lambda n: 1 - n.ours / n.flat, ".2f")
    return {
        f"{title}: AUC": f"{wins / crash.sum() / (1 - crash).sum():.2f}",
        f"{title}: Brier skill": skill,
    }


def turned(market: str) -> np.ndarray:
    """The plain rule: doubled in two years at some time in the last one, and 10% off the high."""
    prices = monthly(market)
    doubled = pd.DataFrame(risen(market, 1.0)).rolling(13).max().to_numpy() > 0
    return doubled & (prices <= 0.9 * prices.rolling(AHEAD + 1).max()).to_numpy()


def bursts() -> None:
    rules: dict[str, Callable[[str], np.ndarray]] = {
        "`burst`": lambda market: ours(market)[1][:, BURST, :-1] > HOLD,
        "Doubled, then 10% off the high": turned,
    }
    table = {}
    for title, markets in {"Industries and metals": FITTED, "Stocks": OTHERS}.items():
        for name, rule in rules.items():
            found = pd.concat(after_peaks(market, rule(market)) for market in markets)
            tally = scores(counts(monthly(market), rule(market)) for market in markets)
            table[f"{title}: {name}"] = {
                "Busts called": f"{found['months'].notna().mean():.0%}",
                "Median months after the peak": found["months"].median(),
                "Median share of the fall ahead": f"{found['ahead'].median():.0%}",
                **{key: tally[key] for key in ("Episodes", "Episodes that crashed")},
            }
    show("Turns", pd.DataFrame(table).T)


def after_peaks(market: str, on: np.ndarray) -> pd.DataFrame:
    """For each bust, the first call in the year after its peak, and the share of the fall left."""
    prices, found = monthly(market), []
    busts = (lines(market)["bust"] & lines(market)["scored"]).to_numpy().reshape(prices.shape)
    paths = crashes.futures(prices)
    for row, column in np.argwhere(busts):
        path, calls = paths[row, column], 1 + np.flatnonzero(on[row + 1 : row + 13, column])
        wait = calls[0] if len(calls) else np.nan
        left = path[calls[0]] - path[calls[0] :].min() if len(calls) else np.nan
        found.append((wait, left / (path[0] - path.min())))
    return pd.DataFrame(found, columns=["months", "ahead"])


def famous() -> None:
    table = {}
    for market, name, peak in FAMOUS:
        prices, (risks, levels) = monthly(market), ours(market)
        row, column = prices.index.get_loc(f"{peak}-01"), prices.columns.get_loc(name)
        before = slice(row - 12, row + 1)
        year = episodes(levels)[before, CRASH_RISK, column]
        calls = np.flatnonzero(levels[row + 1 : row + 13, BURST, column] > HOLD)
        first = prices.index[before][year.argmax()]
        table[f"{name}, {peak}"] = {
            "Two-year rise": f"{prices[name].pct_change(AHEAD).iloc[row]:.0%}",
            "Fall": f"{1 - prices[name].iloc[row : row + 37].min() / prices[name].iloc[row]:.0%}",
            "Risk": f"{risks[row, column]:.0%}",
            "In the year before": {ALERT: "alert", WATCH: "watch"}.get(year.max(), "missed")
            + f" by {first:%Y-%m}" * bool(year.max()),
            "`burst`": f"{prices.index[row + 1 + calls[0]]:%Y-%m}" if len(calls) else "",
            "Up 150%": "yes" if risen(market)[before, column].any() else "no",
        }
    show("Famous peaks", pd.DataFrame(table).T)


def clocks() -> None:
    daily, table = crashes.read("large stocks"), {}
    reference = None
    for name, every in {"daily": "D", "weekly": "W-FRI", "monthly": "M"}.items():
        prices = daily.groupby(daily.index.to_period(every)).last()
        days = prices.index.asfreq("D").to_timestamp()
        risks, levels = replay(prices, days + pd.Timedelta(days=1))
        risks = pd.DataFrame(risks, days)
        reference = risks if reference is None else reference
        gaps = (risks - reference.reindex(days, method="ffill")).abs().stack()
        on = pd.DataFrame(episodes(levels)[:, CRASH_RISK, :-1] == ALERT, days)
        tally = counts(
            monthly("large stocks"),
            on.resample("MS").last().to_numpy()[: len(monthly("large stocks"))],
        )
        table[name] = {
            "Mean gap to daily, in points": f"{100 * gaps.mean():.1f}",
            "Alerts opened": int((on & ~on.shift(fill_value=False)).sum().sum()),
            **scores([tally]),
        }
    show("Large stocks on three clocks", pd.DataFrame(table).T)


def monitor() -> None:
    """The first line of `alerts` again, from what monitors publish."""
    tallies, gaps, common = [], [], 0
    for market in FITTED:
        prices = monthly(market)
        options = {"transform": "log", "refit": {"every": 120}, "forecast": {"horizon": 1}}
        result = backtest(prices, CommonBubble(max_order=0), **options)
        events = result.alerts.query("kind == 'crash-risk' and level == 'alert'")
        common += events.query("subject == @PANEL")["id"].nunique()
        on = pd.DataFrame(np.nan, prices.index.tz_localize("UTC"), prices.columns)
        for event in events.query("subject != @PANEL").itertuples():
            on.loc[event.time, event.subject] = float(event.state != "closed")
        tallies.append(counts(prices, on.ffill().to_numpy() == 1))
        published = result.states.reindex(on.index, columns=risk_names(list(prices)))
        gaps.append(np.nanmean(np.abs(published - ours(market)[0])))
    found = scores(tallies) | {"Common alerts": common, "Mean gap in risk": f"{max(gaps):.4f}"}
    show("Through a monitor", pd.DataFrame({"`alert`": found}).T)


PARTS = {
    part.__name__: part for part in (constants, alerts, chances, bursts, famous, clocks, monitor)
}

if __name__ == "__main__":
    for part in chosen(argparse.ArgumentParser(description=__doc__), PARTS).parts:
        PARTS[part]()
