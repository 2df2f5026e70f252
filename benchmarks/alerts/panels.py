"""Simulated prices with and without bubbles, for the bubble benchmarks.

Every path has `FITTED` rows for the first fit and `WATCHED` more. Bubbles peak at row `PEAK`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy.signal import lfilter

from estimators.common_bubble.simulation import MARGIN, factor_path
from estimators.common_bubble.sup_adf import sup_adf
from estimators.core.compiled import Array, dense
from estimators.core.simulation import series_names

FITTED, WATCHED, PEAK = 120, 60, 167
ROWS = FITTED + WATCHED
WALKS = ("t(4) steps", "GARCH", "volatility triples", "drift", "geometric", "Gaussian")
"""The random walks on which thresholds are set."""
NULLS = (*WALKS[:4], "no common factor")
"""The panels on which the budget is checked."""


def steps(kind: str, rng: Generator, paths: int, *, together: bool = False) -> Array:
    """Path by row, with unit variance at first. `together` shifts all paths on the same row."""
    if kind == "Gaussian":
        return rng.normal(size=(paths, ROWS))
    if kind == "GARCH":
        shocks, variance = rng.standard_t(6, (ROWS, paths)) / np.sqrt(1.5), np.ones(paths)
        for shock in shocks:
            shock *= np.sqrt(variance)
            variance = 0.02 + 0.12 * shock**2 + 0.86 * variance
        return shocks.T.copy()
    shocks = rng.standard_t(4, (paths, ROWS)) / np.sqrt(2)
    if kind == "volatility triples":
        shift = rng.integers(FITTED, FITTED + 40, (1 if together else paths, 1))
        return shocks * np.where(np.arange(ROWS) >= shift, 3.0, 1.0)
    if kind == "momentum":
        return lfilter([1.0], [1.0, -0.25], shocks)
    return shocks


def prices(kind: str, moves: Array) -> Array:
    if kind == "geometric":  # a share on a monthly clock: 10% a year, at a volatility of 21%
        return np.exp((0.008 + 0.06 * moves).cumsum(axis=-1))
    return 100 + (moves + 0.25 * (kind == "drift")).cumsum(axis=-1)


def walks(kind: str, rng: Generator, paths: int) -> Array:
    return prices(kind, steps(kind, rng, paths))


def null_panel(kind: str, rng: Generator, series: int) -> pd.DataFrame:
    moves = steps(kind, rng, series + 1, together=True)
    common, own = moves[0], moves[1:]
    if kind != "no common factor":
        own = 0.8 * rng.uniform(0.7, 1.3, (series, 1)) * common + 0.6 * own
    return pd.DataFrame(prices(kind, own).T, columns=series_names(series))


def pending_shock(rng: Generator, phi: float, psi: float, sizes: tuple[float, float]) -> Array:
    """The model itself, with one shock of a size in that range at the peak."""
    shocks = rng.standard_t(3, ROWS + 2 * MARGIN)
    shocks[MARGIN + PEAK] = rng.uniform(*sizes)
    return 100 + factor_path(shocks, np.array([phi]), np.array([psi]), 0.2)


def explosive(rng: Generator, growth: float, rows: int, level: float) -> Array:
    """A t(4) walk that turns into y = (1 + growth) y₋₁ + e from `level`, and then collapses."""
    moves = steps("t(4) steps", rng, 1)[0]
    path, start = moves.cumsum(), PEAK - rows + 1
    rise, _ = lfilter([1.0], [1.0, -1 - growth], moves[start : PEAK + 1], zi=[level * (1 + growth)])
    path[start : PEAK + 1] = path[start - 1] + rise - level
    return 100 + path


@dataclass(frozen=True)
class Bubble:
    draw: Callable[[Generator], Array]
    rows: int
    """An alert counts if it is on in this many rows up to the peak."""

    def lead(self, alerts: np.ndarray) -> Array:
        """Rows from the first alert to the peak, or NaN. `alerts` is path by watched row."""
        during = alerts[:, PEAK - FITTED - self.rows + 1 : PEAK - FITTED + 1]
        return np.where(during.any(axis=1), self.rows - 1 - during.argmax(axis=1), np.nan)


BUBBLES = {
    "own, ψ 0.8": Bubble(partial(pending_shock, phi=0.7, psi=0.8, sizes=(10, 40)), 12),
    "own, ψ 0.9": Bubble(partial(pending_shock, phi=0.3, psi=0.9, sizes=(15, 50)), 24),
    "AR 1.044": Bubble(partial(explosive, growth=0.044, rows=24, level=15), 24),
    "AR 1.10": Bubble(partial(explosive, growth=0.10, rows=12, level=10), 12),
    "AR 1.02": Bubble(partial(explosive, growth=0.02, rows=40, level=20), 40),
}


def bubble_panel(bubble: Bubble, rng: Generator, series: int, *, common: bool) -> pd.DataFrame:
    """The bubble in the common factor, or in the first series alone."""
    path, others = bubble.draw(rng), walks("t(4) steps", rng, series + 1)
    loadings = rng.uniform(0.7, 1.3, (series, 1))
    if common:
        values = loadings * path + 0.75 * others[1:]
    else:
        values = loadings * others[0] + np.vstack([path, others[2:]])
    return pd.DataFrame(values.T, columns=series_names(series))


def rising_adf(path: Array) -> float:
    """The sup ADF statistic of the last row, if that is above the mean of the last 12."""
    if 12 * path[-1] <= path[-12:].sum():
        return -9.0
    return sup_adf(dense(path), np.array([len(path) - 1]), 24, ROWS)[0]


def show(title: str, table: pd.DataFrame) -> None:
    """Print a table in Markdown."""
    lines = [["", *table.columns], ["---"] * (table.shape[1] + 1), *table.itertuples()]
    print(f"\n{title}\n", *(f"| {' | '.join(map(str, line))} |" for line in lines), sep="\n")


def detections(leads: Array) -> str:
    """The share of bubbles found, and the mean lead of those."""
    found = leads[~np.isnan(leads)]
    return f"{len(found) / len(leads):.0%}, {found.mean():.1f}" if len(found) else "0%"
