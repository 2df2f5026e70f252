"""Draws from the model."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from estimators.common_trend.layout import ar_shape, typical_shape
from estimators.common_trend.recursion import Recursion
from estimators.core.compiled import Array
from estimators.core.simulation import with_given


def simulate(
    model: Any, rows: int, series: list[str], given: Mapping[str, Any], rng: np.random.Generator
) -> Array:
    """With Student t innovations, of `nu` degrees of freedom."""
    params = _params(model, len(series), given)
    recursion, nu = Recursion.of(model.update, params), params["nu"]
    shocks = rng.standard_normal((rows, len(series))) @ np.linalg.cholesky(params["cov"]).T
    shocks *= np.sqrt((nu - 2) / rng.chisquare(nu, (rows, 1)))
    steps = recursion.drift + recursion.steps(shocks)
    trend = (np.cumsum(steps) - steps)[:, None]
    return recursion.intercepts + recursion.loadings * trend + recursion.deviations(shocks)


def _params(model: Any, count: int, given: Mapping[str, Any]) -> dict[str, Any]:
    ar = np.zeros(ar_shape(model, count))
    for lag in range(model.lags):
        ar[lag] = 0.5 * 0.3**lag * (np.eye(count) if model.ar == "full" else 1)
    typical = {
        "loadings": np.linspace(1, 1.4, count),
        "intercepts": np.arange(count) * float(model.intercept),
        "alpha": np.full(count if model.alpha == "per-series" else (), 0.5 / count),
        **typical_shape(model),
        "ar": ar,
        "cov": 0.7 * np.eye(count) + 0.3,
        "drift": 0.05 * model.drift,
        "nu": 8.0,
    }
    params = with_given(typical, given)
    if not params["nu"] > 2:
        raise ValueError("param 'nu' must be above 2, for the innovations to have a variance")
    if "alpha" not in given:
        params["alpha"] = params["alpha"] * np.diag(params["cov"]).mean()
        params["alpha"] /= np.abs(params["loadings"]).mean()
        if model.alpha == "per-series":
            params["alpha"] *= np.sign(params["loadings"])
    return params
