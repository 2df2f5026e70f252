"""The recursion, and its reverse pass.

Series are measured in their error scales σ, so that the loadings are U = Σ^(−1/2) Λ:

    z_t = x_t − ρ x_{t−1} − U f*_t
    w_t = (n_t + ν + 2) / (ν + z_t'z_t), or 1 for Gaussian errors (ν = ∞)
    f*_{t+1} = α w_t U'z_t / K + β f*_t,    f_{t+1} = f*_{t+1} + ρ f_t

K counts the series that a factor loads on, and n_t those that have an error in this row.
"""

import math

import numpy as np

from estimators.core.compiled import Array, kernel

CENTER, INVERSE_SCALE, LOADINGS = range(3)
"""Columns of `table`, which has a line per series. The loadings take up the rest."""
GAIN, BETA = range(2)
"""Lines of `dynamics`, by factor. The gain is α / K."""
LAG, ERROR, MISSED, MISSED_BEFORE = range(4)
"""Lines of `memory`, by series. The last two count missing rows up to and before the last row."""
STAR, LEVEL, SCORE = range(3)
"""Lines of `factors`: f*, f and U'z."""

FARTHEST = 1e100
"""Values are held within this many scales, so that their squares stay finite."""


@kernel
def step(
    row: Array,
    table: Array,
    dynamics: Array,
    rho: float,
    nu: float,
    memory: Array,
    factors: Array,
    estimates: Array,
) -> bool:
    """Move over one row, and write f and w to `estimates`. An infinity moves nothing: False."""
    count, width = len(row), factors.shape[1]
    for i in range(count):
        if math.isinf(row[i]):
            return False
    for k in range(width):
        factors[SCORE, k] = 0.0
    squares, seen = 0.0, 0
    for i in range(count):
        predicted = rho * memory[LAG, i]
        for k in range(width):
            predicted += table[i, LOADINGS + k] * factors[STAR, k]
        memory[MISSED_BEFORE, i] = memory[MISSED, i]
        if math.isnan(row[i]):
            memory[LAG, i] = predicted
            memory[ERROR, i] = np.nan
            memory[MISSED, i] += 1.0
            continue
        x = (row[i] - table[i, CENTER]) * table[i, INVERSE_SCALE]
        if abs(x) > FARTHEST:
            x = math.copysign(FARTHEST, x)
        z = x - predicted
        memory[LAG, i] = x
        memory[ERROR, i] = z
        memory[MISSED, i] = 0.0
        if not math.isnan(z):  # a series' first value has no lag, and only supplies the next one
            squares += z * z
            seen += 1
            for k in range(width):
                factors[SCORE, k] += table[i, LOADINGS + k] * z
    w = 1.0 if math.isinf(nu) else (seen + nu + 2.0) / (nu + squares)
    for k in range(width):
        star = dynamics[GAIN, k] * w * factors[SCORE, k] + dynamics[BETA, k] * factors[STAR, k]
        factors[STAR, k] = star
        factors[LEVEL, k] = star + rho * factors[LEVEL, k]
        estimates[k] = factors[LEVEL, k]
    estimates[width] = w
    return True


@kernel
def forward(
    rows: Array,
    table: Array,
    dynamics: Array,
    rho: float,
    nu: float,
    memory: Array,
    factors: Array,
    estimates: Array,
    cells: Array,
    stars: Array,
) -> None:
    """`step` over all rows. Unless empty, `cells` gets x_{t−1} and z_t, and `stars` f*_t.

    What is not known is recorded as 0.
    """
    record = stars.shape[0] > 0
    for t in range(rows.shape[0]):
        if record:
            for k in range(factors.shape[1]):
                stars[t, k] = factors[STAR, k]
            for i in range(rows.shape[1]):
                cells[LAG, t, i] = 0.0 if math.isnan(memory[LAG, i]) else memory[LAG, i]
        step(rows[t], table, dynamics, rho, nu, memory, factors, estimates[t])
        if record:
            for i in range(rows.shape[1]):
                cells[ERROR, t, i] = 0.0 if math.isnan(memory[ERROR, i]) else memory[ERROR, i]


@kernel
def reverse(
    rows: Array,
    errors: Array,
    loadings: Array,
    dynamics: Array,
    rho: float,
    scores: Array,
    weights: Array,
    d_predictions: Array,
    d_stars: Array,
    work: Array,
) -> None:
    """Carry the log-likelihood's derivative from the last row back to the first.

    The lines of `weights` are, by row: w, ∂w/∂q and ∂l/∂q, with q = z'z. Fills `d_predictions`
    with the derivative by ρ x_{t−1} + U f*_t, and line t of `d_stars` (given as zeros, one longer
    than the rows) with that by f*_t. `work` is two lines of zeros, by series.
    """
    count, width = loadings.shape
    for t in range(rows.shape[0] - 1, -1, -1):
        d_weight = 0.0
        for k in range(width):
            pull = dynamics[GAIN, k] * d_stars[t + 1, k]
            d_weight += pull * scores[t, k]
            work[1, k] = pull * weights[0, t]
            d_stars[t, k] = dynamics[BETA, k] * d_stars[t + 1, k]
        d_squares = weights[2, t] + d_weight * weights[1, t]
        for i in range(count):
            if math.isnan(rows[t, i]):
                d_prediction = work[0, i]  # it serves as the next row's lag
            else:
                d_prediction = -2.0 * d_squares * errors[t, i]
                for k in range(width):
                    d_prediction -= loadings[i, k] * work[1, k]
            if math.isinf(rows[t, i]):  # marks a first value, and the rows before it
                d_prediction = 0.0
            work[0, i] = rho * d_prediction
            d_predictions[t, i] = d_prediction
            for k in range(width):
                d_stars[t, k] += loadings[i, k] * d_prediction


@kernel
def propagate(jacobians: Array, slopes: Array) -> None:
    """In place, add jacobians[t] @ slopes[t] to slopes[t + 1], for each t in turn."""
    for t in range(jacobians.shape[0]):
        for k in range(slopes.shape[1]):
            for j in range(slopes.shape[1]):
                entry = jacobians[t, k, j]
                for p in range(slopes.shape[2]):
                    slopes[t + 1, k, p] += entry * slopes[t, j, p]
