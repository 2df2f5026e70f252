"""Which loadings and intercepts the data allow, by the likelihood of an error-correction model.

A regression on the first series is biased towards zero while cycles are long beside the sample,
and no workable number of leads and lags takes that out. Johansen's likelihood has no such bias,
and the set that its ratio test does not reject keeps its coverage where a Wald interval fails.
"""

import numpy as np

from estimators.core.compiled import Array

CRITICAL = 1.959963984540054
"""The 97.5% point of the standard normal. Its square is the 95% point of χ²(1)."""


def covering_errors(pair: Array, estimates: Array, lags: int) -> Array:
    """The least errors at which the 95% intervals around `estimates` hold all of that set.

    `pair` holds a series and then the first one. `estimates` are its loading, and its intercept
    if there is one. The errors are infinite where the data do not bound the set.
    """
    changes = np.diff(pair, axis=0)
    # A drift would otherwise pass for error correction. It moves the two series in proportion.
    changes -= changes[:, 1].mean() * np.array([estimates[0], 1])
    lags = min(lags, len(pair) // 10)
    earlier = np.hstack([changes[lags - k : -k] for k in range(1, lags + 1)])
    # With the fitted relation taken out, the set is one of corrections to `estimates`.
    regressors = np.c_[pair[:, 1], np.ones(len(pair))][:, : len(estimates)]
    levels = np.c_[pair[:, 0] - regressors @ estimates, regressors][lags:-1]
    sizes = np.maximum(np.linalg.norm(levels, axis=0), 1e-300)
    restricted = _residuals(levels / sizes, earlier)
    free = _residuals(restricted, _residuals(changes[lags:], earlier))
    total, unexplained = restricted.T @ restricted, free.T @ free
    # For a relation v, the likelihood falls with v'·unexplained·v / v'·total·v.
    least = np.linalg.eigvals(np.linalg.pinv(total, hermitian=True) @ unexplained).real.min()
    freedom = len(levels) - 2 * lags - levels.shape[1]
    quadric = unexplained - least * np.exp(CRITICAL**2 / freedom) * total
    if np.linalg.eigvalsh(quadric[1:, 1:])[0] <= 0:
        return np.full(len(estimates), np.inf)
    inverse = np.linalg.inv(quadric[1:, 1:])
    centre = inverse @ quadric[1:, 0]
    radii = np.sqrt(max(quadric[0, 1:] @ centre - quadric[0, 0], 0) * inverse.diagonal())
    return (np.abs(centre) + radii) * sizes[0] / sizes[1:] / CRITICAL


def _residuals(targets: Array, design: Array) -> Array:
    design = design / np.maximum(np.linalg.norm(design, axis=0), 1e-300)
    return targets - design @ np.linalg.lstsq(design, targets, rcond=None)[0]
