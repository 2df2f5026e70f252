"""The compiled recursion and its reverse pass.

ε_t = y_t − μ − β f_t
u_t = ε_t − A_1 ε_{t−1} − … − A_p ε_{t−p}
f_{t+1} = ω + f_t + Σ_i α_i g(u_it / σ_i) / σ_i
"""

import math

from estimators.core.compiled import Array, kernel

LINEAR, SPLINE, MIXTURE = 0, 1, 2
INNER_KNOT = 0.6744897501960817
OUTER_KNOT = 2.053748910631823
"""The 75% and 98% points of the standard normal."""
FARTHEST = 1e9
"""Errors count for at most this many standard deviations, so that nothing can overflow."""


@kernel
def response(z: float, kind: int, tau: float, w: float) -> tuple[float, float, float, float]:
    """g(z), and its derivatives in z, τ and w."""
    if kind == SPLINE:
        # An odd natural spline through (a, a) and (b, τ) is z plus g''(a) times a fixed curve.
        a, b, x = INNER_KNOT, OUTER_KNOT, abs(z)
        h = b - a
        if x <= a:
            curve, slope = x * (x * x - a * a) / (6 * a), (3 * x * x - a * a) / (6 * a)
        else:
            left = max(b - x, 0.0)
            curve = b * (x - a) / 3 + left * left * left / (6 * h) - h * (b - x) / 6
            slope = b / 3 + h / 6 - left * left / (2 * h)
        curve = -curve if z < 0 else curve
        bend = 3 * (tau - b) / (b * h)
        return z + bend * curve, 1 + bend * slope, 3 * curve / (b * h), 0.0
    if kind == MIXTURE:
        # `precision` is that of the narrow normal, and `wide` the chance that z is from the other.
        precision, drop = w * tau + 1 - w, 1 - 1 / tau
        spread = z * z * precision * drop
        wide = w / (w + (1 - w) * math.sqrt(tau) * math.exp(-spread / 2))
        kept, turn = 1 - wide * drop, drop * wide * (1 - wide)
        by_odds = -z * precision * turn
        by_precision = z * (kept - turn * spread / 2)
        by_drop = -z * precision * wide + by_odds * z * z * precision / 2
        return (
            z * precision * kept,
            precision * (kept - turn * spread),
            by_precision * w + by_drop / (tau * tau) - by_odds / (2 * tau),
            by_precision * (tau - 1) + by_odds / (w * (1 - w)),
        )
    return z, 1.0, 0.0, 0.0


@kernel
def respond(z: Array, kind: int, tau: float, w: float, values: Array, slopes: Array) -> None:
    for k in range(len(z)):
        values[k], slopes[k], _, _ = response(z[k], kind, tau, w)


@kernel
def forward(
    rows: Array,
    mu: Array,
    beta: Array,
    alpha: Array,
    sigma: Array,
    ar: Array,
    full: bool,
    kind: int,
    tau: float,
    w: float,
    omega: float,
    initial: float,
    reach: float,
    trend: Array,
    eps: Array,
    u: Array,
    estimates: Array,
) -> None:
    """Move `trend` (f, and whether it has started) over `rows`.

    `eps` comes with the p earlier values on top, and leaves with one more line for each row.
    The trend starts at `initial` if the first value is within `reach` of it, else at that value.
    """
    p, n = ar.shape[0], rows.shape[1]
    f, started = trend[0], trend[1] > 0
    for t in range(rows.shape[0]):
        step = 0.0
        if not started and reach >= 0:
            for i in range(n):
                if beta[i] != 0 and not math.isnan(rows[t, i]):
                    started = abs((rows[t, i] - mu[i]) / beta[i] - initial) <= reach
                    break
            if started:
                f = initial
                for i in range(n):  # the cycles have been where they are: they bring no news
                    if not math.isnan(rows[t, i]):
                        eps[t : t + p, i] = rows[t, i] - mu[i] - beta[i] * f
        for i in range(n):
            predicted = 0.0
            for j in range(p):
                for m in range(0 if full else i, n if full else i + 1):
                    predicted += ar[j, i, m] * eps[t + p - 1 - j, m]
            if math.isnan(rows[t, i]):
                far = FARTHEST * sigma[i]
                eps[t + p, i] = min(max(predicted, -far), far)
                u[t, i] = math.nan
                continue
            if not started and beta[i] != 0:
                f, started = (rows[t, i] - mu[i]) / beta[i], True
            eps[t + p, i] = rows[t, i] - mu[i] - beta[i] * f
            u[t, i] = eps[t + p, i] - predicted
            z = min(max(u[t, i] / sigma[i], -FARTHEST), FARTHEST)
            step += alpha[i] * response(z, kind, tau, w)[0] / sigma[i]
        f += omega + step
        estimates[t, 0] = f
        for i in range(n):
            missing = math.isnan(rows[t, i])
            estimates[t, i + 1] = eps[t + p, i] if missing else rows[t, i] - mu[i] - beta[i] * f
    trend[0], trend[1] = f, 1.0 if started else 0.0


@kernel
def backward(
    beta: Array,
    alpha: Array,
    sigma: Array,
    ar: Array,
    full: bool,
    kind: int,
    tau: float,
    w: float,
    eps: Array,
    u: Array,
    d_u: Array,
    d_eps: Array,
    d_alpha: Array,
    d_sigma: Array,
    d_ar: Array,
) -> tuple[float, float, float]:
    """Carry a loss's derivatives in u back to α, σ and A, and return those in τ, w and ω."""
    p, n = ar.shape[0], u.shape[1]
    d_f = d_tau = d_w = d_omega = 0.0
    for t in range(u.shape[0] - 1, -1, -1):
        d_step = d_f
        d_omega += d_step
        for i in range(n):
            if math.isnan(u[t, i]):
                d_predicted = d_eps[t + p, i]
            else:
                z, push = u[t, i] / sigma[i], d_step * alpha[i] / sigma[i]
                g, slope, by_tau, by_w = response(z, kind, tau, w)
                d_alpha[i] += d_step * g / sigma[i]
                d_sigma[i] -= push * (g + slope * z) / sigma[i]
                d_tau += push * by_tau
                d_w += push * by_w
                d_predicted = -d_u[t, i] - push * slope / sigma[i]
                d_f -= beta[i] * (d_eps[t + p, i] - d_predicted)
            for j in range(p):
                for m in range(0 if full else i, n if full else i + 1):
                    d_ar[j, i, m] += d_predicted * eps[t + p - 1 - j, m]
                    d_eps[t + p - 1 - j, m] += d_predicted * ar[j, i, m]
    return d_tau, d_w, d_omega
