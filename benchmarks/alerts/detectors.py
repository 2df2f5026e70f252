"""Which detectors should raise an alert? `python -m benchmarks.alerts.detectors`

Single series, fitted once. Each rule gets the lowest threshold at which no kind of random walk
has a false alarm in more than 5% of its 60-row stretches.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from benchmarks.alerts.panels import (
    BUBBLES,
    FITTED,
    ROWS,
    WALKS,
    detections,
    rising_adf,
    show,
    walks,
)
from estimators import CommonBubble
from estimators.common_bubble.component import Parts
from estimators.common_bubble.run_up import run_up
from estimators.core.compiled import Array

NULL_PATHS, BUBBLE_PATHS, BUDGET = 200, 100, 0.05


@dataclass(frozen=True)
class Readings:
    """Path by watched row. The first three are the model's probability of a large shock."""

    fixed: Array
    level: Array
    following: Array
    adf: Array
    run_up: Array


def read(path: Array) -> Array:
    model = CommonBubble(max_order=2)
    fit = model.fit(pd.DataFrame(path[:FITTED]))
    chances = np.zeros((3, ROWS - FITTED))
    live, fixed = fit.filter(), fit.params["sigma"][0] ** 2
    factor = Parts(fit).components[0]
    for row, value in enumerate(path[FITTED:] if fit.explosive else []):
        live.advance([[value]])
        memory = live.state["memory"][0].copy()
        by_level = fixed * value**2 / np.mean(path[:FITTED] ** 2)
        for k, variance in enumerate([fixed, by_level, memory[0, 1]]):
            memory[0, 1] = variance
            _, chances[k, row] = factor.probabilities(memory, model.shock_size, model.shock_horizon)
    adf = [rising_adf(path[: row + 1]) for row in range(FITTED, ROWS)]
    return np.vstack([chances, adf, run_up(path, np.arange(FITTED, ROWS))])


RULES: dict[str, Callable[[Readings], Array]] = {
    "model, fixed σ": lambda r: r.fixed,
    "model, σ in proportion to the price": lambda r: r.level,
    "model, σ following the shocks": lambda r: r.following,
    "sup ADF": lambda r: r.adf,
    "sup ADF and model": lambda r: np.where(r.following > 0.5, r.adf, -9.0),
    "sup ADF + 2 × model": lambda r: r.adf + 2 * r.following,
    "run-up": lambda r: r.run_up,
    "run-up and sup ADF above 0": lambda r: np.where(r.adf > 0, r.run_up, -9.0),
    "run-up + 0.2 × sup ADF": lambda r: r.run_up + 0.2 * r.adf,
    "run-up + 0.5 × model": lambda r: r.run_up + 0.5 * r.following,
}


def readings() -> tuple[dict[str, Readings], dict[str, Readings]]:
    rng = np.random.default_rng(1)

    def stacked(paths: Array | list[Array]) -> Readings:
        return Readings(*np.stack([read(path) for path in paths], axis=1))

    nulls = {kind: stacked(walks(kind, rng, NULL_PATHS)) for kind in WALKS[:5]}
    return nulls, {
        name: stacked([bubble.draw(rng) for _ in range(BUBBLE_PATHS)])
        for name, bubble in BUBBLES.items()
    }


def compare(nulls: dict[str, Readings], bubbles: dict[str, Readings]) -> pd.DataFrame:
    table = {}
    for name, rule in RULES.items():
        limits = {k: np.quantile(rule(one).max(axis=1), 1 - BUDGET) for k, one in nulls.items()}
        worst = max(limits, key=limits.__getitem__)
        table[name] = {"worst walk": worst} | {
            kind: detections(BUBBLES[kind].lead(rule(one) > limits[worst]))
            for kind, one in bubbles.items()
        }
    return pd.DataFrame(table).T


if __name__ == "__main__":
    show("Bubbles found, and mean rows ahead of the peak", compare(*readings()))
