"""The figures of docs/models/trend-cycle.md.

python -m benchmarks.trend_cycle [gap] [real-time] [recovery]
"""

import argparse
from collections import Counter

import numpy as np
import pandas as pd
from msgspec.structs import replace

from benchmarks.parts import REFERENCE, chosen
from estimators import TrendCycle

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
    parts = {"gap": gap, "real-time": real_time, "recovery": recovery}
    for name in chosen(argparse.ArgumentParser(description=__doc__), parts).parts:
        print(f"\n{parts[name].__doc__}")
        parts[name]()
