"""The paper's equations 14 and 15 as written, with the weights after a gap."""

import numpy as np
from scipy import stats


def gap_weights(params, sizes):
    """By the length of a gap: each error's variance, and its weight in the update."""
    loadings = params["loadings"] / np.sqrt(params["variances"])[:, None]
    response, star, own = np.eye(len(loadings)), (params["alpha"] / sizes * loadings).T, []
    for _ in range(30):
        own.append(response.diagonal())
        response = params["rho"] * response + loadings @ star
        star = params["beta"][:, None] * star
    shares = loadings**2 / sizes
    decay = np.average(params["beta"] - params["alpha"] * (1 - shares), axis=1, weights=shares)
    variances = np.cumsum(np.square(own), axis=0)
    return variances, np.cumsum([r * decay**lag for lag, r in enumerate(own)], axis=0) / variances


def plain_filter(values, params, sizes=None):
    """Each row's factors and weight, and its term of the log-likelihood."""
    loadings, rho = params["loadings"], params["rho"]
    nu, sizes = params.get("nu"), len(loadings) if sizes is None else sizes
    star = factor = np.zeros(loadings.shape[1])
    lag, states, terms = np.full(len(loadings), np.nan), [], []
    widening, pushes = gap_weights(params, sizes)
    missed = np.zeros(len(loadings), dtype=int)
    for row in np.asarray(values):
        variances = params["variances"] * widening[missed, np.arange(len(row))]
        push = pushes[missed, np.arange(len(row))] / params["variances"]
        missed = (missed + 1) * np.isnan(row)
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
        score = (error * push[seen]) @ loadings[seen]
        star = params["alpha"] * weight * score / sizes + params["beta"] * star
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
