"""The distribution of a fit's forecast errors, from resampled rows."""

from functools import lru_cache

import numpy as np

from estimators.common_trend.recursion import Recursion
from estimators.core.compiled import Array
from estimators.core.forecast import sorted_quantiles

PATHS = 2000
KEPT_TABLES = 8


class ErrorBootstrap:
    """It depends on the fit alone, so the copies of a filter share one.

    The paths take 100 kB for each series. So only the tables that are made from them are kept.
    """

    def __init__(self, recursion: Recursion, residuals: Array, seed: int) -> None:
        self._recursion, self._residuals, self._seed = recursion, residuals, seed
        self._variances: dict[int, Array] = {}
        self._quantiles: dict[tuple[int, bytes], Array] = {}

    def variances(self, horizon: int) -> Array:
        """Horizon by series."""
        if horizon not in self._variances:
            self._variances[horizon] = _sorted_errors(self, horizon).var(axis=1)
        return self._variances[horizon]

    def quantiles(self, horizon: int, levels: Array) -> Array:
        """Level by horizon by series."""
        if (table := self._quantiles.get(key := (horizon, levels.tobytes()))) is None:
            if len(self._quantiles) >= KEPT_TABLES:
                self._quantiles.clear()
            errors = _sorted_errors(self, horizon).swapaxes(0, 1)
            table = self._quantiles[key] = sorted_quantiles(errors, levels)
        return table

    def errors(self, horizon: int) -> Array:
        """Horizon by path by series.

        Each residual is used equally often at every step, and a longer horizon leaves the
        shorter ones as they were.
        """
        residuals = self._residuals - self._residuals.mean(axis=0)
        steps = self._recursion.steps(residuals)
        rng = np.random.default_rng(abs(self._seed))
        deck = np.tile(np.arange(len(residuals)), -(-PATHS // len(residuals)))
        draws = np.array([rng.permutation(deck) for _ in range(horizon)])
        errors = self._recursion.deviations(residuals[draws])
        moves = np.cumsum((steps - steps.mean())[draws[:-1]], axis=0)
        errors[1:] += moves[:, :, None] * self._recursion.loadings
        return errors


@lru_cache(maxsize=1)
def _sorted_errors(bootstrap: ErrorBootstrap, horizon: int) -> Array:
    errors = bootstrap.errors(horizon)
    errors.sort(axis=1)
    return errors
