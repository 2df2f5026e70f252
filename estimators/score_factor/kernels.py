"""The recursion, its reverse pass for the gradient, and its forward derivatives for the errors.

Series are measured in their error scales σ, so that the loadings are U = Σ^(−1/2) Λ:

    z_t = x_t − ρ x_{t−1} − U f*_t
    w_t = (n_t + ν + 2) / (ν + z_t'z_t), or 1 for Gaussian errors (ν = ∞)
    f*_{t+1} = α w_t U'z_t / K + β f*_t,    f_{t+1} = f*_{t+1} + ρ f_t

K counts the series that a factor loads on, and n_t those that have an error in this row. Inner
loops run over series, along memory, so that most of them are vectorised.
"""

import math

from estimators.core.compiled import Array, kernel

CENTER, INVERSE_SCALE, LOADINGS = range(3)
"""Lines of `table`, by series. Each factor's loadings take one of the rest."""
GAIN, BETA, RHO, NU = range(4)
"""Lines of `dynamics`, by factor. The gain is α / K."""
LAG, ERROR, KNOWN_ERROR, MISSED, MISSED_BEFORE = range(5)
"""Lines of `memory`, by series. The known error has 0 where the error has NaN. The last two count
missing rows up to and before the last row."""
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

    Unless empty, `cells` gets x_{t−1} and z_t, with 0 for the unknown, and `estimates` has room
    for f*_t at the end of each line.
    """
    count, width, record = rows.shape[1], factors.shape[1], len(cells) > 0
    rho, nu = dynamics[RHO, 0], dynamics[NU, 0]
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
            estimates[t, k] = factors[LEVEL, k]
        estimates[t, width] = w
        if record:
            for i in range(count):
                cells[ERROR, t, i] = memory[KNOWN_ERROR, i]
    return True


@kernel
def reverse(
    rows: Array,
    errors: Array,
    loadings: Array,
    dynamics: Array,
    scores: Array,
    weights: Array,
    d_predictions: Array,
    d_stars: Array,
    carried: Array,
) -> None:
    """Carry the log-likelihood's derivative from the last row back to the first.

    The lines of `weights` are, by row: w, ∂w/∂q and ∂l/∂q, with q = z'z. Fills `d_predictions`
    with the derivative by ρ x_{t−1} + U f*_t, and line t of `d_stars` (given as zeros, one longer
    than the rows) with that by f*_t. `loadings` is U', and `carried` is zeros, by series.
    """
    (width, count), rho = loadings.shape, dynamics[RHO, 0]
    for t in range(rows.shape[0] - 1, -1, -1):
        d_weight = 0.0
        for k in range(width):
            d_weight += dynamics[GAIN, k] * d_stars[t + 1, k] * scores[t, k]
        d_squares = weights[2, t] + d_weight * weights[1, t]
        for i in range(count):
            d_predictions[t, i] = -2.0 * d_squares * errors[t, i]
        for k in range(width):
            pull = dynamics[GAIN, k] * d_stars[t + 1, k] * weights[0, t]
            for i in range(count):
                d_predictions[t, i] -= loadings[k, i] * pull
        for i in range(count):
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


@kernel
def sensitivities(
    errors: Array,
    lags: Array,
    stars: Array,
    seen: Array,
    loadings: Array,
    jacobians: Array,
    grams: Array,
    effects: Array,
    slopes: Array,
    partners: Array,
    scores: Array,
) -> None:
    """Carry ∂f*/∂θ forward from `slopes[0]`. The other lines, and the rest, come as zeros.

    θ is U' and then log σ, α, β, ρ and ν. With S = ∂f*_t/∂θ, and D = −∂z_t/∂θ at a fixed f*_t but
    for σ's part, `partners` gets U'U S + 2 U'D, and `scores` gets −½ ∂(z'z)/∂θ. The lines of
    `effects`, by row and factor, are the derivatives of f*_{t+1} by U'z, by −½ z'z, by α and by ν.
    """
    width, count = loadings.shape
    scales, size = width * count, scores.shape[1]
    rho, nu = size - 2, size - 1
    for t in range(len(errors)):
        score = scores[t]
        for k in range(width):
            for i in range(count):
                score[k * count + i] = errors[t, i] * stars[t, k]
        for i in range(count):
            score[scales + i] = errors[t, i] ** 2
            score[rho] += errors[t, i] * lags[t, i]
        for j in range(width):
            partner, moved, gain = partners[t, j], slopes[t + 1, j], effects[0, t, j]
            for i in range(count):
                observed = seen[t, i] * loadings[j, i]
                for k in range(width):
                    partner[k * count + i] = observed * stars[t, k]
                partner[rho] += observed * lags[t, i]
                moved[j * count + i] = gain * errors[t, i]
                moved[scales + i] = -2.0 * gain * loadings[j, i] * errors[t, i]
            moved[scales + count + j], moved[nu] = effects[2, t, j], effects[3, t, j]
            moved[scales + count + width + j], softness = stars[t, j], effects[1, t, j]
            for p in range(size):
                moved[p] += softness * score[p] - gain * partner[p]
                partner[p] *= 2.0
            for k in range(width):
                slope, jacobian, gram = slopes[t, k], jacobians[t, j, k], grams[t, j, k]
                for p in range(size):
                    moved[p] += jacobian * slope[p]
                    partner[p] += gram * slope[p]
        for k in range(width):
            pull = 0.0
            for i in range(count):
                pull += loadings[k, i] * errors[t, i]
            for p in range(size):
                score[p] += pull * slopes[t, k, p]
