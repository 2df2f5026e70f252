"""The four steps, from a panel to a fit."""

from typing import Any

import numpy as np
import pandas as pd

from estimators.core.compiled import Array, dense
from estimators.core.groups import membership
from estimators.core.tails import pareto_tail, refuse_huge, row_size
from estimators.multilevel_factor.fit import MultilevelFactorFit
from estimators.multilevel_factor.forecast import error_variances, shapes_of
from estimators.multilevel_factor.inference import Conditions
from estimators.multilevel_factor.recursion import Recursion
from estimators.multilevel_factor.steps import Level, Target, persistence


def estimate(model: Any, panel: pd.DataFrame, seed: int) -> MultilevelFactorFit:
    refuse_huge(panel)
    names, group = membership(model.groups, list(panel.columns))
    rows, count = dense(panel), panel.shape[1]
    centres, spreads = np.nanmean(rows, axis=0), np.nanstd(rows, axis=0)
    scales = spreads if model.standardize else np.ones(count)
    units = {"centres": centres, "scales": scales, "spreads": spreads / scales}
    # No estimate depends on a unit that all series share, and tolerances should not either.
    values = np.nan_to_num((rows - centres) / scales) / units["spreads"].mean()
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
        rho = persistence(level.residuals, seen) if model.ar else np.zeros(members.sum())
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
    paths = recursion.run(rows, units, recursion.first_state())
    innovations = paths.innovations[1:]
    innovations = innovations[~np.isnan(innovations).all(axis=1)]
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
            **_distribution(innovations),
            "error_variances": error_variances(recursion, paths, (rows - centres) / scales),
        },
        diagnostics={
            "common_r_squared": 1 - (common.residuals**2).sum(axis=0) / squares,
            "r_squared": 1 - remaining / squares,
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


def _distribution(innovations: Array) -> dict[str, Any]:
    """What forecasts, responses and signals need to know of the innovations."""
    observed = ~np.isnan(innovations)
    counts = observed.sum(axis=0)
    # Zeros for missing cells shrink correlations, but pairwise sums need not make a covariance.
    filled = np.nan_to_num(innovations) / np.sqrt(counts)
    cov = filled.T @ filled
    errors = innovations / np.sqrt(cov.diagonal())
    # An error's square had it been left out of the variance, as every new one will have been.
    squares = errors**2 * (counts - 1) / np.maximum(counts - errors**2, 1e-6)
    sizes = row_size(np.nansum(squares, axis=1), observed.sum(axis=1), len(counts))
    return {
        "cov": cov[np.tril_indices(len(cov))],
        "shapes": shapes_of(errors),
        "row_tail": pareto_tail(sizes),
    }
