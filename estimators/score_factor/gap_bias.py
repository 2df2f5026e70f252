"""How far gaps pull the likelihood's peak from the truth, measured on draws from the fit.

A missing shock leaves f* itself in doubt, which the filter does not carry. The parameters that
filter best then differ a little from those that made the data, and the errors must allow for it.
"""

import numpy as np

from estimators.core.compiled import Array
from estimators.score_factor.likelihood import Sample, loglik_and_gradient
from estimators.score_factor.recursion import Recursion

LEAST_SHARE = 0.005
"""With fewer values than this coming after a gap, the pull is lost in the errors."""
COPIES, MOST_CELLS = 8, 400_000


def mean_score(recursion: Recursion, sample: Sample) -> Array | None:
    """The expected score at the truth under the sample's gaps, ordered as in `inference`.

    The score of the same draws without gaps has mean zero, and takes out most of the noise.
    """
    if sample.after_gaps < LEAST_SHARE * sample.per_series.sum():
        return None
    copies = int(np.clip(MOST_CELLS // sample.rows.size, 1, COPIES))
    shocks = recursion.draw(np.random.default_rng(0), len(sample.rows), copies)
    scores = [
        _score(recursion, np.where(np.isnan(sample.rows), np.nan, rows)) - _score(recursion, rows)
        for rows in np.swapaxes(recursion.respond(shocks) * recursion.scales, 0, 1)
    ]
    return np.mean(scores, axis=0)


def _score(recursion: Recursion, rows: Array) -> Array:
    slope = loglik_and_gradient(recursion, Sample(rows))[1]
    # The gradient holds Λ / σ fixed as σ moves, and the errors hold Λ.
    scales = slope.log_scales - (slope.loadings * recursion.loadings).sum(axis=1)
    return np.r_[slope.loadings.T.ravel(), scales, slope.alpha, slope.beta, slope.rho, slope.nu]
