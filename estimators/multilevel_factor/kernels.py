"""The compiled recursions.

y_it = λ_i f_t + κ_i g_st + ε_it, with ε_it = ρ_i ε_i,t−1 + u_it, for series i in group s
f_{t+1} = β (the mean of the groups' means of y_it − f_t) + γ f_t
g_s,t+1 = β_s (the group's mean of (y_it − λ_i f_t) − g_st) + γ_s g_st
"""

import math

import numpy as np

from estimators.core.compiled import Array, kernel
from estimators.core.robust import row_scale

FARTHEST = 1e9
"""A value counts for at most this many standard deviations, so that nothing can overflow."""
FARTHEST_GUESS = 25.0
"""And a missing value's prediction for this many: guesses feed guesses, and must not run away."""


@kernel
def forward(
    rows: Array,
    centres: Array,
    scales: Array,
    spreads: Array,
    group: np.ndarray,
    sizes: Array,
    beta: Array,
    gamma: Array,
    lam: Array,
    kappa: Array,
    rho: Array,
    carry: Array,
    bound: float,
    rests: bool,
    factors: Array,
    eps: Array,
    doubt: Array,
    errors: Array,
    last: Array,
    u: Array,
    values: Array,
    estimates: Array,
) -> None:
    """Move `factors` (f, then each g), `eps`, `doubt`, `errors` and `last` over `rows`.

    `doubt` is the variance that a gap adds to a series' next u, as a share of the usual one.
    `errors` are the last row's u with that share taken out. `last` is each series' latest value,
    or its forecast while it is missing.

    In the means, a value counts for at most `bound` spreads times the row's own scale. With
    `rests`, an empty row holds no surprise for any factor.
    """
    means, sizes_now = np.empty(len(factors)), np.empty(rows.shape[1])
    for t in range(rows.shape[0]):
        for k in range(len(factors)):
            means[k] = 0.0
        empty, limit = rests, bound
        for i in range(rows.shape[1]):
            sizes_now[i] = min(abs(rows[t, i] - centres[i]) / (scales[i] * spreads[i]), FARTHEST)
            if math.isnan(rows[t, i]):
                sizes_now[i] = math.nan
            else:
                empty = False
        if bound < math.inf:
            limit *= row_scale(sizes_now)
        for i in range(rows.shape[1]):
            s = group[i]
            common = lam[i] * factors[0]
            explained = common + kappa[i] * factors[s + 1]
            if math.isnan(rows[t, i]):
                eps[i] *= rho[i]
                far = FARTHEST_GUESS * spreads[i]
                y = min(max(explained + eps[i], -far), far)
                u[t, i] = errors[i] = math.nan
                doubt[i] = rho[i] * rho[i] * (1 + doubt[i])
                last[i] = explained + carry[i] * (last[i] - explained)
            else:
                far = FARTHEST * spreads[i]
                y = min(max((rows[t, i] - centres[i]) / scales[i], -far), far)
                u[t, i] = y - explained - rho[i] * eps[i]
                errors[i] = u[t, i] / math.sqrt(1 + doubt[i])
                eps[i], doubt[i], last[i] = y - explained, 0.0, y
            values[t, i] = last[i]
            y = min(max(y, -limit * spreads[i]), limit * spreads[i])
            means[0] += y / (sizes[s] * len(sizes))
            means[s + 1] += (y - common) / sizes[s]
        for k in range(len(factors)):
            surprise = 0.0 if empty else means[k] - factors[k]
            factors[k] = beta[k] * surprise + gamma[k] * factors[k]
            estimates[t, k] = factors[k]


@kernel
def track(mean: Array, share: Array, phi: float, gamma: float, paths: Array) -> None:
    """One factor alone, and its derivatives in φ = γ − β and in γ, as the lines of `paths`.

    `mean` sums the observed series with their weights, and `share` sums those weights.
    """
    beta = gamma - phi
    f = by_phi = by_gamma = 0.0
    for t in range(len(mean)):
        paths[0, t], paths[1, t], paths[2, t] = f, by_phi, by_gamma
        error, memory = mean[t] - share[t] * f, gamma - beta * share[t]
        by_phi = memory * by_phi - error
        by_gamma = memory * by_gamma + error + f
        f = beta * error + gamma * f
