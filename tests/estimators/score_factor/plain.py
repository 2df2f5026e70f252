"""The paper's equations 14 and 15 as written, in the units of the data."""

import numpy as np
from scipy import stats


def plain_filter(values, params, sizes=None):
    """Each row's factors and weight, and its term of the log-likelihood."""
    loadings, variances, rho = params["loadings"], params["variances"], params["rho"]
    nu, sizes = params.get("nu"), len(loadings) if sizes is None else sizes
    star = factor = np.zeros(loadings.shape[1])
    lag, states, terms = np.full(len(loadings), np.nan), [], []
    for row in np.asarray(values):
        predicted = rho * lag + loadings @ star
        seen = ~np.isnan(row - predicted)
        error, scale = (row - predicted)[seen], np.diag(variances[seen])
        scaled = error / variances[seen]
        weight = 1.0 if nu is None else (seen.sum() + nu + 2) / (nu + error @ scaled)
        if not seen.any():
            terms.append(0.0)
        elif nu is None:
            terms.append(stats.multivariate_normal.logpdf(error, cov=scale))
        else:
            terms.append(stats.multivariate_t.logpdf(error, shape=scale, df=nu))
        star = params["alpha"] * weight * (scaled @ loadings[seen]) / sizes + params["beta"] * star
        factor = star + rho * factor
        lag = np.where(np.isnan(row), predicted, row)
        states.append([*factor, weight])
    return np.array(states), np.array(terms)


def standardised(frame):
    return (frame - frame.mean()) / frame.std()


def with_holes(frame, seed=0):
    """Stray missing cells, a missing row, a late start and an early end."""
    holed = frame.mask(np.random.default_rng(seed).random(frame.shape) < 0.1)
    holed.iloc[20] = holed.iloc[:15, 0] = holed.iloc[-10:, 1] = np.nan
    return holed
