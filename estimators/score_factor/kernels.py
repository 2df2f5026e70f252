"""The recursion, and its reverse pass for the gradient.

Series are measured in their error scales σ, so that the loadings are U = Σ^(−1/2) Λ:

    z_t = x_t − ρ x_{t−1} − U f*_t
    w_t = (n_t + ν + 2) / (ν + z_t'P_t z_t), or 1 for Gaussian errors (ν = ∞)
    f*_{t+1} = α w_t U'G_t z_t / K + β f*_t,    f_{t+1} = f*_{t+1} + ρ f_t

K counts the series that a factor loads on, and n_t those that have an error in this row. The
diagonal P_t and G_t are 1, except for an error after a gap, which also holds the gap's shocks.
Inner loops run over series, along memory, so that most of them are vectorised.
"""

import math

from estimators.core.compiled import Array, kernel

CENTER, INVERSE_SCALE, LOADINGS = range(3)
"""Lines of `table`, by series. Each factor's loadings take one of the next. Any after those hold
P and G in turn, after a gap of 1 row, 2 rows and so on."""
GAIN, BETA, RHO, NU, OFFSET, SCALE = range(6)
"""Lines of `dynamics`, by factor. The gain is α / K, and f is reported as offset + scale f."""
LAG, ERROR, KNOWN_ERROR, MISSED, MISSED_BEFORE = range(5)
"""Lines of `memory`, by series. The known error is G z, and 0 where z is NaN. The last two count
missing rows up to and before the last row."""
PRECISION, PUSH = 2, 3
"""The planes of `cells` for P and G, after those for LAG and ERROR."""
STAR, LEVEL = range(2)
"""Lines of `factors`: f* and f."""

FARTHEST = 1e100
"""Values are held within this many scales, so that their squares stay finite."""


@kernel
def forward(
    rows: Array,
    table: Array,
    dynamics: Array,
    memory: Array,
    factors: Array,
    estimates: Array,
    cells: Array,
) -> bool:
    """Move over `rows`, and write f and w to `estimates`. An infinity moves nothing: False.

    Unless empty, `cells` gets x_{t−1} and z_t, with 0 for the unknown, and P_t and G_t if it can.
    `estimates` then has room for f*_t at the end of each line.
    """
    count, width, record = rows.shape[1], factors.shape[1], len(cells) > 0
    rho, nu = dynamics[RHO, 0], dynamics[NU, 0]
    longest_gap = (len(table) - LOADINGS - width) // 2
    infinite = False
    for t in range(len(rows)):
        for i in range(count):
            infinite |= math.isinf(rows[t, i])
    if infinite:
        return False
    for t in range(len(rows)):
        if record:
            for k in range(width):
                estimates[t, width + 1 + k] = factors[STAR, k]
            for i in range(count):
                cells[LAG, t, i] = 0.0 if math.isnan(memory[LAG, i]) else memory[LAG, i]
        # LAG holds the prediction for now, and keeps it for a missing series.
        for i in range(count):
            memory[LAG, i] *= rho
        for k in range(width):
            star = factors[STAR, k]
            for i in range(count):
                memory[LAG, i] += table[LOADINGS + k, i] * star
        squares, seen = 0.0, 0
        for i in range(count):
            x = (rows[t, i] - table[CENTER, i]) * table[INVERSE_SCALE, i]
            if abs(x) > FARTHEST:
                x = math.copysign(FARTHEST, x)
            z = x - memory[LAG, i]
            memory[ERROR, i] = z
            memory[MISSED_BEFORE, i] = memory[MISSED, i]
            if math.isnan(x):
                memory[MISSED, i] += 1.0
            else:
                memory[LAG, i], memory[MISSED, i] = x, 0.0
            if math.isnan(z):  # missing, or a series' first value, which only supplies a lag
                memory[KNOWN_ERROR, i] = 0.0
            elif longest_gap and memory[MISSED_BEFORE, i]:
                line = LOADINGS + width + 2 * min(int(memory[MISSED_BEFORE, i]), longest_gap) - 2
                precision, push = table[line, i], table[line + 1, i]
                if len(cells) > PRECISION:
                    cells[PRECISION, t, i], cells[PUSH, t, i] = precision, push
                memory[KNOWN_ERROR, i] = push * z
                squares += precision * z * z
                seen += 1
            else:
                memory[KNOWN_ERROR, i] = z
                squares += z * z
                seen += 1
        w = 1.0 if math.isinf(nu) else (seen + nu + 2.0) / (nu + squares)
        for k in range(width):
            score = 0.0
            for i in range(count):
                score += table[LOADINGS + k, i] * memory[KNOWN_ERROR, i]
            star = dynamics[GAIN, k] * w * score + dynamics[BETA, k] * factors[STAR, k]
            factors[STAR, k] = star
            factors[LEVEL, k] = star + rho * factors[LEVEL, k]
            estimates[t, k] = dynamics[OFFSET, k] + dynamics[SCALE, k] * factors[LEVEL, k]
        estimates[t, width] = w
        if record:
            for i in range(count):
                cells[ERROR, t, i] = 0.0 if math.isnan(memory[ERROR, i]) else memory[ERROR, i]
    return True


@kernel
def reverse(
    rows: Array,
    errors: Array,
    pushes: Array,
    loadings: Array,
    dynamics: Array,
    scores: Array,
    weights: Array,
    d_predictions: Array,
    d_stars: Array,
    carried: Array,
) -> None:
    """Carry the log-likelihood's derivative from the last row back to the first.

    The lines of `weights` are, by row: w, ∂w/∂q and ∂l/∂q, with q = z'Pz. Fills `d_predictions`
    with the derivative by ρ x_{t−1} + U f*_t, and line t of `d_stars` (given as zeros, one longer
    than the rows) with that by f*_t. `loadings` is U', and `carried` is zeros, by series.
    `errors` is P z, and `pushes` is G, or empty for all ones.
    """
    (width, count), rho = loadings.shape, dynamics[RHO, 0]
    for t in range(rows.shape[0] - 1, -1, -1):
        d_weight = 0.0
        for k in range(width):
            d_weight += dynamics[GAIN, k] * d_stars[t + 1, k] * scores[t, k]
        d_squares = weights[2, t] + d_weight * weights[1, t]
        for i in range(count):
            d_predictions[t, i] = 0.0
        for k in range(width):
            pull = dynamics[GAIN, k] * d_stars[t + 1, k] * weights[0, t]
            for i in range(count):
                d_predictions[t, i] -= loadings[k, i] * pull
        if len(pushes):
            for i in range(count):
                d_predictions[t, i] *= pushes[t, i]
        for i in range(count):
            d_predictions[t, i] -= 2.0 * d_squares * errors[t, i]
            if math.isnan(rows[t, i]):  # the prediction serves as the next row's lag
                d_predictions[t, i] = carried[i]
            elif math.isinf(rows[t, i]):  # marks a first value, and the rows before it
                d_predictions[t, i] = 0.0
            carried[i] = rho * d_predictions[t, i]
        for k in range(width):
            total = dynamics[BETA, k] * d_stars[t + 1, k]
            for i in range(count):
                total += loadings[k, i] * d_predictions[t, i]
            d_stars[t, k] = total
