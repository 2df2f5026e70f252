"""ScoreFactor's figures: python -m benchmarks.models.score_factor [PART ...]."""

import argparse
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.models.multilevel_factor import fred_md
from benchmarks.parts import REFERENCE, chosen
from estimators import ScoreFactor
from estimators.core.compiled import Array

PAPER: dict[tuple[str, Any], tuple[float, ...]] = {
    ("2011-12", "t"): (0.399, 0.870, 0.890, 5.43),
    ("2011-12", "gaussian"): (0.448, 0.900, 0.869),
    ("2022-02", "t"): (0.389, 0.849, 0.883, 4.29),
    ("2022-02", "gaussian"): (0.603, 0.409, 0.856),
}
"""Table 3: α, β, ρ and ν, by the sample's end and the errors."""
CHECKED = {
    ("2011-12", "t"): (0.401, 0.859, 0.897, 5.32, -973.8),
    ("2022-02", "t"): (0.389, 0.835, 0.892, 4.16, -1242.7),
    ("2022-02", "gaussian"): (0.582, 0.330, 0.869, np.nan, -2449.3),
}
"""The same and the log-likelihood, from a separate implementation on our copy of the panel."""
GROUPS = {"financial": ["SP500", "VOL", "BAA10Y", "EBP"]}
DESIGNS: dict[str, tuple[ScoreFactor, float]] = {
    "the paper's, t": (ScoreFactor(factors=2, ar=False), 0.0),
    "the paper's, Gaussian": (ScoreFactor(factors=2, ar=False, errors="gaussian"), 0.0),
    "t, AR(1)": (ScoreFactor(factors=2), 0.0),
    "t, AR(1), a tenth missing": (ScoreFactor(factors=2), 0.1),
}
"""Each with its share of missing cells."""


def nine_series(folder: Path) -> pd.DataFrame:
    return pd.read_csv(folder / "macro/nine-series-monthly.csv", index_col=0, parse_dates=True)


def fred_qd(folder: Path) -> pd.DataFrame:
    """The April 2022 vintage under its own transformations."""
    raw = pd.read_csv(folder / "macro/fred-qd-2022-04.csv", index_col=0).dropna(how="all")
    codes, levels = raw.loc["transform"], raw.iloc[2:].set_axis(pd.to_datetime(raw.index[2:]))
    levels = pd.concat(
        [np.log(levels.loc[:, codes.between(4, 6)]), levels.loc[:, codes < 4]], axis=1
    )
    once, twice = levels.diff(), levels.diff().diff()
    by_code = {1: levels, 2: once, 3: twice, 4: levels, 5: once, 6: twice}
    return pd.DataFrame({name: by_code[codes[name]][name] for name in levels}).iloc[2:]


def macro(panel: pd.DataFrame) -> pd.DataFrame:
    lines, names = {}, ["alpha", "beta", "rho", "nu"]
    for (end, errors), paper in PAPER.items():
        fit = ScoreFactor(errors=errors).fit(panel[:end])
        ours = {name: np.squeeze(fit.params[name])[()] for name in names if name in fit.params}
        lines[end, errors, "paper"] = dict(zip(names, paper, strict=False))
        lines[end, errors, "ours"] = ours | {"loglik": fit.loglik}
    return pd.DataFrame(lines).T


def simulation(model: ScoreFactor, missing: float, runs: int) -> pd.DataFrame:
    """Section 4.1 at N = 10 and T = 1000. A fit that is refused or has no interval is a miss."""
    truth: dict[str, Any] = {"alpha": [0.9, 0.8], "beta": [0.9, 0.8]}
    truth |= ({"rho": 0.5} if model.ar else {}) | ({"nu": 5.0} if model.errors == "t" else {})
    target, found, errors = np.hstack(list(truth.values())), [], []
    for run in range(runs):
        panel = model.simulate(1000, 10, params=truth, seed=run)
        fit = model.fit(panel.mask(np.random.default_rng([run, 1]).random(panel.shape) < missing))
        found.append(np.hstack([fit.params[name] for name in truth]))
        errors.append(np.hstack([fit.std_errors[name] for name in truth]))
        errors[-1] *= np.nan if fit.problem() else 1
    labels = [f"{name}.{k + 1}" for name in truth for k in range(np.size(truth[name]))]
    columns = {
        "truth": target,
        "mean": np.mean(found, axis=0),
        "spread": np.std(found, axis=0),
        "s.e.": np.nanmean(errors, axis=0),
        "covered": np.mean(np.abs(found - target) < 1.96 * np.array(errors), axis=0),
    }
    return pd.DataFrame(columns, labels)


def successive_likeness(model: ScoreFactor, panel: pd.DataFrame) -> list[Array]:
    """For 30 yearly refits, the correlation of each old factor with each new one."""
    fit, found = model.fit(panel[:-360]), []
    for seed in range(1, 31):
        new = model.fit(panel[: len(panel) - 360 + 12 * seed], seed=seed, start=fit)
        if new.problem() is None:
            old, paths = (each.states.iloc[: len(fit.frame), :-1].T for each in (fit, new))
            found.append(np.corrcoef(old, paths)[: len(old), len(old) :])
            fit = new
    return found


def expanding_run(model: ScoreFactor, panel: pd.DataFrame, first: int = 120) -> pd.DataFrame:
    """By row out of sample, with a refit before each: log scores, coverage and the signal."""
    fit, lines = None, {}
    for end in range(first, len(panel)):
        new = model.fit(panel[:end], seed=end, start=fit)
        fit = new if fit is None or new.problem() is None else fit
        live, row = fit.apply(panel[:end]).filter(), panel.iloc[end]
        low, high = live.forecast(1).quantiles([0.05, 0.95])[:, 0]
        line = dict(zip(panel, live.marginal_log_densities(row), strict=True))
        line |= {"joint": live.log_density(row), "covered": ((low < row) & (row < high)).mean()}
        live.update(row)
        signals = (f"{s.level}: {', '.join(s.evidence['series'])}" for s in live.signals())
        lines[row.name] = line | {"refused": new is not fit, "signal": next(signals, "")}
    return pd.DataFrame.from_dict(lines, orient="index")


def print_refits(folder: Path) -> None:
    nine, (grouped, fred) = nine_series(folder), fred_md(folder)
    fred = fred.dropna(axis=1, thresh=700)
    runs = {f"Nine series, {k} factors": (ScoreFactor(factors=k), nine) for k in (1, 2, 3)}
    runs["Nine series, 2 groups"] = ScoreFactor(groups=GROUPS), nine
    runs["FRED-MD, 3 factors"] = ScoreFactor(factors=3), fred
    runs["FRED-MD, 8 groups"] = ScoreFactor(groups=grouped.groups).for_panel(list(fred), {}), fred
    for name, (model, panel) in runs.items():
        found = successive_likeness(model, panel)
        moved = sum((each.diagonal() < np.abs(each).max(axis=1)).any() for each in found)
        least = min(each.diagonal().min() for each in found)
        print(f"{name}: {len(found)} refits, {moved} flips or swaps, likeness from {least:.2f}")


def print_forecasts(panel: pd.DataFrame) -> None:
    from statsmodels.api import OLS

    runs = {name: expanding_run(ScoreFactor(errors=name), panel) for name in ("t", "gaussian")}
    for first, last in (("1991-01", "2020-12"), ("2007-10", "2010-09"), ("2019-03", "2022-02")):
        robust, gaussian = (run.loc[first:last, "joint"] for run in runs.values())
        test = OLS(gaussian - robust, np.ones(len(robust))).fit(cov_type="HC0")
        print(
            f"Mean log score, {first} to {last}: t {robust.mean():.2f}, Gaussian "
            f"{gaussian.mean():.2f}, Diebold-Mariano {test.tvalues.iloc[0]:.2f}"
        )
    for name, run in runs.items():
        levels = run["signal"].str.partition(":")[0].value_counts().drop("").to_dict()
        print(
            f"{name}: {len(run)} rows, {run['refused'].sum()} fits refused, 90% intervals cover "
            f"{run['covered'].mean():.3f}, signals {levels}"
        )
    print(runs["t"].query("signal != ''")["signal"].to_string())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=300)
    arguments = chosen(parser, ["macro", "coverage", "refits", "forecasts"])
    if "macro" in arguments.parts:
        print(macro(nine_series(REFERENCE)).round(3))
    if "coverage" in arguments.parts:
        for name, design in DESIGNS.items():
            print(f"Simulation: {name}\n{simulation(*design, arguments.runs).round(3)}")
    if "refits" in arguments.parts:
        print_refits(REFERENCE)
    if "forecasts" in arguments.parts:
        print_forecasts(nine_series(REFERENCE))


if __name__ == "__main__":
    main()
