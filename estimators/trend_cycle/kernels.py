"""The Kalman filter and smoother, on the states that `layout` describes.

Vectors are one-column matrices and there are no array expressions, which keeps the compile short.
"""

import math

import numpy as np

from estimators.core.compiled import Array, kernel
from estimators.trend_cycle.blas import add_product
from estimators.trend_cycle.layout import NONE
from estimators.trend_cycle.measurement import update, widen


@kernel
def _transition(matrix: Array, ar: Array, moves: np.ndarray) -> None:
    r = len(ar)
    for i in range(len(matrix)):
        if i < r:
            for j in range(ar.shape[1]):
                matrix[i, j] = ar[i, j]
        else:
            first, count = moves[i // r, 0], moves[i // r, 1]
            for block in range(first, first + count):
                matrix[i, block * r + i % r] = 1 / count


@kernel
def forward(
    values: Array,
    steps: np.ndarray,
    anchors: np.ndarray,
    sizes: np.ndarray,
    moves: np.ndarray,
    spans: np.ndarray,
    depth: int,
    loadings: Array,
    precisions: Array,
    ar: Array,
    noise: Array,
    bound: float,
    widths: Array,
    shock_widths: Array,
    mean: Array,
    cov: Array,
    factors: Array,
    errors: Array,
    residuals: Array,
    log_dets: Array,
    distances: Array,
    trace: Array,
) -> tuple[Array, Array]:
    """Filter in information form, and return the last mean and covariance.

    `widths` multiply the spread of each cell's noise, and `shock_widths` that of each row's shocks.
    With a finite `bound` they are set here, from the errors. `residuals` are what the updated
    factors leave of each cell. A `trace` with room gets what `backward` needs.
    """
    count, r = loadings.shape
    at = len(mean) * (len(mean) + 1)
    design = information = scales = np.zeros((1, count, 1))[0]
    for t in range(len(values)):
        m, before = sizes[t] * r, len(mean)
        wide, square, column = np.zeros((2, m, before)), np.zeros((4, m, m)), np.zeros((4, m, 1))
        move, moved, expected = wide[0], wide[1], square[0]
        _transition(move, ar, moves[t])
        add_product(column[0], 1.0, move, mean)
        add_product(moved, 1.0, move, cov)
        add_product(expected, 1.0, moved, move.T)
        mean = column[0]
        for i in range(r):
            for j in range(r):
                expected[i, j] += noise[i, j]

        # Most rows have the same series as the row before, and then Z and J are the same too.
        error, same = errors[t], t > 0 and m == before
        for i in range(count if same else 0):
            same &= steps[t, i] == steps[t - 1, i] and anchors[t, i] == anchors[t - 1, i]
        if not same:
            design, information = np.zeros((1, count, m))[0], square[2]
            for i in range(count):
                scales[i, 0] = precisions[i] / math.sqrt(steps[t, i]) if steps[t, i] else 0.0
                weight, anchor = scales[i, 0] / spans[i], anchors[t, i]
                for block in range(spans[i]):
                    old = anchor + block if anchor < depth else anchor
                    for j in range(r):
                        design[i, block * r + j] += weight * loadings[i, j]
                        if anchor != NONE:
                            design[i, old * r + j] -= weight * loadings[i, j]
            add_product(information, 1.0, design.T, design)
        for i in range(count):
            if steps[t, i]:
                error[i, 0] = scales[i, 0] * values[t, i]
        add_product(error, -1.0, design, mean)

        # Signals need the row's plain distance, also where a widened row makes the update.
        if bound < math.inf:
            shock_widths[t] = widen(design, expected, error, steps[t], bound, widths[t])
        plain = shock_widths[t] == 1
        for i in range(count):
            plain &= widths[t, i] == 1
        used = information
        if plain or bound < math.inf:
            log_dets[t], distances[t] = update(design, used, error, expected, square, column)
        if not plain:
            narrow, small = np.zeros((1, count, m))[0], np.zeros((1, count, 1))[0]
            for i in range(count):
                small[i, 0] = error[i, 0] / widths[t, i]
                for j in range(m):
                    narrow[i, j] = design[i, j] / widths[t, i]
            for i in range(r):
                for j in range(r):
                    expected[i, j] += (shock_widths[t] ** 2 - 1) * noise[i, j]
            square, used = np.zeros((4, m, m)), np.zeros((1, m, m))[0]
            add_product(used, 1.0, narrow.T, narrow)
            log_dets[t], distance = update(narrow, used, small, expected, square, column)
            if bound == math.inf:
                distances[t] = distance
        shrink, cov, pull, step = square[1], square[3], column[1], column[2]

        add_product(residuals[t], -1.0, design, step)
        for i in range(count):
            residuals[t, i, 0] = (
                (residuals[t, i, 0] + error[i, 0]) / scales[i, 0] if steps[t, i] else math.nan
            )
        for i in range(m):
            mean[i, 0] += step[i, 0]
            if i < r:
                factors[t, i] = mean[i, 0]
            for j in range(i):
                cov[i, j] = cov[j, i] = (cov[i, j] + cov[j, i]) / 2

        for i in range(m if len(trace) else 0):
            trace[at, 0], trace[at, 1] = mean[i, 0], pull[i, 0]
            for j in range(m):
                at += 1
                trace[at, 0], trace[at, 1] = cov[i, j], shrink[i, j]
                trace[at, 2] = used[i, j]
            at += 1
    return mean, cov


@kernel
def backward(
    trace: Array,
    sizes: np.ndarray,
    moves: np.ndarray,
    depth: int,
    ar: Array,
    shock_widths: Array,
    views: np.ndarray,
    factors: Array,
    view_means: Array,
    view_squares: Array,
    past: Array,
    cross: Array,
    shock: Array,
) -> None:
    """Smooth by de Jong's recursion, which inverts nothing and so allows a singular state.

    Each of `views` (row, span, anchor; by row) is a combination of blocks that some series
    observes, and gets its smoothed first and second moments. With the score ρ and curvature N
    before row t, `past`, `cross` and `shock` get the sums of E[α α'] of the row before, of
    ρ α̂' − N T P, and of ρρ' − N, each weighted as its row's shocks are.
    """
    r, at, view = len(ar), len(trace), len(views) - 1
    m = sizes[-1] * r
    score, curve = np.zeros((1, m, 1))[0], np.zeros((1, m, m))[0]
    for t in range(len(sizes) - 1, -2, -1):
        m, after = (sizes[t] if t >= 0 else depth) * r, len(score)
        wide, square, column = np.zeros((2, after, m)), np.zeros((7, m, m)), np.zeros((4, m, 1))
        move, moved, mean, pull, own_score = wide[0], wide[1], column[0], column[1], column[2]
        cov, shrink, information, own_curve = square[0], square[1], square[2], square[3]
        weighed, second = square[4], square[5]
        at -= m * (m + 1)
        for i in range(m):
            k = at + i * (m + 1)
            mean[i, 0], pull[i, 0] = trace[k, 0], trace[k, 1]
            for j in range(m):
                k += 1
                cov[i, j] = second[i, j] = trace[k, 0]
                shrink[i, j], information[i, j] = trace[k, 1], trace[k, 2]

        if t + 1 < len(sizes):
            _transition(move, ar, moves[t + 1])
        add_product(moved, 1.0, curve, move)
        add_product(own_curve, 1.0, move.T, moved)
        add_product(own_score, 1.0, move.T, score)
        add_product(mean, 1.0, cov, own_score)
        add_product(weighed, 1.0, own_curve, cov)
        add_product(second, -1.0, cov, weighed)
        add_product(cross, -1.0, moved, cov)
        for i in range(m):
            pull[i, 0] += own_score[i, 0]
            for j in range(m):
                second[i, j] += mean[i, 0] * mean[j, 0]
                if max(i, j) < len(past) and t + 1 < len(sizes):
                    past[i, j] += second[i, j] / shock_widths[t + 1] ** 2
                    if i < r:
                        cross[i, j] += score[i, 0] * mean[j, 0]
                    if max(i, j) < r:
                        shock[i, j] += (score[i, 0] * score[j, 0] - curve[i, j]) * shock_widths[
                            t + 1
                        ] ** 2
            if i < r and t >= 0:
                factors[t, i] = mean[i, 0]

        while view >= 0 and views[view, 0] == t:
            span, anchor, narrow = views[view, 1], views[view, 2], np.zeros((2, r, m))
            weights = narrow[0]
            for block in range(span):
                old = anchor + block if anchor < depth else anchor
                for j in range(r):
                    weights[j, block * r + j] += 1 / span
                    if anchor != NONE:
                        weights[j, old * r + j] -= 1 / span
            add_product(view_means[view], 1.0, weights, mean)
            add_product(narrow[1], 1.0, weights, second)
            add_product(view_squares[view], 1.0, narrow[1], weights.T)
            view -= 1

        score, curve = column[3], square[6]
        add_product(score, 1.0, shrink.T, pull)
        add_product(information, 1.0, own_curve, shrink)
        add_product(curve, 1.0, shrink.T, information)
