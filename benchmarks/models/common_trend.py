"""CommonTrend against its paper: python -m benchmarks.models.common_trend [PART ...]."""

import argparse
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.parts import REFERENCE, chosen
from estimators.common_trend import CommonTrend
from estimators.common_trend.first_stage import long_run

PAPER_OIL: dict[tuple[Any, int], tuple[float, ...]] = {
    ("linear", 0): (-6837.31, 0.192, np.nan, 13722.51),
    ("linear", 2): (-3798.43, 0.028, np.nan, 7765.45),
    ("spline", 2): (-3788.70, 0.039, 1.107, 7753.86),
    ("mixture", 2): (-3788.43, 0.024, 4.203, 7752.28),
}
"""Table 3: log-likelihood, α, τ and TIC, by update and lags."""
PAPER_STATE_SPACE = (-6836.96, 0.218)
"""Its benchmark's log-likelihood and state variance."""
PAPER_RMSE = {
    0.0: {"linear": 0.5273, "spline": 0.4671, "mixture": 0.4936},
    0.6: {"linear": 0.8641, "spline": 0.7772, "mixture": 0.8087},
}
"""Table 1 at T = 1000 and ν = 3, by the cycles' persistence."""
COVERAGE_DESIGNS: dict[str, tuple[CommonTrend, dict[str, Any]]] = {
    "linear": (
        CommonTrend(update="linear", lags=2, drift=True),
        {"alpha": 0.15, "ar": [0.5, 0.15], "drift": 0.05},
    ),
    "spline": (CommonTrend(update="spline"), {"alpha": 0.15, "tau": 1.5, "ar": [0.5]}),
    "mixture": (
        CommonTrend(update="mixture", weight=0.5),
        {"alpha": 0.15, "tau": 3.0, "ar": [0.5]},
    ),
}


def weekly_oil(folder: Path = REFERENCE) -> pd.DataFrame:
    return pd.read_csv(folder / "prices/oil-weekly-10log.csv", index_col=0, parse_dates=True)


def oil(panel: pd.DataFrame) -> pd.DataFrame:
    lines = {}
    for (update, lags), paper in PAPER_OIL.items():
        fit: Any = CommonTrend(update=update, lags=lags).fit(panel)
        ours = (fit.loglik, fit.params["alpha"], fit.params.get("tau", np.nan), fit.tic)
        lines[update, lags, "paper"], lines[update, lags, "ours"] = paper, ours
    peer = fit.state_space_benchmark()
    lines["state space", 0, "paper"] = (*PAPER_STATE_SPACE, np.nan, np.nan)
    lines["state space", 0, "ours"] = peer.loglik, peer.state_variance, np.nan, np.nan
    return pd.DataFrame(lines, ["loglik", "alpha", "tau", "TIC"]).T


def filtering_errors(persistence: float, runs: int) -> pd.DataFrame:
    """The trend's RMSE by run and update, on the paper's random walk under Student t noise."""
    options: dict[str, Any] = {"lags": int(persistence > 0), "ar": "diagonal", "intercept": False}
    models = [
        CommonTrend(update="linear", **options),
        CommonTrend(update="spline", **options),
        CommonTrend(update="mixture", weight=0.5, **options),
    ]
    errors = []
    for run in range(runs):
        rng, rows = np.random.default_rng(run), 1020
        trend = np.cumsum(rng.normal(0, 0.2**0.5, (rows, 1)), axis=0)
        cycles = rng.multivariate_normal(np.zeros(3), 0.2 + 0.1 * np.eye(3), rows)
        cycles *= np.sqrt(3 / rng.chisquare(3, (rows, 1)))
        for row in range(1, rows):
            cycles[row] += persistence * cycles[row - 1]
        fits = [model.fit(pd.DataFrame(trend + cycles)) for model in models]
        found = [fit.states[["trend"]].to_numpy() * fit.params["loadings"] for fit in fits]
        errors.append([np.sqrt(np.mean((path - trend)[20:] ** 2)) for path in found])
    return pd.DataFrame(errors, columns=[model.update for model in models])


def coverage(design: str, runs: int, rows: int = 1000) -> pd.Series:
    """The share of 95% intervals that hold the truth. A fit without an interval is a miss."""
    model, truth = COVERAGE_DESIGNS[design]
    hits = []
    for run in range(runs):
        fit = model.fit(model.simulate(rows, 3, params=truth, seed=run))
        gaps = [abs(fit.params[name] - truth[name]) / fit.std_errors[name] for name in truth]
        hits.append((np.hstack(gaps) < 1.96) & (fit.problem() is None))
    labels = [
        f"{name}.{k + 1}" if name == "ar" else name
        for name in truth
        for k in range(np.size(truth[name]))
    ]
    return pd.Series(np.mean(hits, axis=0), labels)


def loading_coverage(fit: Any, rows: int, runs: int) -> pd.Series:
    """The same for the first stage, on panels drawn from `fit`, with the median error."""
    lines = []
    for run in range(runs):
        panel = fit.model.simulate(rows, fit.series, params=fit.params, seed=run)
        found = long_run(fit.model, panel)
        gaps = found.loadings - fit.params["loadings"], found.intercepts - fit.params["intercepts"]
        errors = found.loading_errors, found.intercept_errors
        covered = np.abs(gaps) < 1.96 * np.array(errors)
        lines += list(np.c_[covered.T, np.isinf(errors[0]), gaps[0], errors[0]][1:])
    table = pd.DataFrame(lines, columns=["loadings", "intercepts", "unbounded", "bias", "s.e."])
    return pd.concat([table.iloc[:, :-1].mean(), table[["s.e."]].median()])


def expanding_run(model: CommonTrend, panel: pd.DataFrame, every: int = 12) -> dict[str, Any]:
    """What a monitor would have seen: refit every few rows from row 120 on."""
    fit, refused, covered = None, 0, []
    raised: dict[tuple[str, str], set[Any]] = {}
    for end in range(120, len(panel), every):
        new = model.fit(panel.iloc[:end], seed=end // every, start=fit)
        refused += new.problem() is not None
        fit = new if fit is None or new.problem() is None else fit
        live = fit.apply(panel.iloc[:end]).filter()
        for time, row in panel.iloc[end : end + every].iterrows():
            low, high = live.forecast(1).quantiles([0.05, 0.95])[:, 0]
            covered += list(((low < row) & (row < high))[row.notna()])
            live.update(row.to_numpy())
            for signal in live.signals():
                raised.setdefault((signal.kind, signal.level), set()).add(time)
    return {
        "rows": len(panel) - 120,
        "refused": refused,
        "covered": np.mean(covered),
        **{f"{kind} {level}": sorted(times) for (kind, level), times in sorted(raised.items())},
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=400)
    arguments = chosen(parser, ["oil", "rmse", "coverage", "loadings", "alerts"])
    if "oil" in arguments.parts:
        print(oil(weekly_oil()).round(3))
    if "rmse" in arguments.parts:
        for persistence, paper in PAPER_RMSE.items():
            errors = filtering_errors(persistence, arguments.runs)
            table = pd.DataFrame({"paper": paper, "ours": errors.mean(), "s.e.": errors.sem()})
            print(f"Trend RMSE, persistence {persistence}\n{table.round(3)}")
    if "coverage" in arguments.parts:
        for design in COVERAGE_DESIGNS:
            print(f"Coverage, {design}: {coverage(design, arguments.runs).round(3).to_dict()}")
    if "loadings" in arguments.parts:
        fit = CommonTrend(lags=2).fit(weekly_oil())
        for rows in (len(fit.frame), 500):
            print(f"{rows} rows: {loading_coverage(fit, rows, arguments.runs).round(3).to_dict()}")
    if "alerts" in arguments.parts:
        for name, found in expanding_run(CommonTrend(lags=2), weekly_oil()).items():
            if isinstance(found, list):
                found = f"{len(found)} rows, by year {dict(Counter(time.year for time in found))}"
            print(f"{name}: {found}")


if __name__ == "__main__":
    main()
