"""Where searches begin, and how their factors are matched with an earlier fit's."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment

from estimators.core.compiled import Array
from estimators.score_factor.layout import Layout
from estimators.score_factor.recursion import Recursion
from estimators.score_factor.search import Problem

GUESSES = ((0.85, 1.0), (0.3, 1.0), (0.95, 0.6), (0.6, 0.0))
"""Pairs of β, and of ρ as a share of the series' own autocorrelation."""


def cold_starts(
    problem: Problem, guesses: Sequence[tuple[float, float]] = GUESSES
) -> list[Recursion]:
    """Loadings point where errors follow their own recent average. No start depends on order."""
    rows, layout = problem.sample.rows, problem.layout
    # Starting values must not follow a few wild cells.
    low, high = np.nanquantile(rows, [0.01, 0.99], axis=0)
    rows = np.where(low < high, np.clip(rows, low, high), rows)
    spreads = np.sqrt(np.nanmean(rows**2, axis=0))
    rows = rows / spreads
    before = pd.DataFrame(rows).ffill().shift().fillna(0).to_numpy()
    own = np.nansum(rows * before) / (before**2 * ~np.isnan(rows)).sum()
    starts = []
    for beta, share in guesses:
        rho = float(np.clip(own, -0.9, 0.99)) * share * problem.ar
        errors = rows - rho * before
        scales = np.sqrt(np.nanmean(errors**2, axis=0))
        errors = np.nan_to_num(errors / scales)
        recent = pd.DataFrame(errors).ewm(alpha=1 - beta, adjust=False).mean().to_numpy()
        following = errors[1:].T @ recent[:-1]
        width = len(layout.names)
        starts.append(
            Recursion(
                _directions(following + following.T, layout),
                scales * spreads * (0.8 if problem.robust else 1.0),
                np.full(width, 0.3),
                beta * np.linspace(1, 0.9, width),
                rho,
                6.0 if problem.robust else np.inf,
                layout.sizes,
            )
        )
    return starts


def _directions(moments: Array, layout: Layout) -> Array:
    """Leading eigenvectors for the common factors, then in each group of what they leave."""
    common = layout.owners.count("")
    free = np.zeros(layout.mask.shape)
    free[:, :common] = np.linalg.eigh(moments)[1][:, ::-1][:, :common]
    for members, columns in layout.blocks:
        if len(columns) > common:
            rest = np.linalg.svd(free[members, columns[:common]])[0][:, common:]
            vectors = np.linalg.eigh(rest.T @ moments[members, members.T] @ rest)[1]
            free[members, columns[common:]] = rest @ vectors[:, ::-1][:, : len(columns) - common]
    return layout.nearest(free)


def carried_over(
    start: Any, series: list[str], spreads: Array, problem: Problem
) -> Recursion | None:
    """An earlier fit's parameters for this panel, where new series load on nothing."""
    old = pd.Index(start.series).get_indexer(series)
    kept = old >= 0
    if 2 * kept.sum() < len(series):
        return None
    earlier = Recursion.of(start.params, start.constants["sizes"])
    scales = earlier.scales[old] * start.constants["spreads"][old] / spreads
    if not kept.all():
        scales = np.where(kept, scales, cold_starts(problem, GUESSES[:1])[0].scales)
    return replace(
        earlier,
        loadings=earlier.loadings[old] * kept[:, None],
        scales=scales,
        rho=earlier.rho * problem.ar,
        nu=(earlier.nu if earlier.robust else 8.0) if problem.robust else np.inf,
    )


def in_standard_order(recursion: Recursion, problem: Problem) -> Recursion:
    """Factors by falling variance within their group, each with loadings that sum above zero."""
    variances = recursion.run(problem.sample.rows).factors.var(axis=0)
    owners = problem.layout.owners
    order = np.lexsort((-variances, [owners.index(owner) for owner in owners]))
    return recursion.arranged(order, np.where(recursion.loadings.sum(axis=0) < 0, -1.0, 1.0))


def aligned(
    recursion: Recursion, problem: Problem, earlier: Recursion, earlier_owners: list[str]
) -> Recursion:
    """Give each factor the place and sign of the earlier one whose path is most like its own."""
    paths = [each.run(problem.sample.rows).factors for each in (earlier, recursion)]
    old, new = ((path - path.mean(axis=0)) / (path.std(axis=0) + 1e-300) for path in paths)
    likeness, owners = np.nan_to_num(old.T @ new), np.array(problem.layout.owners)
    order, signs = np.arange(len(owners)), np.ones(len(owners))
    for owner in set(earlier_owners) & set(owners):
        places = np.flatnonzero(owners == owner)
        before = np.flatnonzero(np.array(earlier_owners) == owner)[: len(places)]
        matched = places[linear_sum_assignment(-np.abs(likeness[before][:, places]))[1]]
        signs[matched] = np.where(likeness[before, matched] < 0, -1.0, 1.0)
        order[places] = [*matched, *(place for place in places if place not in matched)]
    return recursion.arranged(order, signs)
