"""Draws from the model."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from estimators.core.compiled import Array
from estimators.core.groups import membership
from estimators.core.simulation import with_given
from estimators.multilevel_factor.recursion import Recursion

BURN_IN = 100


def simulate(
    model: Any, rows: int, series: list[str], given: Mapping[str, Any], rng: np.random.Generator
) -> Array:
    """With normal innovations, correlated 0.5 within groups and 0.25 across."""
    (groups, group), count = membership(model.groups, series), len(series)
    typical = {
        "beta": 0.5,
        "gamma": 0.8,
        "loadings": np.ones(count),
        "group_beta": np.full(len(groups), 0.3),
        "group_gamma": np.full(len(groups), 0.6),
        "group_loadings": np.ones(count),
        "rho": np.full(count, 0.2 * model.ar),
        "variances": np.ones(count),
    }
    params = with_given(typical, given)
    draws = rng.standard_normal((BURN_IN + rows, 1, 1 + len(groups) + count))
    shared = draws[..., :1] + draws[..., 1 + group]
    shocks = (shared / 2 + draws[..., -count:] / 2**0.5) * np.sqrt(params["variances"])
    return np.vstack(list(Recursion.of(params, group).drive(shocks)))[BURN_IN:]
