"""The model written out plainly from the paper, as the oracle for the compiled one."""

import numpy as np
from scipy import stats
from scipy.interpolate import CubicSpline


def update_function(update, params):
    if update == "linear":
        return lambda z: z
    tau = params["tau"]
    if update == "spline":
        knots = stats.norm.ppf([0.02, 0.25, 0.75, 0.98])
        spline = CubicSpline(knots, [-tau, knots[1], knots[2], tau], bc_type="natural")

        def extended(z):
            inside = np.clip(z, knots[0], knots[3])
            return spline(inside) + spline(inside, 1) * (z - inside)

        return extended
    weight = params["weight"]
    narrow = 1 / (weight * tau + 1 - weight)

    def score(z):
        first = weight * stats.norm.pdf(z, scale=np.sqrt(tau * narrow))
        second = (1 - weight) * stats.norm.pdf(z, scale=np.sqrt(narrow))
        return z * (first / (tau * narrow) + second / narrow) / (first + second)

    return score


def run(update, params, rows, initial=None):
    """The states and innovations. The first row must hold the first series."""
    g, count = update_function(update, params), rows.shape[1]
    mu, beta, sigma = params["intercepts"], params["loadings"], np.sqrt(np.diag(params["cov"]))
    matrices = [a if np.ndim(a) == 2 else np.diag(np.ones(count) * a) for a in params["ar"]]
    trend, past = rows[0, 0], [np.zeros(count)] * len(matrices)
    if initial is not None:
        trend, past = initial, [np.nan_to_num(rows[0] - mu - beta * initial)] * len(matrices)
    states, innovations = [], []
    for row in rows:
        predicted = sum((a @ e for a, e in zip(matrices, past, strict=False)), np.zeros(count))
        deviation = row - mu - beta * trend
        u = deviation - predicted
        past.insert(0, np.where(np.isnan(row), predicted, deviation))
        trend += params["drift"] + np.sum(params["alpha"] * g(np.nan_to_num(u) / sigma) / sigma)
        states.append([trend, *np.where(np.isnan(row), predicted, row - mu - beta * trend)])
        innovations.append(u)
    return np.array(states), np.array(innovations)


def loglik(update, params, rows):
    total = 0.0
    for u in run(update, params, rows)[1][20:]:
        if (seen := ~np.isnan(u)).any():
            total += stats.multivariate_normal.logpdf(u[seen], cov=params["cov"][seen][:, seen])
    return total
