"""Annual or quarterly series at a higher frequency, in agreement with their totals."""

from typing import Any, Literal

import numpy as np
import pandas as pd

from estimators.core.checks import DataError, as_panel
from estimators.core.compiled import Array

LEAST_TOTALS = 8
LIMIT = 0.995


def disaggregate(
    series: pd.Series,
    freq: Literal["Q", "M"],
    *,
    indicator: pd.Series | pd.DataFrame | None = None,
    aggregate: Literal["sum", "mean", "first", "last"] = "sum",
    order: tuple[int, int] = (1, 0),
) -> pd.Series:
    """`series` by quarter or month, such that `aggregate` gives its values back.

    With an `indicator` (one series or several, at `freq`) this is the dynamic Chow-Lin regression
    of Santos Silva and Cardoso (2001), and runs on to the indicator's end. Without, it is
    Al-Osh's (1989) smoother for an ARMA of `order`. The result is indexed as `series` is, by
    periods or by their starts. It uses later values, so it is no real-time estimate.
    """
    if freq not in ("Q", "M"):
        raise ValueError(f"`freq` must be 'Q' or 'M', not {freq!r}")
    if len(order) != 2 or min(order) < 0:
        raise ValueError(f"`order` must be the numbers of AR and MA terms, not {order!r}")
    totals = as_panel(series).iloc[:, 0]
    if totals.count() < LEAST_TOTALS:
        raise DataError(
            f"series {totals.name!r} has {totals.count()} values and needs at least {LEAST_TOTALS}"
        )
    totals = _by_period(totals, _own_frequency(totals.index))
    periods = pd.period_range(totals.index[0].asfreq(freq, "S"), totals.index[-1].asfreq(freq, "E"))
    span = len(periods) // len(totals)
    if span < 2 or len(periods) % len(totals):
        raise DataError(f"series {totals.name!r} is not slower than {freq!r}, so cannot be split")
    unit = np.eye(span)
    rules = {"sum": unit.sum(0), "mean": unit.mean(0), "first": unit[0], "last": unit[-1]}
    if aggregate not in rules:
        raise ValueError(f"`aggregate` must be one of {', '.join(rules)}, not {aggregate!r}")
    weights = rules[aggregate]

    centre, spread = totals.mean(), totals.std()
    standard = (totals.to_numpy() - centre) / (spread or 1)
    if indicator is not None:
        related = _related(indicator, freq, periods)
        periods = related.index
    if not spread:
        path = np.zeros(len(periods))
    elif indicator is None:
        path = _arma_smoother(standard, weights, *order)
    else:
        path = _dynamic_chow_lin(standard, weights, related.to_numpy())
    if isinstance(series.index, pd.DatetimeIndex):
        periods = periods.to_timestamp().tz_localize(series.index.tz)
    return pd.Series(centre / weights.sum() + spread * path, periods, name=series.name)


def _own_frequency(index: pd.Index) -> Any:
    if not isinstance(index, pd.DatetimeIndex):
        return getattr(index, "freq", None)
    months = np.diff(12 * index.year + index.month).min()
    return "Y" if months >= 12 else "Q" if months >= 3 else "M"


def _by_period(values: Any, freq: Any) -> Any:
    """With one line for every period from the first to the last."""
    if isinstance(values.index, pd.DatetimeIndex):
        values = values.tz_localize(None).to_period(freq)
    if not isinstance(values.index, pd.PeriodIndex):
        raise DataError("disaggregation needs dates or periods for an index")
    if values.index.dtype != pd.PeriodDtype(freq) or values.index.has_duplicates:
        raise DataError(f"expected one value per period of {freq!r}: resample to that first")
    return values.reindex(pd.period_range(values.index[0], values.index[-1]))


def _related(indicator: pd.Series | pd.DataFrame, freq: str, periods: pd.Index) -> pd.DataFrame:
    related = as_panel(indicator).dropna()
    if related.empty:
        raise DataError("the indicator has no complete row")
    related = _by_period(related, freq)
    related = related.reindex(pd.period_range(periods[0], max(periods[-1], related.index[-1])))
    if (holes := related.isna().any(axis=1)).any():
        raise DataError(f"the indicator has no value for {holes.idxmax()}: shorten the series")
    return related


def _dynamic_chow_lin(totals: Array, weights: Array, related: Array) -> Array:
    """y_t = φ y_{t−1} + c + b'x_t + e_t, by generalised least squares and a search over φ."""
    from scipy.optimize import minimize_scalar
    from scipy.signal import lfilter

    known, rows = ~np.isnan(totals), len(related)
    adding = np.zeros((len(totals), rows))
    adding[:, : len(totals) * len(weights)] = np.kron(np.eye(len(totals)), weights)
    adding, totals = adding[known], totals[known]
    # The last regressor, a pulse in the first row, stands for the unknown y before it.
    scaled = (related - related.mean(axis=0)) / np.maximum(related.std(axis=0), 1e-300)
    inputs = np.column_stack([scaled, np.ones(rows), np.eye(rows, 1)])
    if len(totals) < inputs.shape[1] + 2:
        raise DataError(f"{len(totals)} values are too few for {related.shape[1]} indicators")

    def solve(persistence: float) -> tuple[float, Array]:
        effects = lfilter([1], [1, -persistence], adding[:, ::-1])[:, ::-1]
        root = np.linalg.cholesky(effects @ effects.T)
        white_effects, white_totals = np.linalg.solve(root, effects), np.linalg.solve(root, totals)
        slopes = np.linalg.lstsq(white_effects @ inputs, white_totals)[0]
        errors = white_totals - white_effects @ inputs @ slopes
        loss = len(totals) * np.log(errors @ errors + 1e-300) + 2 * np.log(root.diagonal()).sum()
        return loss, lfilter([1], [1, -persistence], inputs @ slopes + errors @ white_effects)

    # A negative φ shows in totals much as a positive one does, but would make the path zigzag.
    best = min(np.linspace(0, LIMIT, 21), key=lambda value: solve(value)[0])
    bounds = max(best - 0.05, 0), min(best + 0.05, LIMIT)
    return solve(minimize_scalar(lambda value: solve(value)[0], bounds=bounds).x)[1]


def _arma_smoother(totals: Array, weights: Array, lags: int, terms: int) -> Array:
    """The state holds a period's values and the last shocks. Totals measure it exactly."""
    from scipy.optimize import minimize
    from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother
    from statsmodels.tsa.stattools import levinson_durbin_pacf

    span = len(weights)
    width = max(span, lags)
    seen = np.full((len(totals) * span, 1), np.nan)
    seen[span - 1 :: span, 0] = totals
    known = ~np.isnan(seen[:, 0])
    space = KalmanSmoother(k_endog=1, k_states=width + terms, k_posdef=1)
    space.bind(seen)
    space["design", 0, :span] = weights[::-1]
    space["selection"] = np.isin(np.arange(width + terms), [0, width])[:, None].astype(float)
    space["state_cov"] = np.eye(1)
    space.initialize_stationary()

    def coefficients(partials: Array) -> Array:
        return levinson_durbin_pacf(np.append(1, partials))[0] if len(partials) > 1 else partials

    def loss(partials: Array) -> float:
        transition = np.eye(width + terms, k=-1)
        transition[width : width + 1] = 0
        transition[0, :lags] = coefficients(partials[:lags])
        transition[0, width:] = -coefficients(partials[lags:])
        space["transition"] = transition
        found = space.filter()
        errors, variances = found.forecasts_error[0, known], found.forecasts_error_cov[0, 0, known]
        return known.sum() * np.log(np.mean(errors**2 / variances)) + np.log(variances).sum()

    best = np.zeros(lags + terms)
    if len(best):
        bounds = [(0 if k == 0 and lags else -LIMIT, LIMIT) for k in range(len(best))]
        starts = [np.append(first, best[1:]) for first in (0.2, 0.5, 0.8, 0.95)]
        best = minimize(loss, min(starts, key=loss), method="L-BFGS-B", bounds=bounds).x
    loss(best)  # leaves the state space at the best parameters
    return np.asarray(space.smooth().smoothed_state[0])
