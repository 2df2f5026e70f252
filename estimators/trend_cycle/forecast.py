"""Forecasts, with or without given future values.

Every future factor is written as a constant plus a combination of independent standard normals:
those behind the present state, and the shocks to come. Given values update those normals.
"""

from collections.abc import Mapping, Sequence
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from estimators.core.checks import DataError, as_panel
from estimators.core.compiled import Array
from estimators.trend_cycle.em import leading_root
from estimators.trend_cycle.layout import NONE, depth_of
from estimators.trend_cycle.system import System

UNSEEN_AGE = 1000
"""For a random walk that the filter has never seen: the rows since it stood on its line."""


def normal_quantiles(levels: Array) -> Array:
    return np.array([NormalDist().inv_cdf(level) for level in levels])


def given_values(given: Any, series: Sequence[str], horizon: int) -> Array:
    """Horizon by series, NaN where free, from a frame or from lists by series."""
    if isinstance(given, Mapping):
        given = pd.DataFrame({name: pd.Series(np.ravel(path)) for name, path in given.items()})
    if not isinstance(given, pd.DataFrame | pd.Series):
        raise DataError("`given` must be a DataFrame, or a dict from series to their next values")
    if given.empty:
        return np.full((horizon, len(series)), np.nan)
    panel = as_panel(given).reset_index(drop=True)
    if unknown := [name for name in panel if name not in series]:
        raise DataError(f"series {unknown[0]!r} is in `given` but not in the fit")
    if len(panel) > horizon:
        raise DataError(f"`given` has {len(panel)} rows: raise the horizon from {horizon}")
    return panel.reindex(index=range(horizon), columns=series).to_numpy()


def moments(
    system: System,
    walks: np.ndarray,
    spans: np.ndarray,
    rho: Array,
    state: Mapping[str, np.ndarray],
    given: Array,
) -> tuple[Array, Array]:
    """The means and variances of the standardised series in the rows of `given`.

    `rho` is the stationary own parts' persistence. Filters of the first release have no `own`.
    """
    horizon, loadings = len(given), system.loadings
    views, view_of = _views(system, spans, state, horizon)
    ages = np.where(state["ages"] == NONE, UNSEEN_AGE, state["ages"])
    ahead = np.arange(1, horizon + 1)[:, np.newaxis]
    decay = rho ** (state.get("own_ages", 0) + ahead)
    noise = system.variances * np.where(walks, ages + ahead, 1 - decay**2)
    mean = state["last"] + decay * state.get("own", 0.0)

    # Each series with given values says something of the normals, and of its own noise elsewhere.
    fixed, size = {}, views.shape[-1] - 1
    information, pull = np.eye(size if not np.isnan(given).all() else 0), np.zeros(size)
    for i in np.flatnonzero(~np.isnan(given).all(axis=0)):
        known, own = ~np.isnan(given[:, i]), noise[:, i]
        own = np.minimum.outer(own, own) * (1 if walks[i] else rho[i] ** abs(ahead - ahead.T))
        precision = np.linalg.inv(own[np.ix_(known, known)])
        path = loadings[i] @ views[view_of[i]]
        path[:, 0] += mean[:, i]
        left = -path[known]
        left[:, 0] += given[known, i]
        information += left[:, 1:].T @ precision @ left[:, 1:]
        pull -= left[:, 1:].T @ precision @ left[:, 0]
        bridge = own[:, known] @ precision
        fixed[i] = path + bridge @ left, np.diag(own - bridge @ own[known])
    if fixed:
        root = np.linalg.inv(np.linalg.cholesky(information)).T
        update = np.block([[1, np.zeros(size)], [(root @ root.T @ pull)[:, np.newaxis], root]])
        views = views @ update

    variance = noise
    for number, view in enumerate(views):
        members = view_of == number
        weights, cov = loadings[members].T, view[..., 1:] @ view[..., 1:].swapaxes(1, 2)
        mean[:, members] += view[..., 0] @ weights
        variance[:, members] += (cov @ weights * weights).sum(axis=1)
    for i, (path, own) in fixed.items():
        path = path @ update
        mean[:, i], variance[:, i] = path[:, 0], (path[:, 1:] ** 2).sum(axis=1) + np.maximum(own, 0)
    return mean, variance


def _views(
    system: System, spans: np.ndarray, state: Mapping[str, np.ndarray], horizon: int
) -> tuple[Array, np.ndarray]:
    """What series load on (view by horizon by factor by term), and the view of each series."""
    (r, q), m, depth = system.impact.shape, len(state["mean"]), depth_of(system.lags, spans)
    now = np.hstack([state["mean"], leading_root(state["cov"], m), np.zeros((m, horizon * q))])
    blocks = now.reshape(-1, r, now.shape[1])
    path = np.concatenate([np.empty((horizon, *blocks.shape[1:])), blocks[:depth]])  # newest first
    for k in reversed(range(horizon)):
        path[k] = system.ar @ path[k + 1 : k + 1 + system.lags].reshape(system.ar.shape[1], -1)
        path[k, :, 1 + m + k * q : 1 + m + (k + 1) * q] = system.impact

    keys, view_of = np.unique((state["homes"] + 1) * (depth + 1) + spans, return_inverse=True)
    views = np.empty((len(keys), horizon, *blocks.shape[1:]))
    for view, key in zip(views, keys.tolist(), strict=True):
        home, span = key // (depth + 1) - 1, key % (depth + 1)
        view[::-1] = sum(path[k : k + horizon] for k in range(span)) / span
        if home != NONE:
            view -= blocks[home : home + (span if home < depth else 1)].mean(axis=0)
    return views, view_of
