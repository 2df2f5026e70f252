"""A bridge equation: a ridge regression of a slow series on its last value and the fast series."""

import numpy as np

from estimators.core.compiled import Array
from estimators.nowcasting.indicators import Indicators
from estimators.nowcasting.scaling import LARGEST, Scaler

LEAD_IN = 3
"""A nowcast needs this many periods before its own."""
PENALTIES = 10.0 ** np.arange(-2, 1.6, 0.25)
HALF_LIFE, ERROR_HALF_LIFE = 120.0, 20.0
"""In periods, of the weight that the past has in the fit and in the size of the errors."""
EXTRAPOLATION_ERROR = 0.5
"""The error to expect, as a share of what indicators add by lying beyond the range of the fit."""


class Bridge:
    """`slow` has a value or NaN for each period of the indicators' history."""

    def __init__(self, slow: Array, indicators: Indicators) -> None:
        self._indicators, self._scaler, parts = indicators, Scaler.of(slow), indicators.parts
        target = np.clip(self._scaler.apply(slow), -LARGEST, LARGEST)
        self._cases = 1 + np.flatnonzero(np.isfinite(target[1:]))
        weights = 0.5 ** ((len(slow) - self._cases) / HALF_LIFE)
        pairs, before = (
            self._windows(self._cases, 2 * parts),
            np.nan_to_num(target[self._cases - 1]),
        )
        profiles = _profiles(parts)
        fits = [
            _ridge(np.column_stack([before, profile @ pairs]), target[self._cases], weights)
            for profile in profiles
        ]
        intercepts, slopes, errors = map(np.array, zip(*fits, strict=True))
        # Each profile counts by the square root of its likelihood out of sample.
        losses = np.square(errors) @ weights + 1e-100
        shares = (losses.min() / losses) ** (weights.sum() / 4)
        shares /= shares.sum()
        self._intercept, self._lag = shares @ intercepts, shares @ slopes[:, 0]
        self._slopes = (shares * profiles.T) @ slopes[:, 1:]
        """Row of the two periods by series."""
        self._errors = shares @ errors

    def nowcast(self, slow: Array, fast: Array) -> Array:
        """`slow` with the gaps after its first `LEAD_IN` periods filled in.

        `fast` covers the same periods, shaped as the indicators' history and with NaN for missing.
        """
        scaler, parts = self._scaler, self._indicators.parts
        window = self._indicators.scaled(fast)
        filled = self._indicators.fill(window[np.newaxis], np.isfinite(window))[0]
        slow = slow.copy()
        for period in LEAD_IN + np.flatnonzero(np.isnan(slow[LEAD_IN:])):
            before = np.nan_to_num(scaler.apply(slow[period - 2 : period])[-1])
            pair = filled[(period - 1) * parts : (period + 1) * parts]
            standard = self._intercept + self._lag * before + (self._slopes * pair).sum()
            base = slow[period - 1] if scaler.wanders else 0.0
            slow[period] = base + scaler.centre + scaler.spread * standard
        return slow

    def sizes(self, fast: Array, pending: int) -> Array:
        """The mean absolute error to expect of the nowcasts of the last `pending` periods.

        It is that of past periods' nowcasts, had the same values of theirs been missing. Those
        say nothing of indicators beyond `LARGEST`, which the fit never saw, so these add to it.
        """
        window, parts = self._indicators.scaled(fast), self._indicators.parts
        known, beyond = np.isfinite(window), np.zeros(window.shape)
        if (np.abs(window) > LARGEST).any():
            filled = self._indicators.fill(window[np.newaxis], known)[0]
            beyond = filled - np.clip(filled, -LARGEST, LARGEST)
        cases, errors = self._cases[-60:], self._errors[-60:]
        weights = 0.5 ** ((cases[-1] - cases) / ERROR_HALF_LIFE)
        sizes = [0.0]
        for period in range(len(fast) - pending, len(fast)):
            true = self._windows(cases, (period + 1) * parts)
            missed = true - self._indicators.fill(true, known[: (period + 1) * parts])
            own = np.abs(errors + (self._slopes * missed[:, -2 * parts :]).sum(axis=(1, 2)))
            carried = (self._lag + self._scaler.wanders) * sizes[-1]
            pair = beyond[(period - 1) * parts : (period + 1) * parts]
            usual = np.hypot(weights @ own / (weights.sum() - 1), carried)
            sizes.append(np.hypot(usual, EXTRAPOLATION_ERROR * (self._slopes * pair).sum()))
        return np.array(sizes[1:]) * self._scaler.spread

    def _windows(self, periods: np.ndarray, rows: int) -> Array:
        """Period by row by series: the history up to the end of each."""
        ends = (periods[:, np.newaxis] + 1) * self._indicators.parts
        windows: Array = self._indicators.panel[np.maximum(ends + np.arange(-rows, 0), 0)]
        return windows


def _profiles(parts: int) -> Array:
    """Weights over the period before and this one, for three ways that a value sums a period up.

    It may be the last part's, the mean of the parts, or the change in that mean.
    """
    rising = np.arange(parts)
    last, mean = np.r_[0 * rising, rising == parts - 1], np.r_[0 * rising, rising >= 0]
    return np.array([last, mean, np.r_[rising, parts - rising]], dtype=np.float64)


def _ridge(x: Array, y: Array, weights: Array) -> tuple[float, Array, Array]:
    """The intercept, the slopes and the leave-one-out errors, under the penalty with the least.

    A regressor is penalised less the more it is correlated with `y`.
    """
    share, roots = weights / weights.sum(), np.sqrt(weights)
    centre, level = share @ x, share @ y
    x, y = (x - centre) * roots[:, np.newaxis], (y - level) * roots
    lengths = np.linalg.norm(x, axis=0) + 1e-9
    scales = np.abs(y @ x / lengths)
    scales = scales / (np.linalg.norm(scales) + 1e-100) / lengths
    u, singular, directions = np.linalg.svd(x * scales, full_matrices=False)
    kept = np.square(singular) / (np.square(singular) + PENALTIES[:, np.newaxis])
    along = y @ u
    errors = (y - kept * along @ u.T) / (1 - share - kept @ np.square(u).T)
    best = np.square(errors).sum(axis=1).argmin()
    slopes = scales * (singular / (np.square(singular) + PENALTIES[best]) * along @ directions)
    return float(level - centre @ slopes), slopes, errors[best] / roots
