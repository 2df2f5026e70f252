"""Student t steps: their fit, and the quantiles of their sums."""

from functools import cache, lru_cache

import numpy as np
from scipy.special import gammaln, kve

from estimators.calibration import LEVELS
from estimators.core.compiled import Array

DEGREES = np.array([2.0, 2.5, 3.0, 4.0, 5.0, 7.0, 10.0, 15.0, 30.0])
ITERATIONS = 12

_VALUES = np.linspace(0, 8, 401)
_SPACING = 0.02
_FREQUENCIES = np.arange(_SPACING / 2, 20, _SPACING)


def fit_steps(steps: Array) -> tuple[float, float]:
    """The likeliest degrees of freedom among `DEGREES`, and the scale, for steps centred on 0."""
    unit = float(np.abs(steps).mean())
    if not unit:
        return float(DEGREES[-1]), 0.0
    squares, degrees = np.square(steps / unit), DEGREES[:, np.newaxis]
    variance = np.ones_like(DEGREES)
    ones = np.ones(len(steps))  # most of a fit is these sums, and `dot` is quicker than `sum`
    for _ in range(ITERATIONS):  # EM, in the faster form that divides by the sum of the weights
        weights = 1 / (degrees * variance[:, np.newaxis] + squares)
        variance = weights.dot(squares) / weights.dot(ones)
    spread = DEGREES * variance
    loglik = gammaln((DEGREES + 1) / 2) - gammaln(DEGREES / 2) - np.log(spread) / 2
    loglik -= (DEGREES + 1) / 2 * np.log1p(squares / spread[:, np.newaxis]).mean(axis=1)
    best = loglik.argmax()
    return float(DEGREES[best]), unit * float(np.sqrt(variance[best]))


@lru_cache(maxsize=4096)
def sum_quantiles(degrees: float, count: int) -> Array:
    """The quantiles at `LEVELS` of the sum of `count` independent standard t variables.

    The sum is not a t itself, so its characteristic function is inverted numerically.
    """
    half, x = degrees / 2, _FREQUENCIES * np.sqrt(degrees / count)
    log_one = np.log(kve(half, x)) - x + half * np.log(x / 2) + np.log(2) - gammaln(half)
    above_half = _inversion() @ np.exp(count * log_one)
    distances = np.interp(np.abs(LEVELS - 0.5), np.maximum.accumulate(above_half), _VALUES)
    quantiles: Array = np.sign(LEVELS - 0.5) * distances * np.sqrt(count)
    return quantiles


@cache
def _inversion() -> Array:
    """F(x) − ½ = ∫ sin(tx) φ(t) / (πt) dt, by the midpoint rule."""
    matrix: Array = np.sin(np.outer(_VALUES, _FREQUENCIES)) * _SPACING / (np.pi * _FREQUENCIES)
    return matrix
