"""The least-squares steps: a factor from a weighted mean, then loadings on that factor."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from estimators.core.compiled import Array, dense
from estimators.multilevel_factor import kernels

LIMIT = 0.99
"""On γ − β, so that a filter forgets its start, and on γ and ρ, so that forecasts die out."""
GRID = LIMIT * np.sin(np.linspace(-np.pi / 2, np.pi / 2, 25))
"""Values of γ − β to start from. The loss changes fastest near the ends."""
CLIMBS = 3
FLAT = 1e-4
LEAST_PAIRS = 10


@dataclass(frozen=True, eq=False)
class Target:
    """The mean that a factor tracks. A missing series counts as equal to the factor.

    A factor's `point` is (γ − β, γ), in which its constraints are a box.
    """

    mean: Array
    share: Array

    @classmethod
    def of(cls, values: Array, observed: Array, weights: Array) -> Self:
        """`values` must be zero where `observed` is."""
        return cls(dense(values @ weights), dense(observed @ weights))

    def track(self, point: Array) -> tuple[Array, Array, Array]:
        """The factor, its errors, and minus their derivatives in the point (2 by time)."""
        paths = np.empty((3, len(self.mean)))
        kernels.track(self.mean, self.share, float(point[0]), float(point[1]), paths)
        return paths[0], self.mean - self.share * paths[0], self.share * paths[1:]

    def solve(self) -> tuple[Array, bool]:
        """Steps I and III: the best point, and whether the search converged.

        This is an ARMA(1, 1), whose loss often has several dips, so the whole range is scanned.
        """
        from scipy.optimize import minimize

        total = self.mean @ self.mean
        if total < 1e-20 * len(self.mean):  # the series cancel, and leave nothing to track
            return np.zeros(2), True

        def loss(point: Array) -> tuple[float, Array]:
            _, errors, slopes = self.track(point)
            return float(errors @ errors / total), -2 * (slopes @ errors) / total

        starts = [self._along_gamma(memory) for memory in GRID]
        losses = np.array([np.inf, *(loss(start)[0] for start in starts), np.inf])
        dips = np.flatnonzero(losses[1:-1] <= np.minimum(losses[:-2], losses[2:]))
        options, bounds = {"ftol": 1e-15, "gtol": 1e-8}, [(-LIMIT, LIMIT)] * 2
        climbs = [
            minimize(loss, starts[k], jac=True, method="L-BFGS-B", bounds=bounds, options=options)
            for k in sorted(dips, key=lambda k: losses[k + 1])[:CLIMBS]
        ]
        best = min(climbs, key=lambda climb: climb.fun)
        slope = np.clip(best.x - best.jac, -LIMIT, LIMIT) - best.x
        return best.x, bool(np.abs(slope).max() < FLAT)

    def _along_gamma(self, memory: float) -> Array:
        """A Gauss-Newton step in γ from β = 0, which is exact when nothing is missing."""
        _, errors, slopes = self.track(np.array([memory, memory]))
        step = regress(errors[:, None], slopes[1][:, None])[0]
        return np.array([memory, np.clip(memory + step, -LIMIT, LIMIT)])


def regress(values: Array, regressors: Array) -> Array:
    """Steps II and IV: each column's slope on its regressor, which is zero where it is missing."""
    squares = (regressors**2).sum(axis=0)
    return (values * regressors).sum(axis=0) / np.where(squares > 0, squares, np.inf)


@dataclass(frozen=True, eq=False)
class Level:
    """One factor, with the loadings of its series."""

    point: Array
    converged: bool
    loadings: Array
    residuals: Array

    @classmethod
    def fit(cls, values: Array, observed: Array, weights: Array) -> Self:
        target = Target.of(values, observed, weights)
        point, converged = target.solve()
        regressors = observed * target.track(point)[0][:, None]
        loadings = regress(values, regressors)
        return cls(point, converged, loadings, values - loadings * regressors)


def persistence(after: Array, before: Array) -> Array:
    """Each column's slope on its row before, or zero if too few such pairs have both values."""
    paired = ~np.isnan(after + before)
    paired &= paired.sum(axis=0) >= LEAST_PAIRS
    return np.clip(regress(np.nan_to_num(after), np.where(paired, before, 0)), -LIMIT, LIMIT)
