"""The model's recursions written straight from their equations, as oracles for the kernels."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter


def recursion(values, phi, psi, beta):
    """By row: the next trend, the bubble, and the shock that has just become known."""
    trend, cycle, bubble, shock, leads = {0: values[0]}, {}, {}, {}, len(psi)
    for t, value in enumerate(values):
        cycle[t] = value - trend[t]
        bubble[t] = cycle[t] - sum(a * cycle.get(t - j, 0.0) for j, a in enumerate(phi, 1))
        ahead = sum(a * bubble.get(t - leads + j, 0.0) for j, a in enumerate(psi, 1))
        shock[t] = bubble.get(t - leads, 0.0) - ahead
        trend[t + 1] = trend[t] + beta * shock[t]
    del trend[0]
    return pd.DataFrame(
        {"trend": trend.values(), "bubble": bubble.values(), "shock": shock.values()}
    )


def bubbles(psi, nu, rows, seed):
    """A long draw of u, with the shocks that make it."""
    shocks = np.random.default_rng(seed).standard_t(nu, rows)
    return lfilter([1.0], np.r_[1.0, -np.array(psi)], shocks[::-1])[::-1], shocks


def run_up(values):
    """The score of the last row, for values that never repeat."""
    moves = np.diff(values)
    steps, scale = [0.0], abs(moves[0])
    for count, move in enumerate(moves[1:], 2):
        steps.append(2 * np.tanh(move / (2 * scale)))
        size = min(abs(move), 3 * scale) if count > 3 else abs(move)
        scale += max(0.07, 1 / count) * (size - scale)
    newest_first = np.array(steps[:-121:-1])
    centred, back = newest_first - max(newest_first.mean(), 0), np.arange(len(newest_first))
    spread = np.average(centred**2, weights=0.93**back)

    def score(weights):
        return weights @ centred / np.sqrt(spread * ((weights - weights.mean()) ** 2).sum())

    return max(score(0.8**back), score(0.92**back) - 0.25)
