"""Draws from the model."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from estimators.core.compiled import Array
from estimators.core.simulation import refuse_unknown

MARGIN = 400  # rows drawn before and after the sample, for the lags and the leads to settle
NOISE = 0.5


def factor_path(shocks: Array, phi: Array, psi: Array, beta: float) -> Array:
    """f = μ + z for the given shocks, without the `MARGIN` rows at each end."""
    from scipy.signal import lfilter

    bubble = lfilter([1.0], np.r_[1.0, -psi], shocks[::-1])[::-1]
    cycle = lfilter([1.0], np.r_[1.0, -phi], bubble)
    delay = len(psi) + 1
    trend = beta * np.cumsum(shocks[MARGIN - delay : -MARGIN - delay])
    return trend + cycle[MARGIN:-MARGIN]


def simulate(
    model: Any, rows: int, series: list[str], given: Mapping[str, Any], rng: np.random.Generator
) -> Array:
    """The factors on their loadings, plus a Gaussian random walk per series if there are more."""
    refuse_unknown(given, ("loadings", "phi", "psi", "beta", "sigma", "nu", "cross"))
    count, options = len(series), (model.factors, model.lags, model.leads)
    factors, lags, leads = (1 if option == "auto" else option for option in options)
    if "loadings" in given:
        loadings = np.array(given["loadings"], dtype=float).reshape(len(given["loadings"]), -1)
        if len(loadings) != count:
            raise ValueError(f"`loadings` has {len(loadings)} rows for {count} series")
        factors = loadings.shape[1]
    else:
        loadings = rng.normal(0.0, 0.7, (count, factors))
        loadings[:, 0] = rng.uniform(0.7, 1.3, count) if count > 1 else 1.0

    def polynomial(name: str, typical: float, order: int) -> Array:
        values = np.atleast_2d(given.get(name, [typical, *[0.0] * order][:order])).astype(float)
        for row in values:
            if (np.abs(np.roots(np.r_[1.0, -row])) >= 1).any():
                raise ValueError(f"`{name}` must be stationary, and {row.tolist()} is not")
        return np.broadcast_to(values, (factors, values.shape[1]))

    phi, psi = polynomial("phi", 0.7, lags), polynomial("psi", 0.8, leads)
    beta, sigma, nu = (
        np.broadcast_to(given.get(name, typical), factors)
        for name, typical in [("beta", 0.2), ("sigma", 1.0), ("nu", 3.0)]
    )
    paths = np.empty((rows, factors))
    for k in range(factors):
        shocks = sigma[k] * rng.standard_t(nu[k], rows + 2 * MARGIN)
        paths[:, k] = factor_path(shocks, phi[k], np.trim_zeros(psi[k], "b"), beta[k])
    for row in range(rows if "cross" in given else 0):
        for lag, matrix in enumerate(np.moveaxis(given["cross"], -1, 0)[:row], start=1):
            paths[row] += matrix @ paths[row - lag]
    own = rng.normal(0.0, NOISE * sigma[0], (rows, count)).cumsum(axis=0)
    return paths @ loadings.T + (own if count > factors else 0.0)
