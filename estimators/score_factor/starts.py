"""Where searches begin. No start depends on the order of the series."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from estimators.core.compiled import Array
from estimators.score_factor.layout import Layout, Polar
from estimators.score_factor.recursion import Recursion
from estimators.score_factor.search import Problem

GUESSES = ((0.85, 1.0), (0.3, 1.0), (0.95, 0.6), (0.6, 0.0))
"""Pairs of β, and of ρ as a share of the series' own autocorrelation."""
SCATTERED = 6


class Starts:
    """Loadings start where errors follow their own recent average, as the score would have it."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        rows = problem.sample.rows
        # Starting values must not follow a few wild cells.
        low, high = np.nanquantile(rows, [0.01, 0.99], axis=0)
        rows = np.where(low < high, np.clip(rows, low, high), rows)
        self._spreads = np.sqrt(np.nanmean(rows**2, axis=0))
        self._rows = rows / self._spreads
        self._lags = pd.DataFrame(self._rows).ffill().shift().fillna(0).to_numpy()
        own = np.nansum(self._rows * self._lags) / (self._lags**2 * ~np.isnan(rows)).sum()
        self._rho = float(np.clip(own, -0.9, 0.99)) * problem.ar

    def guessed(self, beta: float, share: float) -> Recursion:
        return self._guess(beta, share)[0]

    def scattered(self) -> list[Recursion]:
        """Random β, and loadings that are random blends of the most promising directions.

        The draws are always the same, so that no seed decides which peak is found.
        """
        first, moments = self._guess(*GUESSES[0])
        rng, width = np.random.default_rng(0), len(first.beta)
        directions = _leading(moments, 2 * width + 2)
        starts = []
        for _ in range(SCATTERED):
            blends = directions @ rng.standard_normal((directions.shape[1], width))
            loadings = Polar(self._problem.layout, blends).loadings
            starts.append(replace(first, loadings=loadings, beta=rng.uniform(-0.2, 0.95, width)))
        return starts

    def _guess(self, beta: float, share: float) -> tuple[Recursion, Array]:
        layout, robust = self._problem.layout, self._problem.robust
        errors = self._rows - self._rho * share * self._lags
        scales = np.sqrt(np.nanmean(errors**2, axis=0))
        errors = np.nan_to_num(errors / scales)
        recent = pd.DataFrame(errors).ewm(alpha=1 - beta, adjust=False).mean().to_numpy()
        moments = errors[1:].T @ recent[:-1]
        moments = moments + moments.T
        return Recursion(
            _loadings(moments, layout),
            scales * self._spreads * (0.8 if robust else 1.0),
            np.full(len(layout.names), 0.3),
            beta * np.linspace(1, 0.9, len(layout.names)),
            self._rho * share,
            6.0 if robust else np.inf,
            layout.sizes,
        ), moments


def _leading(moments: Array, count: int) -> Array:
    vectors = np.linalg.eigh(moments)[1][:, ::-1][:, :count]
    return vectors * np.where((vectors**3).sum(axis=0) < 0, -1.0, 1.0)


def _loadings(moments: Array, layout: Layout) -> Array:
    """Leading eigenvectors for the common factors, then in each group of what they leave."""
    common = layout.owners.count("")
    free = np.zeros(layout.mask.shape)
    free[:, :common] = _leading(moments, common)
    for members, columns in layout.blocks:
        if len(columns) > common:
            rest = np.linalg.svd(free[members, columns[:common]])[0][:, common:]
            left = rest.T @ moments[members, members.T] @ rest
            free[members, columns[common:]] = rest @ _leading(left, len(columns) - common)
    return Polar(layout, free).loadings


def carried_over(
    start: Any, series: list[str], spreads: Array, problem: Problem
) -> Recursion | None:
    """An earlier fit's parameters for this panel, where new series load on nothing."""
    places = {name: place for place, name in enumerate(start.series)}
    old = np.array([places.get(name, -1) for name in series])
    kept = old >= 0
    if not kept.any():
        return None
    earlier = Recursion.of(start.params, start.constants["sizes"])
    scales = earlier.scales[old] * start.constants["spreads"][old] / spreads
    if not kept.all():
        scales = np.where(kept, scales, Starts(problem).guessed(*GUESSES[0]).scales)
    return replace(
        earlier,
        loadings=earlier.loadings[old] * kept[:, None],
        scales=scales,
        rho=earlier.rho * problem.ar,
        nu=(earlier.nu if earlier.robust else 8.0) if problem.robust else np.inf,
    )
