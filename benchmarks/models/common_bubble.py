"""CommonBubble against its paper: python -m benchmarks.models.common_bubble [PART...].

The alerts have a scorecard of their own, in `benchmarks.alerts.explosive`.
"""

import argparse
from typing import Any

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from benchmarks.alerts.panels import show
from benchmarks.parts import REFERENCE, chosen
from estimators import CommonBubble
from estimators.common_bubble.dynamics import Task, best_dynamics
from estimators.common_bubble.sampler import Sampler
from estimators.common_bubble.simulation import MARGIN, factor_path

RUNS = 200
PAPER_TABLE_2 = {
    250: ["0.61 (0.09)", "0.82 (0.08)", "0.35 (0.11)"],
    500: ["0.62 (0.07)", "0.83 (0.06)", "0.36 (0.07)"],
    1000: ["0.64 (0.04)", "0.82 (0.04)", "0.37 (0.06)"],
}


def spreads(estimates: Any) -> list[str]:
    return [f"{column.mean():.2f} ({column.std():.2f})" for column in np.array(estimates).T]


def parameters() -> None:
    model, truth = CommonBubble(lags=1, leads=1), {"phi": 0.7, "psi": 0.8, "beta": 0.2, "nu": 3}
    fits = [model.fit(model.simulate(500, 1, params=truth, seed=seed)) for seed in range(RUNS)]
    found = np.array([[fit.params[name].item() for name in truth] for fit in fits])
    errors = np.array([[fit.std_errors[name].item() for name in truth] for fit in fits])
    covered = (np.abs(found - list(truth.values())) < 1.96 * errors).mean(axis=0)
    lines = {
        "truth": truth.values(),
        "mean (spread)": spreads(found),
        "95% cover": covered.round(2),
    }
    show(
        "The model's own data", pd.DataFrame({k: list(v) for k, v in lines.items()}, list(truth)).T
    )

    rng, table = np.random.default_rng(0), {}
    for rows, paper in PAPER_TABLE_2.items():
        estimates = []
        for _ in range(RUNS):
            shocks = rng.standard_t(3, rows + 2 * MARGIN)
            cycle = factor_path(shocks, np.array([0.7]), np.array([0.8]), 0.0)
            trend, other = rng.normal(size=rows).cumsum(), rng.standard_t(3, rows).cumsum()
            data = np.array([trend + cycle + 0.4 * other, other])
            one = best_dynamics(Task(data, [(1, 1)], 4))
            estimates.append([*one.phi, *one.psi, *one.regression])
        table[f"{rows} rows, paper"], table[f"{rows} rows, ours"] = paper, spreads(estimates)
    show("A Gaussian trend", pd.DataFrame(table, ["φ = 0.7", "ψ = 0.8", "lag = 0.4"]).T)


def crashes() -> None:
    shocks = np.random.default_rng(0).standard_t(3, 20_000_000)
    bubbles = lfilter([1.0], [1.0, -0.8], shocks)  # time runs backwards here
    samplers, table = [Sampler(np.array([0.8]), 3.0, 12, 4000, seed) for seed in range(40)], {}
    for size in (5.0, 10.0, 20.0):
        rows, recent = 1 + np.flatnonzero(np.abs(bubbles[1:] / size - 1) < 0.05), np.array([size])
        crashed = bubbles[rows - 1] < bubbles[rows] / 2
        table[f"u = {size:g}"] = {
            "brute force": f"{crashed.mean():.2f} ({crashed.std() / np.sqrt(len(rows)):.2f})",
            "sampler": spreads([one.probabilities(recent, 8, 12) for one in samplers])[0],
            "effective paths": int(
                np.median([1 / (s.weigh(recent)[1] ** 2).sum() for s in samplers])
            ),
        }
    show("Crash probabilities", pd.DataFrame(table))


def energy_stocks() -> pd.DataFrame:
    return pd.read_csv(
        REFERENCE / "prices/energy-stocks-monthly.csv", index_col=0, parse_dates=True
    )


def energy() -> None:
    fit: Any = CommonBubble().fit(energy_stocks())
    print(f"\nEnergy stocks: {fit.trends} trends; explosive: {', '.join(fit.explosive)}")
    show("Factors", fit.orders.join(fit.extreme_clustering().round(3)))
    own = fit.idiosyncratic()["leads"]
    print(f"\n{(own > 0).sum()} of {len(own)} remainders have leads")


PARTS = {part.__name__: part for part in (parameters, crashes, energy)}

if __name__ == "__main__":
    for name in chosen(argparse.ArgumentParser(description=__doc__), PARTS).parts:
        PARTS[name]()
