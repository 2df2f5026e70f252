"""Draws from the model."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from estimators.core.compiled import Array
from estimators.core.simulation import with_given
from estimators.trend_cycle.detrending import Lines
from estimators.trend_cycle.roles import Roles
from estimators.trend_cycle.start import as_observed

DERIVED = ("trend_weights", "cycle_weights")
"""A fit's params that describe its factors and play no part in drawing them."""


def simulate(
    model: Any, rows: int, series: list[str], given: Mapping[str, Any], rng: np.random.Generator
) -> Array:
    """By default every second series' own part is a random walk."""
    roles = Roles.of(model, series)
    params = with_given(
        _typical(model, roles, np.shape(given.get("impact", ())), rng),
        {name: value for name, value in given.items() if name not in DERIVED},
    )
    lags, ar, impact = model.lags, np.hstack(list(params["ar"][::-1])), params["impact"]
    factors = np.zeros((lags + rows, len(impact)))
    factors[lags:] = rng.standard_normal((rows, impact.shape[1])) @ impact.T
    for t in range(rows):
        factors[lags + t] += ar @ factors[t : lags + t].ravel()
    noise = rng.standard_normal((rows, len(series))) * np.sqrt(params["variances"])
    standard = as_observed(factors[lags:] @ params["loadings"].T, roles.spans)
    standard += np.where(params["unit_roots"], np.cumsum(noise, axis=0), noise)
    lines = Lines.of_params(params, roles.spans)
    values = lines.averaged(0, rows) + lines.scales * standard
    values[np.arange(1, rows + 1)[:, np.newaxis] % roles.spans != 0] = np.nan
    return values


def _typical(
    model: Any, roles: Roles, shape: tuple[int, ...], rng: np.random.Generator
) -> dict[str, np.ndarray]:
    """Random walks, then autoregressive cycles, then the lags of both as further factors."""
    trends = 1 if model.trends == "auto" else model.trends
    q = trends + 1 if model.shocks == "auto" else model.shocks
    r = q if model.factors == "auto" else model.factors
    r, q = shape if len(shape) == 2 else (r, min(q, r))
    ar = np.zeros((model.lags, r, r))
    ar[0] = np.diag((np.arange(r) < q) * np.where(np.arange(r) < trends, 1, 0.7))
    ar[0] += np.eye(r, k=-q)
    count = len(roles.pools)
    # Pools are numbered by name, and a draw should not depend on the names.
    first = np.unique(roles.pools, return_index=True)[1][roles.pools]
    loadings = rng.standard_normal((count, r)) + np.eye(r)[0] / 2
    return {
        "intercepts": 10.0 * first,
        "slopes": np.zeros(count),
        "scales": np.ones(count),
        "loadings": loadings[first],
        "variances": np.full(count, 0.5),
        "unit_roots": (np.arange(count) % 2 == 1) & ~roles.stationary,
        "ar": ar,
        "impact": np.eye(r, q),
    }
