"""The figures of docs/models/trend-cycle.md.

python -m benchmarks.models.trend_cycle [gap] [real-time] [crises] [counts] [recovery]
"""

import argparse
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
from msgspec.structs import replace

from benchmarks.parts import REFERENCE, chosen
from estimators import ConvergenceWarning, TrendCycle

MACRO = REFERENCE / "macro"
PRICES = ["CPIAUCSL", "CPILFESL", "PCECTPI", "PCEPILFE"]
PAPER = TrendCycle(
    factors=6,
    shocks=3,
    trends=1,
    stationary=["GDPC1", "GDI", "UNRATE", "FEDFUNDS", *PRICES],
    same_common=[["GDPC1", "GDI"]],
)
GAP = "cycle.GDPC1"
RUNS = 20


def us_panel() -> pd.DataFrame:
    return pd.read_csv(MACRO / "us-quarterly-levels.csv", index_col=0, parse_dates=True)


def through_2021(folder: Path = MACRO) -> pd.DataFrame:
    """The same series, but for GDI, from FRED-QD: each as a level, a log or a growth rate."""
    short = pd.read_csv(folder / "us-quarterly-levels.csv", index_col=0, parse_dates=True)
    raw = pd.read_csv(folder / "fred-qd-2022-04.csv", index_col=0).iloc[2:].dropna(how="all")
    raw.index = pd.to_datetime(raw.index).to_period("Q").to_timestamp()
    columns = {}
    for name in short.columns.intersection(raw.columns):
        logs = 100 * np.log(raw[name].where(raw[name] > 0))
        forms = [raw[name], logs, logs.diff()]
        columns[name] = forms[np.argmin([(form - short[name]).abs().mean() for form in forms])]
    return pd.DataFrame(columns).loc["1960":"2021"]


def cbo_gap() -> pd.Series:
    return pd.read_csv(MACRO / "cbo-output-gap.csv", index_col=0, parse_dates=True)["gap"]


def describe(name: str, gap: pd.Series, more: str = "") -> None:
    peak, trough = gap["2007-10-01"], gap["2009-04-01"]
    print(f"{name}: correlation {gap.corr(cbo_gap()):.3f}, {peak:.1f}, {trough:.1f}{more}")


def gap() -> None:
    """The output gap: its correlation with the CBO's, and its values in 2007Q4 and 2009Q2."""
    describe("CBO", cbo_gap())
    for options in (
        {},
        {"robust": False},
        {"factors": "auto", "shocks": "auto", "trends": "auto"},
        {"tolerance": 1e-4},
        {"tolerance": 1e-6},
        {"unit_root_test": "likelihood"},
        {"trends": 2},
    ):
        fit = replace(PAPER, **options).fit(us_panel())
        params = fit.params
        more = (
            f"; {fit.diagnostics['iterations']} iterations, {len(fit.diagnostics['falls'])} falls, "
            f"loglik {fit.loglik:.0f}, {params['unit_roots'].sum()} random walks, "
            f"counts {(*params['impact'].shape, params['trend_weights'].shape[1])}"
        )
        describe(f"smoothed {options}", fit.smoothed[GAP], more)
        if not options:
            describe("filtered", fit.states[GAP])


def real_time() -> None:
    """As a monitor sees it: refitted every 4 rows from row 120, and filtered in between."""
    panel = us_panel()
    rows, fit, refused = panel.to_numpy(), None, 0
    gaps, covered, alerts = [], [], Counter()
    for t in range(120, len(panel)):
        if t % 4 == 0:
            new = PAPER.fit(panel.iloc[:t], start=fit)
            refused += new.problem() is not None
            fit = fit if new.problem() else new
            live = fit.apply(panel.iloc[:t]).filter()
        low, high = live.forecast(1).quantiles([0.05, 0.95])[:, 0]
        covered.append((low < rows[t]) & (rows[t] < high))
        gaps.append(live.update(rows[t])[live.names.index(GAP)])
        alerts.update({(signal.kind, signal.level) for signal in live.signals()})
    live_gap = pd.Series(gaps, panel.index[120:])
    describe(f"real time, {len(gaps)} rows", live_gap)
    describe("smoothed, same rows", PAPER.fit(panel).smoothed[GAP].iloc[120:])
    print(f"{refused} fits refused; 90% intervals cover {np.mean(covered):.3f}; rows: {alerts}")


def crises() -> None:
    """2008Q4 and 2020Q2 under the fit of the year before, and what 2020 does to the earlier gap."""
    panel = through_2021()
    for robust in (True, False):
        model = replace(PAPER, robust=robust).for_panel(list(panel), {})
        print(f"robust={robust}")
        for year, quarter in (("2007", "2008-10-01"), ("2019", "2020-04-01")):
            fit = model.fit(panel[:year])
            moves = fit.apply(panel).states.join(panel).diff().loc[quarter]
            print(f"  {quarter}: {moves[['GDPC1', 'common.GDPC1', GAP]].round(1).to_dict()}")
        before = fit.smoothed[GAP]
        for year in ("2019", "2020", "2021"):
            after = model.fit(panel[:year]).smoothed[GAP][:"2019"]
            revision = np.sqrt(np.mean((after - before) ** 2)) / before.std()
            more = f"; spread {after.std():.2f}, revised by {revision:.2f} of it"
            describe(f"  fitted to {year}", after, more)


def counts() -> None:
    """The paper's Table 1, Onatski's test, and its Figure 2 at 10, 5, 2 and 1 years."""
    fit = replace(PAPER, robust=False).fit(us_panel())
    spectra = fit.spectra().iloc[[4, 9, 24, 49]]
    for table in (fit.explained_variance().T, fit.onatski_test().T, spectra):
        print(table.round(3).to_string())


def recovery() -> None:
    """How often the criteria and tests are right on the model's own panels of 230 rows."""
    for series, counts in ((20, (3, 3, 1)), (60, (6, 3, 1)), (60, (6, 3, 2)), (60, (4, 4, 2))):
        truth = TrendCycle(factors=counts[0], shocks=counts[1], trends=counts[2], max_iterations=1)
        right, flagged = [], []
        for seed in range(RUNS):
            panel = truth.simulate(230, series, seed=seed)
            params = TrendCycle(max_iterations=1).fit(panel).params
            found = (*params["impact"].shape, params["trend_weights"].shape[1])
            right.append(np.equal(found, counts))
            reviewed = replace(truth, unit_root_test="likelihood")
            walks = [model.fit(panel).params["unit_roots"] for model in (truth, reviewed)]
            flagged.append([[1 - each[::2].mean(), each[1::2].mean()] for each in walks])
        panic, likelihood = np.mean(flagged, axis=0).round(2)
        print(f"{series} series, {counts}: counts right {np.mean(right, axis=0)}")
        print(f"  white noise and random walks found: panic {panic}, likelihood {likelihood}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", ConvergenceWarning)  # `recovery` stops EM at once
    parts = {
        "gap": gap,
        "real-time": real_time,
        "crises": crises,
        "counts": counts,
        "recovery": recovery,
    }
    for name in chosen(argparse.ArgumentParser(description=__doc__), parts).parts:
        print(f"\n{parts[name].__doc__}")
        parts[name]()
