"""The run-up score: how well the last steps follow the path to a pending shock.

Before a large shock, the model's bubble rises by steps in proportion to ψ^k, k rows back. The
score weighs the steps in that way, after taking out all that a random walk may have: the level
of volatility, outliers and drift. Its law therefore hardly depends on those, and one table of
thresholds serves every component, down to chances that no bootstrap could reach at a refit.
"""

import functools
import math

import numpy as np

from estimators.core.compiled import Array, kernel

WINDOW = 120  # steps over which the drift is taken
HISTORY = WINDOW + 60  # the rows before the window let the size of a usual step settle
LEAST_STEPS = 24
NO_MOVE = 1e-9  # in spreads of differences: rounding in the projection moves a stale price less
SCALE_RATE = 0.07
LIMIT = 2.0  # in usual steps: what one step can count for
FAST, SLOW = 0.8, 0.92  # ψ of bubbles that double in 3 and in 8 rows
SLOW_HANDICAP = 0.25  # a longer memory reaches higher scores by chance
SPREAD_MEMORY = 0.93
AVERAGED = 0.25  # the autocorrelation of the steps of a random walk's averages (Working 1960)

CHANCES = np.array([0.9, 0.5, 0.2, 0.1, 0.05, 0.02, 0.01, 3e-3, 1e-3, 3e-4, 1e-4])
THRESHOLDS = np.array([1.36, 2.0, 2.4, 2.61, 2.78, 2.96, 3.08, 3.27, 3.45, 3.62, 3.71])
"""What the score passes in 60 rows with each of `CHANCES`, on the worst of six kinds of random
walk. `python -m benchmarks.alerts.thresholds` prints them."""


@kernel
def _tanh(x: float) -> float:
    """A third of the cost of `math.tanh`, which is most of the score's."""
    return 1 - 2 / (math.exp(2 * x) + 1)


@kernel
def run_up(values: Array, ends: np.ndarray) -> Array:
    """The score at each end, about standard normal on a random walk. 0 on too few steps.

    Missing and stale values make no step: as zeros they would shrink the spread, and any two
    rises after a pause would look like a bubble. The score fades while they last.
    """
    steps, latest = np.empty(len(values)), np.empty((len(values), 2), np.int64)
    last, scale, moves, moved = math.nan, 0.0, 0, 0
    for t in range(len(values)):
        step = values[t] - last
        if not math.isnan(values[t]):
            last = values[t]
        if abs(step) > NO_MOVE:
            steps[moves] = LIMIT * _tanh(step / (LIMIT * scale)) if moves else 0.0
            moves, moved = moves + 1, t
            size = min(abs(step), 3 * scale) if moves > 3 else abs(step)
            scale += max(SCALE_RATE, 1 / moves) * (size - scale)
        latest[t, 0], latest[t, 1] = moves, t - moved
    scores = np.empty(len(ends))
    for k in range(len(ends)):
        moves, silent = latest[ends[k], 0], latest[ends[k], 1]
        n, drift = min(moves, WINDOW), 0.0
        for t in range(moves - n, moves):
            drift += steps[t]
        drift = max(drift / n, 0.0)  # or the mere end of a decline would count as a rise
        fast = slow = spread = 0.0
        for t in range(moves - n, moves):
            step = steps[t] - drift
            fast = FAST * fast + step
            slow = SLOW * slow + step
            spread = SPREAD_MEMORY * spread + step * step
        scores[k] = 0.0
        if n >= LEAST_STEPS and spread > 1e-12:
            spread *= (1 - SPREAD_MEMORY) / (1 - SPREAD_MEMORY ** float(n))
            fast /= math.sqrt(spread * _variance(FAST, n))
            slow /= math.sqrt(spread * _variance(SLOW, n))
            scores[k] = max(fast, slow - SLOW_HANDICAP) * SLOW ** float(silent)
    return scores


@kernel
def last_scores(paths: Array, autocorrelations: Array) -> Array:
    """The score of each path's last row, once its steps are rid of that autocorrelation."""
    scores, whitened = np.empty(len(paths)), np.empty(paths.shape[1])
    end = np.full(1, paths.shape[1] - 1)
    for k in range(len(paths)):
        last, last_step, carried = math.nan, 0.0, 0.0
        for t in range(paths.shape[1]):
            step = paths[k, t] - last
            if not math.isnan(paths[k, t]):
                last = paths[k, t]
            if abs(step) > NO_MOVE:
                carried, last_step = carried + autocorrelations[k] * last_step, step
            whitened[t] = paths[k, t] - carried
        scores[k] = run_up(whitened, end)[0]
    return scores


def autocorrelation(values: Array) -> float:
    """Of the steps' ranks, if it is significantly positive.

    No more is taken out than averaging explains, since past bubbles raise it too.
    """
    steps = np.diff(values)
    steps = steps[np.abs(steps) > NO_MOVE]
    if len(steps) < LEAST_STEPS:
        return 0.0
    ranks = steps.argsort(kind="stable").argsort() - (len(steps) - 1) / 2
    found = float(ranks[1:] @ ranks[:-1] / (ranks @ ranks))
    return min(found, AVERAGED) if found * math.sqrt(len(steps)) > 1.64 else 0.0


@kernel
def _variance(psi: float, n: int) -> float:
    """Of Σ ψ^k x_k over n unit steps from which their mean was taken."""
    last = psi ** float(n)
    return (1 - last * last) / (1 - psi * psi) - ((1 - last) / (1 - psi)) ** 2 / n


@functools.lru_cache(maxsize=256)
def threshold(chance: float) -> float:
    """The score that a component without a bubble passes in 60 rows with at most this chance.

    Past the table the last slope goes on, which errs on the safe side: the score is bounded.
    """
    depths, depth = -np.log(CHANCES), -math.log(max(chance, 1e-300))
    slope = (THRESHOLDS[-1] - THRESHOLDS[-3]) / (depths[-1] - depths[-3])
    return float(np.interp(depth, depths, THRESHOLDS) + slope * max(0.0, depth - depths[-1]))
