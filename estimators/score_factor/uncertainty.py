"""How far the series may stray from their forecasts, in error scales."""

from functools import cached_property

import numpy as np
from scipy.special import ndtri, stdtrit

from estimators.core.compiled import Array
from estimators.core.forecast import sorted_quantiles
from estimators.score_factor.recursion import LONGEST_GAP, Recursion

PATHS = 2000
"""Each counts twice, since errors are symmetric."""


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
        if self._usual_gaps.any():  # unless gaps are weighed, a slow series' variance holds them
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

    def _complete(self, horizon: int) -> Array:
        """Variances after a complete row, if the shocks were Gaussian."""
        if len(self._variances) < horizon:
            owns, echoes = self._recursion.echoes(horizon)
            # Line by line, so that no figure depends on the longest horizon asked for so far.
            pairs, shares = zip(owns, echoes, strict=True), self._recursion.shares
            terms = [own**2 + (echo * (echo + 2 * own)) @ shares for own, echo in pairs]
            self._variances = np.cumsum(terms, axis=0)
        return self._variances[:horizon]

    @cached_property
    def _unseen(self) -> Array:
        return self._recursion.unseen_variances()

    def _doubt(self, missed: Array) -> Array:
        lines = np.minimum(missed, LONGEST_GAP).astype(np.int64)
        return self._unseen[lines, np.arange(missed.shape[-1])]
