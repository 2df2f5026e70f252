"""Kernels for what follows from a stretch of filtered rows: their gaps and their forecasts."""

import math

import numpy as np

from estimators.core.compiled import Array, kernel


@kernel
def count_gaps(innovations: Array, last_gaps: Array, last_innovations: Array) -> Array:
    """Row by series, the rows missed just before. Moves the `last_` arrays on to the last row."""
    gaps = np.empty(innovations.shape)
    for t in range(len(gaps)):
        for i in range(len(last_gaps)):
            gaps[t, i] = last_gaps[i] + 1 if math.isnan(last_innovations[i]) else 0.0
            last_gaps[i], last_innovations[i] = gaps[t, i], innovations[t, i]
    return gaps


@kernel
def forecast_means(
    trends: Array,
    eps: Array,
    mu: Array,
    beta: Array,
    omega: float,
    ar: Array,
    full: bool,
    horizon: int,
) -> Array:
    """Row by horizon by series, from each row's f. `eps` has p − 1 earlier values on top."""
    p, n = ar.shape[0], len(mu)
    means, path = np.empty((len(trends), horizon, n)), np.empty((p + horizon, n))
    for t in range(len(trends)):
        for j in range(p):
            for i in range(n):
                path[j, i] = eps[t + j, i]
        for h in range(horizon):
            for i in range(n):
                predicted = 0.0
                for j in range(p):
                    for m in range(0 if full else i, n if full else i + 1):
                        predicted += ar[j, i, m] * path[h + p - 1 - j, m]
                path[h + p, i] = predicted
                means[t, h, i] = mu[i] + beta[i] * (trends[t] + omega * h) + predicted
    return means


@kernel
def forecast_scales(
    innovations: Array, gaps: Array, carried: Array, memory: Array, variances: Array
) -> Array:
    """Row by horizon by series: how much wider the errors of a series are while it is missing."""
    horizon, n = variances.shape
    scales = np.empty((len(gaps), horizon, n))
    for t in range(len(gaps)):
        for h in range(horizon):
            for i in range(n):
                scales[t, h, i] = 1.0
                if math.isnan(innovations[t, i]):
                    doubt = carried[i] * (1 - memory[i] ** (gaps[t, i] + 1))
                    scales[t, h, i] = math.sqrt(1 + doubt * memory[i] ** float(h) / variances[h, i])
    return scales
