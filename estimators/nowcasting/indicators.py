"""The fast series, and a way to fill in their values that are not yet out.

Each follows its own lags and the panel's components. Their errors have common factors, so one
release also moves what is expected of the others for the same row.
"""

import numpy as np

from estimators.core.compiled import Array
from estimators.nowcasting.scaling import LARGEST, Scaler

LAGS, COMPONENTS = 3, 4
RIDGE = 10.0
"""In rows of evidence that a coefficient is 0."""
LEAST_PERIODS = 12


class Indicators:
    """`history` is period by part of the period by series, such as quarter by month by series."""

    def __init__(self, history: Array) -> None:
        self.parts = history.shape[1]
        # A series that is as slow as the period, or has hardly begun, has nothing to tell.
        whole = np.isfinite(history[-4 * LEAST_PERIODS :]).all(axis=1)
        self.used = whole.sum(axis=0) >= min(LEAST_PERIODS, len(history) // 2)
        self._scaler = Scaler.of(np.concatenate(history)[:, self.used])
        self.panel = np.nan_to_num(np.clip(self.scaled(history), -LARGEST, LARGEST))
        """Row by series that is used: the history, standardised."""

        self._directions = _components(self.panel).T / np.sqrt(self.used.sum() or 1)
        past = np.stack([self.panel[lag : lag - LAGS] for lag in range(LAGS)], axis=1)
        x, y = self._regressors(past).swapaxes(0, 1), self.panel[LAGS:].T[..., np.newaxis]
        slopes = np.linalg.solve(x.mT @ x + RIDGE * np.eye(x.shape[-1]), x.mT @ y)
        self._slopes, errors = slopes[..., 0], (y - x @ slopes)[..., 0].T

        spread = np.sqrt(np.square(errors).mean(axis=0) + 1e-6)
        directions = _components(errors / spread)
        # Factors that explained a series whole would leave it no error of its own.
        share = 1 - len(directions) / (len(spread) + 1)
        loadings = share * directions * (errors / spread @ directions.T).std(axis=0)[:, np.newaxis]
        self._own_variance = np.maximum(1 - np.square(loadings).sum(axis=0), 0.1) * spread**2
        self._loadings = loadings * spread

    def scaled(self, periods: Array) -> Array:
        """Periods shaped as the history, as rows like those of `panel` but with NaN for missing."""
        return self._scaler.apply(np.concatenate(periods)[:, self.used])

    def fill(self, windows: Array, known: np.ndarray) -> Array:
        """`windows` is case by row by series. Cells that are not `known` are replaced in each."""
        filled = np.where(known, windows, 0.0)
        for row in LAGS + np.flatnonzero(~known[LAGS:].all(axis=1)):
            expected = (self._regressors(filled[:, row - LAGS : row]) * self._slopes).sum(axis=-1)
            weighted = self._loadings * known[row] / self._own_variance
            precision = np.eye(len(weighted)) + weighted @ self._loadings.T
            shocks = (filled[:, row] - expected) @ np.linalg.solve(precision, weighted).T
            np.copyto(filled[:, row], expected + shocks @ self._loadings, where=~known[row])
        return filled

    def _regressors(self, past: Array) -> Array:
        """Case by series by regressor, from the last `LAGS` rows of each case."""
        common = (past[:, -1] + past.mean(axis=1)) / 2 @ self._directions
        shape = (len(past), past.shape[2], common.shape[1])
        return np.concatenate([past.mT, np.broadcast_to(common[:, np.newaxis], shape)], axis=-1)


def _components(panel: Array) -> Array:
    """Component by series, each of length 1."""
    count = min(COMPONENTS, (panel.shape[1] + 1) // 3 or 1)
    directions: Array = np.linalg.svd(panel, full_matrices=False)[2][:count]
    return directions
