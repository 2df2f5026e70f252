"""The log-likelihood and its exact gradient."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import digamma, gammaln, polygamma

from estimators.core.compiled import Array, dense
from estimators.score_factor import kernels
from estimators.score_factor.recursion import Recursion


class Sample:
    """Standardised rows, and which of their cells the likelihood counts."""

    def __init__(self, rows: Array) -> None:
        self.rows = dense(rows)
        known = ~np.isnan(rows)
        self.started = np.cumsum(known, axis=0) - known > 0
        self.scored = known & self.started
        self.after_gaps = int((self.scored[1:] & ~known[:-1]).sum())
        self.per_row = self.scored.sum(axis=1)
        self.per_series = self.scored.sum(axis=0)
        self.length = int((self.per_row > 0).sum())
        self.counts, self.repeats = np.unique(self.per_row, return_counts=True)

    @cached_property
    def marked(self) -> Array:
        """The rows as the reverse pass reads them."""
        return dense(np.where(self.started, self.rows, np.inf))


class Gradient(NamedTuple):
    loadings: Array
    log_scales: Array
    alpha: Array
    beta: Array
    rho: float
    nu: float


def density_constant(count: Array | int, nu: float) -> Array:
    """The log density at zero of `count` errors of scale 1."""
    if nu == np.inf:
        return -np.log(2 * np.pi) / 2 * count
    return gammaln((nu + count) / 2) - gammaln(nu / 2) - count / 2 * np.log(nu * np.pi)


def density_decay(squares: Array, count: Array | int, nu: float) -> Array:
    """How far the log density is below that, for errors whose squares add up to `squares`."""
    return squares / 2 if nu == np.inf else (nu + count) / 2 * np.log1p(squares / nu)


def nu_scores(squares: Array, count: Array, nu: float) -> Array:
    """Each row's derivative of the log density by ν."""
    half = np.arange(count.max() + 1) / 2
    constant = digamma(nu / 2 + half) - digamma(nu / 2)
    return (constant[count] - np.log1p(squares / nu) + (squares - count) / (nu + squares)) / 2


def nu_information(count: Array, nu: float) -> Array:
    """The Fisher information on ν in a row of `count` errors."""
    trigammas = polygamma(1, nu / 2) - polygamma(1, (nu + count) / 2)
    return trigammas / 4 - count * (nu + count + 4) / (2 * nu * (nu + count) * (nu + count + 2))


def loglik_and_gradient(recursion: Recursion, sample: Sample) -> tuple[float, Gradient]:
    """Loadings count as free here, each in its series' error scale, and gap weights as fixed."""
    path, nu, count = recursion.run(sample.rows), recursion.nu, sample.per_row
    errors, loadings = path.pushed, recursion.loadings
    squares = path.squares
    loglik = (
        sample.repeats @ density_constant(sample.counts, nu)
        - density_decay(squares, count, nu).sum()
        - sample.per_series @ np.log(recursion.scales)
    )
    loglik += np.log(path.gap_weights[:1]).sum() / 2
    weights = np.empty((3, len(errors)))
    weights[0] = path.weights
    weights[1] = -path.weights / (nu + squares)
    weights[2] = -(nu + count) / (nu + squares) / 2 if recursion.robust else -0.5
    scores, dynamics = errors @ loadings, recursion.dynamics()
    d_predictions, d_stars = np.empty(errors.shape), np.zeros((len(errors) + 1, scores.shape[1]))
    kernels.reverse(
        sample.marked,
        path.weighted,
        path.gap_weights[1] if len(path.gap_weights) else np.empty((0, 0)),
        dense(loadings.T),
        dynamics,
        scores,
        weights,
        d_predictions,
        d_stars,
        np.zeros(len(loadings)),
    )
    d_next = d_stars[1:]
    weighted = d_next * path.weights[:, None]
    through_predictions = d_predictions.T @ path.stars
    # Scaling a series and its part of the prediction by one number scales its errors by it too.
    d_log_scales = np.einsum("ti,ti->i", d_predictions, path.errors) - sample.per_series
    d_log_scales += (through_predictions * loadings).sum(axis=1)
    d_nu = 0.0
    if recursion.robust:
        d_weights = (d_next * scores) @ dynamics[kernels.GAIN]
        d_nu = nu_scores(squares, count, nu).sum()
        d_nu += d_weights @ ((1 - path.weights) / (nu + squares))
    return float(loglik), Gradient(
        through_predictions + errors.T @ weighted * dynamics[kernels.GAIN],
        d_log_scales,
        np.einsum("tk,tk->k", weighted, scores) / recursion.sizes,
        np.einsum("tk,tk->k", d_next, path.stars),
        float(np.vdot(d_predictions, path.lags)),
        float(d_nu),
    )
