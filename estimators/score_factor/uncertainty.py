"""How far the series may stray from their forecasts, in error scales."""

from functools import cached_property

import numpy as np
from scipy.special import ndtri, stdtrit

from estimators.core.compiled import Array
from estimators.core.forecast import sorted_quantiles
from estimators.score_factor.recursion import Recursion

PATHS = 2000
"""Each counts twice, since errors are symmetric."""
LONGEST_GAP = 250
"""Rows. A longer gap is taken to add no more doubt."""


class Uncertainty:
    """It depends on the fit alone, so copies of a filter share one, with all that it has cached."""

    def __init__(self, recursion: Recursion, usual_gaps: Array, seed: int) -> None:
        self._recursion, self._usual_gaps, self._seed = recursion, usual_gaps, seed
        self._variances = np.empty((0, len(usual_gaps)))
        self._draws = np.empty((PATHS, 0, len(usual_gaps)))

    def scales(self, missed: Array, horizon: int = 1) -> Array:
        """By horizon and series, for series whose last `missed` rows are missing."""
        ahead = np.arange(horizon)[:, None]
        variances = self._complete(horizon)
        if missed.any():
            variances = variances + self._doubt(missed + ahead) - self._doubt(0 * missed + ahead)
        if self._usual_gaps.any():  # the fitted variance of a slow series includes its gaps
            variances = variances / (1 + self._doubt(self._usual_gaps))
        return np.sqrt(variances)

    def shape(self, levels: Array, horizon: int) -> Array:
        """Quantiles over `scales`: exact for Gaussian errors and the next row, else simulated."""
        recursion = self._recursion
        if not recursion.robust:
            return ndtri(levels)
        exact = stdtrit(recursion.nu, levels)
        if horizon == 1:
            return exact
        if self._draws.shape[1] < horizon:
            rng = np.random.default_rng(abs(self._seed))
            shocks = np.array([recursion.draw(rng, PATHS) for _ in range(horizon)])
            sizes = np.abs(recursion.respond(shocks)) / np.sqrt(self._complete(horizon))[:, None]
            self._draws = np.sort(sizes, axis=1).transpose(1, 0, 2)
        # Past the reach of the draws, go on in proportion to the t quantile.
        inner = np.clip(levels, 10 / PATHS, 1 - 10 / PATHS)
        stretch, far = np.sign(exact), inner != levels
        stretch[far] = exact[far] / np.abs(stdtrit(recursion.nu, inner[far]))
        sizes = sorted_quantiles(self._draws[:, :horizon], np.abs(2 * inner - 1))
        shape = stretch[:, None, None] * sizes
        shape[:, 0] = exact[:, None]
        return shape

    def _echoes(self, length: int) -> list[tuple[float, Array]]:
        """What is left of a shock after each lag: in its own series, and in each factor."""
        recursion = self._recursion
        echoes = [(1.0, np.zeros(len(recursion.alpha)))]
        for lag in range(length - 1):
            own, echo = echoes[-1]
            pushed = recursion.alpha * recursion.beta**lag
            echoes.append((recursion.rho * own, recursion.rho * echo + pushed))
        return echoes

    @cached_property
    def _shares(self) -> Array:
        return self._recursion.loadings**2 / self._recursion.sizes

    def _complete(self, horizon: int) -> Array:
        """Variances after a complete row, if the shocks were Gaussian."""
        if len(self._variances) < horizon:
            echoes = self._echoes(horizon)
            terms = [own**2 + self._shares @ (echo * (echo + 2 * own)) for own, echo in echoes]
            self._variances = np.cumsum(terms, axis=0)
        return self._variances[:horizon]

    @cached_property
    def _unseen(self) -> Array:
        """Line n is the variance that a series' own last n shocks leave in its next value."""
        terms = [(own + self._shares @ echo) ** 2 for own, echo in self._echoes(LONGEST_GAP + 1)]
        return np.cumsum(terms, axis=0) - 1

    def _doubt(self, missed: Array) -> Array:
        lines = np.minimum(missed, LONGEST_GAP).astype(np.int64)
        return self._unseen[lines, np.arange(missed.shape[-1])]
