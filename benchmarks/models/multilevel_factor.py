"""MultilevelFactor's figures: python -m benchmarks.models.multilevel_factor [PART ...]."""

import argparse
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from msgspec.structs import replace

from benchmarks.parts import REFERENCE, chosen
from estimators.core.compiled import Array
from estimators.multilevel_factor import MultilevelFactor

FRED_GROUPS = "output labour housing consumption money rates prices stocks".split()  # noqa: SIM905


def papers_panel(
    rng: np.random.Generator, rows: int, design: np.random.Generator, groups: int, size: int
) -> pd.DataFrame:
    """The paper's equation 4 with Σ = I. `design` draws the parameters, and `rng` the shocks."""
    persistence = np.append(0.9, design.uniform(0.75, 0.9, groups))
    common, own = design.uniform(size=(2, groups, size))
    factors = rng.normal(0, 0.5, (200 + rows, 1 + groups, 1))
    for row in range(1, len(factors)):
        factors[row] += persistence[:, None] * factors[row - 1]
    values = factors[200:, :1] * common / common.mean()
    values += factors[200:, 1:] * own / own.mean(axis=1, keepdims=True)
    names = [f"g{group}.{k}" for group in range(groups) for k in range(size)]
    return pd.DataFrame((values + rng.normal(size=values.shape)).reshape(rows, -1), columns=names)


def papers_model(groups: int, **options: Any) -> MultilevelFactor:
    return MultilevelFactor(groups={f"g{k}": [f"g{k}.*"] for k in range(groups)}, **options)


class Component:
    """The first principal component of the standardised series, as an AR(1)."""

    def __init__(self, window: Array) -> None:
        self.centres, self.spreads = window.mean(axis=0), window.std(axis=0)
        standard = (window - self.centres) / self.spreads
        self.axis = np.linalg.eigh(standard.T @ standard)[1][:, -1]
        factor = standard @ self.axis
        self.persistence = factor[1:] @ factor[:-1] / (factor[:-1] @ factor[:-1])

    def forecast(self, row: Array, horizon: int) -> Array:
        factor = (row - self.centres) / self.spreads @ self.axis
        path = factor * self.persistence ** np.arange(1, horizon + 1)
        return self.centres + self.spreads * np.outer(path, self.axis)


def forecast_ratios(runs: int, every: int) -> pd.DataFrame:
    """Errors relative to one principal component's, from 50 rolling windows of 300 rows.

    Both are estimated again at each `every`-th window, and filter the rows in between.
    """
    model, origins = papers_model(10, ar=False), 50
    errors = np.empty((2, runs, origins, 3, 100))
    for run in range(runs):
        rng = np.random.default_rng(run)
        panel = papers_panel(rng, 302 + origins, rng, 10, 10)
        rows = panel.to_numpy()
        for origin in range(origins):
            last = origin + 300
            if origin % every == 0:
                window = panel.iloc[origin:last]
                live, rival = model.fit(window).filter(), Component(window.to_numpy())
            errors[:, run, origin] = [live.forecast(3).mean, rival.forecast(rows[last - 1], 3)]
            errors[:, run, origin] -= rows[last : last + 3]
            live.update(rows[last])
    squared, absolute = (errors**2).mean(axis=2), np.abs(errors).mean(axis=2)
    ours, theirs = squared.sum(axis=3)
    total = ours.sum(axis=0) / theirs.sum(axis=0)
    ratios = {
        "total squared": total,
        "s.e.": (ours - total * theirs).std(axis=0) / theirs.mean(axis=0) / np.sqrt(runs),
        "mean MSE ratio": (squared[0] / squared[1]).mean(axis=(0, 2)),
        "mean MAE ratio": (absolute[0] / absolute[1]).mean(axis=(0, 2)),
    }
    return pd.DataFrame(ratios, pd.RangeIndex(1, 4, name="horizon"))


def coverage(runs: int, rows: int = 600, standardize: bool = True) -> pd.Series:
    """How often 95% intervals hold the estimates' limit, taken from one very long panel."""
    model = papers_model(4, standardize=standardize)

    def fitted(seed: int, length: int) -> Any:
        design = np.random.default_rng(2023)
        return model.fit(papers_panel(np.random.default_rng(seed), length, design, 4, 4))

    limit, fits = fitted(runs, 250 * runs).params, [fitted(run, rows) for run in range(runs)]
    return pd.Series(
        {
            name: np.mean(
                [abs(f.params[name] - limit[name]) < 1.96 * f.std_errors[name] for f in fits]
            )
            for name in fits[0].std_errors
        }
    )


def fred_md(folder: Path) -> tuple[MultilevelFactor, pd.DataFrame]:
    """The April 2022 vintage under its own transformations, and the model by its groups."""
    raw = pd.read_csv(folder / "macro/fred-md-2022-04.csv", index_col=0).dropna(how="all")
    codes, levels = raw.iloc[0], raw.iloc[1:].set_axis(pd.to_datetime(raw.index[1:]))
    columns = {}
    for name, column in levels.items():
        if codes[name] >= 4:
            column = column / column.shift() if codes[name] == 7 else np.log(column)
        for _ in range({2: 1, 3: 2, 5: 1, 6: 2, 7: 1}.get(codes[name], 0)):
            column = column.diff()
        columns[name] = column
    listed = pd.read_csv(folder / "macro/fred-md-groups.csv", encoding="latin-1")
    groups = {FRED_GROUPS[k - 1]: list(names) for k, names in listed.groupby("group")["fred"]}
    return MultilevelFactor(groups=groups), pd.DataFrame(columns).iloc[2:]


def expanding_run(model: MultilevelFactor, panel: pd.DataFrame, every: int = 12) -> dict[str, Any]:
    """What a monitor would have seen: refit every few rows from row 120 on."""
    refused, covered, errors = 0, [], []
    raised: dict[str, list[Any]] = {"alert": [], "watch": []}
    for end in range(120, len(panel), every):
        known = panel.loc[:, panel.iloc[:end].count() >= model.least_values()]
        past = known.iloc[:end]
        fit = model.for_panel(list(known), {}).fit(past)
        refused += fit.problem() is not None
        live, centres, spreads = fit.filter(), past.mean(), past.std()
        for time, row in known.iloc[end : end + every].iterrows():
            forecast = live.forecast(1)
            low, high = forecast.quantiles([0.05, 0.95])[:, 0]
            covered += list(((low < row) & (row < high))[row.notna()])
            errors.append([(((row - x) / spreads) ** 2).sum() for x in (forecast.mean[0], centres)])
            live.update(row.to_numpy())
            for signal in live.signals():
                raised[signal.level].append(time)
    squares = pd.DataFrame(errors, panel.index[120:], ["model", "mean"])
    return {"refused": refused, "covered": np.mean(covered), "squares": squares, **raised}


def crises(model: MultilevelFactor, panel: pd.DataFrame) -> pd.Series:
    """The common factor under the fit of the year before, and what 2020 does to a fit."""
    fits = {year: model.fit(panel.loc[:year]) for year in ("2007", "2019", "2022")}
    found = {}
    for year, month in (("2007", "2008-01"), ("2007", "2008-02"), ("2019", "2020-04")):
        found[month] = fits[year].apply(panel).states.loc[f"{month}-01", "factor.common"]
    for year in ("2019", "2022"):
        found[f"R² of payrolls to {year}"] = fits[year].r_squared().loc["PAYEMS", "total"]
    return pd.Series(found)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100, help="coverage takes four times as many")
    parser.add_argument("--every", type=int, default=10, help="windows between refits; paper: 1")
    arguments = chosen(parser, ["forecasts", "coverage", "fred", "crises"])
    if "forecasts" in arguments.parts:
        print(forecast_ratios(arguments.runs, arguments.every).round(3))
    if "coverage" in arguments.parts:
        print(f"Coverage: {coverage(4 * arguments.runs).round(3).to_dict()}")
    if "crises" in arguments.parts:
        model, panel = fred_md(REFERENCE)
        both = {f"robust={on}": crises(replace(model, robust=on), panel) for on in (True, False)}
        print(pd.DataFrame(both).round(2))
    if "fred" in arguments.parts:
        run = expanding_run(*fred_md(REFERENCE))
        print(f"{len(run['squares'])} rows, {run['refused']} fits refused")
        print(f"90% intervals cover {run['covered']:.3f}")
        for first, last in [("1969", "2019"), ("2020", "2022")]:
            total = run["squares"].loc[first:last].sum()
            ratio = total["model"] / total["mean"]
            print(f"Squared error over the mean's, {first} to {last}: {ratio:.3f}")
        for level in ("alert", "watch"):
            print(f"{level}: {', '.join(f'{time:%Y-%m}' for time in run[level])}")


if __name__ == "__main__":
    main()
