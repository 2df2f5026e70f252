"""Where EM starts: principal components of changes (Bai and Ng 2004)."""

import math

import numpy as np

from estimators.core.compiled import Array, dense
from estimators.trend_cycle.em import LEAST_VARIANCE, leading, leading_root
from estimators.trend_cycle.system import System

FILLS = 10
"""Rounds of filling in the changes from before a series starts and after it ends."""


def changes_of(standard: Array, spans: np.ndarray) -> Array:
    """Each row's centred change, with gaps bridged by straight lines and NaN beyond the ends."""
    rows, levels = np.arange(len(standard)), np.empty_like(standard)
    for i, column in enumerate(standard.T):
        seen = ~np.isnan(column)
        levels[:, i] = np.interp(rows, rows[seen] - spans[i] // 2, column[seen], np.nan, np.nan)
    return np.diff(levels, axis=0)


def centred(changes: Array) -> Array:
    return np.nan_to_num(changes - np.nanmean(changes, axis=0))


def components(changes: Array, count: int) -> tuple[Array, Array]:
    """Loadings, with Λ'Λ = n I, and the factors in levels around their means."""
    unknown, filled = np.isnan(changes), np.nan_to_num(changes)
    for _ in range(FILLS if unknown.any() else 1):
        around = filled - filled.mean(axis=0)
        if around.shape[1] <= len(around):
            vectors = leading(around.T @ around, count)[1]
        else:
            vectors = np.linalg.qr(around.T @ leading(around @ around.T, count)[1])[0]
        filled = np.where(unknown, filled @ vectors @ vectors.T, filled)
    root = math.sqrt(changes.shape[1])
    levels = np.cumsum(np.vstack([np.zeros(count), filled @ vectors / root]), axis=0)
    return root * vectors, levels - levels.mean(axis=0)


def averaged(path: Array, span: int) -> Array:
    """The mean of each row and those just before it, `span` in all."""
    rows = np.arange(len(path))
    return np.mean([path[np.maximum(rows - k, 0)] for k in range(span)], axis=0)


def as_observed(common: Array, spans: np.ndarray) -> Array:
    """`common`, with the columns of slower series averaged in place."""
    for i in np.flatnonzero(spans > 1):
        common[:, i] = averaged(common[:, i], spans[i])
    return common


def autoregression(levels: Array, lags: int, widths: Array | None = None) -> tuple[Array, Array]:
    """Least squares without a constant: the matrices side by side, and the residual covariance."""
    past = np.hstack([levels[lags - k : -k] for k in range(1, lags + 1)])
    spreads = 1 if widths is None else widths[lags:, np.newaxis]
    past, now = past / spreads, levels[lags:] / spreads
    ar = np.linalg.lstsq(past, now)[0]
    left = now - past @ ar
    return dense(ar.T), left.T @ left / len(left)


def cold_start(
    loadings: Array, factors: Array, own: Array, walks: np.ndarray, lags: int, shocks: int
) -> System:
    variances = np.empty(len(walks))
    for i, column in enumerate(own.T):
        rows = np.flatnonzero(~np.isnan(column))
        known = column[rows]
        variances[i] = np.mean(np.diff(known) ** 2 / np.diff(rows) if walks[i] else known**2)
    ar, cov = autoregression(factors, lags)
    return System(
        loadings=dense(loadings),
        variances=np.maximum(variances, LEAST_VARIANCE),
        ar=ar,
        impact=leading_root(cov, shocks),
        first_factors=dense(factors[0]),
        first_cov=np.mean(factors**2, axis=0).sum() * np.eye(len(ar)),
    )
