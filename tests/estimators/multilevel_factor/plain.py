"""The model written out plainly from the paper, as the oracle for the compiled one."""

import numpy as np
from scipy.optimize import minimize


def run(params, group, rows, rests=True):
    """The factors after each standardised row, and the predictions before it.

    With `rests`, the factors only decay over an empty row.
    """
    members = [group == s for s in range(group.max() + 1)]
    f, g, eps = 0.0, np.zeros(len(members)), np.zeros(len(group))
    states, predictions = [], []
    for row in rows:
        explained = params["loadings"] * f + params["group_loadings"] * g[group]
        predictions.append(explained + params["rho"] * eps)
        y = np.where(np.isnan(row), predictions[-1], row)
        eps = y - explained
        left = np.array([np.mean(y[m] - params["loadings"][m] * f) for m in members])
        mean = np.mean([y[m].mean() for m in members])
        if rests and np.isnan(row).all():
            mean, left = f, g
        g = params["group_beta"] * (left - g) + params["group_gamma"] * g
        f = params["beta"] * (mean - f) + params["gamma"] * f
        states.append([f, *g])
    return np.array(states), np.array(predictions)


def level(mean, values):
    """Two of the four steps, on complete data: β and γ, the loadings, and the residuals."""

    def factor(point):
        path = [0.0]
        for value in mean[:-1]:
            path.append(point[0] * (value - path[-1]) + point[1] * path[-1])
        return np.array(path)

    point = minimize(
        lambda point: np.mean((mean - factor(point)) ** 2),
        [0.4, 0.7],
        method="Nelder-Mead",
        options={"xatol": 1e-7},
    ).x
    path = factor(point)
    loadings = path @ values / (path @ path)
    return point, loadings, values - np.outer(path, loadings)
