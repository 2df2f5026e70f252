"""The Gaussian quasi-likelihood and its exact gradient."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from estimators.common_trend import kernels
from estimators.common_trend.recursion import Recursion
from estimators.core.compiled import Array, dense

BURN_IN = 20


class Pattern(NamedTuple):
    """The rows of the likelihood in which the same series are observed."""

    rows: np.ndarray
    series: np.ndarray


class Likelihood:
    def __init__(self, update: str, values: Array) -> None:
        self.update = update
        observed = ~np.isnan(values)
        start = int(observed.any(axis=1).argmax())
        self.values, observed = dense(values[start:]), observed[start:]
        observed[:BURN_IN] = False
        self.observed = observed
        self.used = np.flatnonzero(observed.any(axis=1))
        masks, which = np.unique(observed[self.used], axis=0, return_inverse=True)
        self.patterns = [
            Pattern(self.used[which.ravel() == k], np.flatnonzero(mask))
            for k, mask in enumerate(masks)
        ]

    def terms(self, params: Mapping[str, Any]) -> tuple[Array, Array]:
        """The log-density and the squared Mahalanobis distance of each row that is used."""
        innovations = Recursion.of(self.update, params).run(self.values).innovations
        densities, distances = np.zeros((2, len(innovations)))
        for rows, series in self.patterns:
            errors = innovations[rows[:, None], series]
            precision, constant = _invert(params["cov"][series[:, None], series])
            distances[rows] = (errors @ precision * errors).sum(axis=1)
            densities[rows] = -(constant + distances[rows]) / 2
        return densities[self.used], distances[self.used]

    def loss(self, params: Mapping[str, Any]) -> tuple[float, dict[str, Any]]:
        """Minus the log-likelihood, and its derivatives in the second stage's parameters."""
        recursion = Recursion.of(self.update, params)
        paths = recursion.run(self.values)
        total, by_errors = 0.0, np.zeros_like(self.values)
        by_cov = np.zeros_like(params["cov"])
        for rows, series in self.patterns:
            errors = paths.innovations[rows[:, None], series]
            precision, constant = _invert(params["cov"][series[:, None], series])
            by_errors[rows[:, None], series] = weighted = errors @ precision
            by_cov[series[:, None], series] += (len(rows) * precision - weighted.T @ weighted) / 2
            total += (len(rows) * constant + np.vdot(weighted, errors)) / 2

        by_alpha, by_sigma = np.zeros((2, len(by_cov)))
        by_ar = np.zeros_like(recursion.ar)
        by_tau, by_weight, by_drift = kernels.backward(
            recursion.loadings,
            recursion.alpha,
            recursion.sigma,
            recursion.ar,
            recursion.full,
            *recursion.shape,
            paths.deviations,
            paths.innovations,
            by_errors,
            np.zeros_like(paths.deviations),
            by_alpha,
            by_sigma,
            by_ar,
        )
        if not recursion.full:
            by_ar = by_ar.diagonal(axis1=1, axis2=2)
        signs = np.copysign(1.0, recursion.loadings)
        return total, {
            "alpha": by_alpha if np.ndim(params["alpha"]) else by_alpha @ signs,
            "tau": by_tau,
            "weight": by_weight,
            "drift": by_drift,
            "ar": by_ar.sum(axis=1) if params["ar"].ndim == 1 else by_ar,
            "cov": by_cov + np.diag(by_sigma / (2 * recursion.sigma)),
        }


def _invert(cov: Array) -> tuple[Array, float]:
    """The inverse, and minus twice the log of the normal density at zero."""
    root = np.linalg.cholesky(cov)
    inverse = np.linalg.inv(root)
    return inverse.T @ inverse, len(cov) * math.log(2 * math.pi) + 2 * np.log(root.diagonal()).sum()
