"""The model without its shortcuts: in statsmodels' state space, and as one big normal vector."""

from itertools import pairwise

import numpy as np
from scipy.linalg import block_diag
from scipy.stats import multivariate_normal
from statsmodels.tsa.statespace.initialization import Initialization
from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother


def state_space(fit, values, widths=None):
    """statsmodels' smoother in the units of the data, with each random walk in the state."""
    p, spans = fit.params, fit.constants["spans"]
    (count, r), walks = p["loadings"].shape, np.flatnonzero(p["unit_roots"])
    depth = max(len(p["ar"]), spans.max())
    m, size = r * depth, r * depth + len(walks)
    companion = np.eye(m, k=-r)
    companion[:r, : r * len(p["ar"])] = np.hstack(p["ar"])
    shocks = block_diag(p["impact"] @ p["impact"].T, np.zeros((m - r, m - r)))
    design = np.zeros((count, size))
    for i, span in enumerate(spans):
        design[i, : r * span] = np.tile(p["loadings"][i], span) / span
    design[walks, m + np.arange(len(walks))] = 1
    times = np.arange(len(values))[:, None] - (spans - 1) / 2

    model = KalmanSmoother(count, size, size, tolerance=0)
    model.bind(np.array(values, order="C"))
    model["obs_intercept"] = (p["intercepts"] + p["slopes"] * times).T
    model["design"] = p["scales"][:, None] * design
    model["obs_cov"] = np.diag(p["scales"] ** 2 * p["variances"] * ~p["unit_roots"])
    model["transition"] = block_diag(companion, np.eye(len(walks)))
    model["selection"] = np.eye(size)
    model["state_cov"] = block_diag(shocks, np.diag(p["variances"][walks]))
    if widths:  # which the first row and the random walks must not need
        model["obs_cov"] = model["obs_cov"][..., None] * widths.cells.T**2
        model["state_cov"] = model["state_cov"][..., None] * np.roll(widths.shocks, -1) ** 2
    mean = np.tile(fit.constants["first_factors"], depth)
    cov = np.kron(np.eye(depth), fit.constants["first_cov"])
    start = Initialization(size)
    cov = companion @ cov @ companion.T + shocks
    start.set((0, m), "known", constant=companion @ mean, stationary_cov=cov)
    if len(walks):
        start.set((m, size), "diffuse")
    model.initialize(start)
    return model.smooth()


def em_step(system, standard, walks, spans, pools, widths):
    """The likelihood and the textbook M-step, from the joint normal of all rows' factors."""
    (rows, count), r, lags = standard.shape, len(system.ar), system.lags
    depth = max(lags, spans.max())
    total = r * (depth + rows)

    def pick(t, span=1):
        return sum(np.eye(r, total, r * (depth + t - k)) for k in range(span)) / span

    def past(t):
        return np.vstack([pick(t - k) for k in range(1, lags + 1)])

    recursion = np.eye(total)
    for t in range(rows):
        recursion[r * (depth + t) : r * (depth + t + 1)] -= system.ar @ past(t)
    paths = np.linalg.inv(recursion)
    mean = paths[:, : r * depth] @ np.tile(system.first_factors, depth)
    cov = (
        paths
        @ block_diag(*[system.first_cov] * depth, *[system.noise * w**2 for w in widths.shocks])
        @ paths.T
    )

    cells = []  # series, value, what it loads on, and the number of shocks in its noise
    for i in range(count):
        seen, x = np.flatnonzero(~np.isnan(standard[:, i])), standard[:, i]
        wide = widths.cells[:, i] ** 2
        if not walks[i]:
            cells += [(i, x[t], pick(t, spans[i]), wide[t]) for t in seen]
            continue
        for s, t in pairwise(seen):
            cells.append((i, x[t] - x[s], pick(t, spans[i]) - pick(s, spans[i]), (t - s) * wide[t]))
    data = np.array([value for _, value, _, _ in cells])
    design = np.array([system.loadings[i] @ view for i, _, view, _ in cells])
    spread = design @ cov @ design.T + np.diag([system.variances[i] * k for i, _, _, k in cells])
    loglik = multivariate_normal(design @ mean, spread).logpdf(data)
    gain = np.linalg.solve(spread, design @ cov).T
    mean = mean + gain @ (data - design @ mean)
    second = cov - gain @ design @ cov + np.outer(mean, mean)

    loadings, variances = np.empty((count, r)), np.empty(count)
    for i in range(count):
        pooled = [(x, v, k * system.variances[j]) for j, x, v, k in cells if pools[j] == pools[i]]
        own = loadings[i] = np.linalg.solve(
            sum(view @ second @ view.T / noise for _, view, noise in pooled),
            sum(value * view @ mean / noise for value, view, noise in pooled),
        )
        mine = [(x, own @ view, k) for j, x, view, k in cells if j == i]
        variances[i] = np.mean(
            [(x * x - 2 * x * z @ mean + z @ second @ z) / k for x, z, k in mine]
        )

    def moment(left, right):
        return sum(left(t) @ second @ right(t).T / widths.shocks[t] ** 2 for t in range(rows))

    ar = moment(pick, past) @ np.linalg.inv(moment(past, past))
    noise = (moment(pick, pick) - ar @ moment(past, pick)) / rows
    return loglik, loadings, variances, ar, noise
