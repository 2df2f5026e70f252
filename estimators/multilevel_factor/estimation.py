"""The four steps, from a panel to a fit."""

import math
from typing import Any

import numpy as np
import pandas as pd

from estimators.core.compiled import Array, dense
from estimators.core.groups import membership
from estimators.core.robust import huber
from estimators.core.tails import pareto_tail, refuse_huge, row_size
from estimators.core.trending import trending_series
from estimators.multilevel_factor.fit import MultilevelFactorFit
from estimators.multilevel_factor.forecast import carry_of, error_variances, means_ahead, shapes_of
from estimators.multilevel_factor.inference import Conditions
from estimators.multilevel_factor.recursion import Paths, Recursion
from estimators.multilevel_factor.steps import Level, Target, persistence

BOUND = 4.0
"""In a robust fit, a value counts for at most this many spreads from its series' centre."""


def estimate(model: Any, panel: pd.DataFrame, seed: int) -> MultilevelFactorFit:
    refuse_huge(panel)
    names, group = membership(model.groups, list(panel.columns))
    rows, count = dense(panel), panel.shape[1]
    bound = BOUND if model.robust else math.inf
    centres, spreads = huber(rows, bound)
    clipped = np.clip(rows, centres - bound * spreads, centres + bound * spreads)
    scales = spreads if model.standardize else np.ones(count)
    units = {"centres": centres, "scales": scales, "spreads": spreads / scales, "bound": bound}
    # No estimate depends on a unit that all series share, and tolerances should not either.
    values = np.nan_to_num((clipped - centres) / scales) / (spreads / scales).mean()
    observed = dense(~np.isnan(rows))

    weights = 1 / (np.bincount(group)[group] * len(names))
    common = Level.fit(values, observed, weights)
    target = Target.of(values, observed, weights)
    points, point_errors = np.empty((2, len(names), 4))
    own, own_errors = np.empty((2, 3, count))
    remaining, converged = np.empty(count), common.converged
    for position in range(len(names)):
        members = group == position
        seen = observed[:, members]
        level = Level.fit(common.residuals[:, members], seen, weights[members] * len(names))
        left = np.where(seen, level.residuals, np.nan)
        rho = persistence(left[1:], left[:-1]) if model.ar else np.zeros(members.sum())
        points[position] = *common.point, *level.point
        own[:, members] = common.loadings[members], level.loadings, rho
        conditions = Conditions(target, values[:, members], seen)
        errors = conditions.std_errors(np.append(points[position], own[:, members]))
        point_errors[position], own_errors[:, members] = errors[:4], errors[4:].reshape(3, -1)
        remaining[members] = (level.residuals**2).sum(axis=0)
        converged &= level.converged
    points[:, ::2] = points[:, 1::2] - points[:, ::2]  # from γ − β to β

    params = _named(points, own)
    recursion = Recursion.of(params, group)
    forecasting = _forecasting(recursion, units, rows, clipped, model.ar)
    units["carry"] = forecasting["carry"]
    innovations, unclipped = (_innovations(recursion, units, each) for each in (clipped, rows))
    params["variances"] = variances = np.nanmean(innovations**2, axis=0)
    counts, squares = (~np.isnan(innovations)).sum(axis=0), (values**2).sum(axis=0)
    return MultilevelFactorFit(
        model=model,
        frame=panel,
        params=params,
        std_errors=_named(point_errors, own_errors),
        constants={
            "groups": names,
            "group": group,
            **units,
            **_distribution(innovations, unclipped),
            **forecasting,
        },
        diagnostics={
            "common_r_squared": 1 - (common.residuals**2).sum(axis=0) / squares,
            "r_squared": 1 - remaining / squares,
            "clipped": (np.abs(rows - clipped) > 0).sum(axis=0),
            "trending": trending_series(panel),
        },
        loglik=float(-counts @ (np.log(2 * np.pi * variances) + 1) / 2),
        n_params=2 * (1 + len(names)) + (3 + model.ar) * count,
        n_rows=len(innovations),
        converged=converged,
        invertible=bool(np.abs(recursion.gamma - recursion.beta).max() < 1),
        seed=seed,
    )


def _named(points: Array, own: Array) -> dict[str, Any]:
    return {
        "beta": float(points[0, 0]),
        "gamma": float(points[0, 1]),
        "loadings": own[0],
        "group_beta": points[:, 2].copy(),
        "group_gamma": points[:, 3].copy(),
        "group_loadings": own[1],
        "rho": own[2],
    }


def _innovations(recursion: Recursion, units: dict[str, Any], rows: Array) -> Array:
    """Of the rows in the likelihood: all that have a value, but for the first."""
    innovations = recursion.run(rows, units, recursion.first_state()).innovations[1:]
    return dense(innovations[~np.isnan(innovations).all(axis=1)])


def _forecasting(
    recursion: Recursion, units: dict[str, Any], rows: Array, clipped: Array, ar: bool
) -> dict[str, Array]:
    """The forecasts' `carry`, and the variances and shapes of their errors."""

    def paths_with(carry: Array) -> Paths:
        return recursion.run(clipped, units | {"carry": carry}, recursion.first_state())

    actual, values = ((each - units["centres"]) / units["scales"] for each in (rows, clipped))
    carry = np.zeros(rows.shape[1])
    if ar:
        carry = carry_of(recursion, paths_with(carry), values)
    paths = paths_with(carry)
    variances = error_variances(recursion, carry, paths, values)
    expected = next(means_ahead(recursion, carry, paths.factors, paths.values))[:-1]
    errors = actual[1:] - expected - np.nanmean(values[1:] - expected, axis=0)
    shapes = shapes_of(errors / np.sqrt(variances[0]))
    return {"carry": carry, "error_variances": variances, "shapes": shapes}


def _distribution(innovations: Array, unclipped: Array) -> dict[str, Any]:
    """What responses and signals need to know. Signals judge rows as they come, unclipped."""
    observed = ~np.isnan(innovations)
    counts = observed.sum(axis=0)
    # Zeros for missing cells shrink correlations, but pairwise sums need not make a covariance.
    filled = np.nan_to_num(innovations) / np.sqrt(counts)
    cov = filled.T @ filled
    # An error's square had it been left out of the variance, as every new one will have been.
    squares = (
        unclipped**2
        * (counts - 1)
        / np.maximum(counts * cov.diagonal() - innovations**2, 1e-6 * cov.diagonal())
    )
    sizes = row_size(np.nansum(squares, axis=1), observed.sum(axis=1), len(counts))
    return {"cov": cov[np.tril_indices(len(cov))], "row_tail": pareto_tail(sizes)}
