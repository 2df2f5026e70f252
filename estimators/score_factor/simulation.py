"""Draws from the model."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from estimators.core.compiled import Array
from estimators.core.simulation import with_given
from estimators.score_factor.layout import Layout, Polar
from estimators.score_factor.recursion import Recursion

BURN_IN = 200


def simulate(
    model: Any, rows: int, series: list[str], given: Mapping[str, Any], rng: np.random.Generator
) -> Array:
    """Given loadings give way to the nearest that keep the constraint."""
    common = model.factors
    if common == "auto":
        sized = "loadings" in given and not model.groups
        common = np.size(given["loadings"]) // len(series) if sized else 1
    layout = Layout.of(model, series, common)
    count, width = layout.mask.shape
    typical = {
        "loadings": rng.standard_normal((count, width)),
        "variances": rng.uniform(0.1, 1.1, count),
        "alpha": np.maximum(0.9 - 0.1 * np.arange(width), 0.3),
        "beta": np.maximum(0.9 - 0.1 * np.arange(width), 0.3),
        "rho": 0.5 * model.ar,
        **({"nu": 5.0} if model.errors == "t" else {}),
    }
    params = with_given(typical, given)
    if not (np.all(params["variances"] > 0) and params.get("nu", 1) > 0):
        raise ValueError("params 'variances' and 'nu' must be above 0")
    scales = np.sqrt(params["variances"])[:, None]
    params["loadings"] = scales * Polar(layout, params["loadings"] / scales).loadings
    recursion = Recursion.of(params, layout.sizes)
    return recursion.respond(recursion.draw(rng, BURN_IN + rows))[BURN_IN:] * recursion.scales
