"""What a user would otherwise run. Each forecast uses only the rows up to its own.

Parameters are estimated on the first `first` rows, and on all rows so far after `every` more.
"""

import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd
from arch import arch_model
from scipy import stats
from statsmodels.tsa.api import DynamicFactorMQ

from estimators.core.compiled import Array

LAGS, COMPONENTS = 4, 3


def windows(first: int, every: int, rows: int) -> Iterator[tuple[int, slice]]:
    """How many rows each fit knows, and the rows after which it forecasts."""
    for known in range(first, rows, every):
        yield known, slice(known, min(known + every, rows))


def direct(series: pd.Series, given: pd.DataFrame, horizon: int, known: int) -> pd.Series:
    """Least squares of the value `horizon` rows on, on its last four values and on `given`."""
    lags = [series.shift(lag) for lag in range(LAGS)]
    x = np.column_stack([np.ones(len(series)), *lags, given])
    y = series.iloc[:known].shift(-horizon).to_numpy()
    usable = np.isfinite(y + x[:known].sum(axis=1))
    return pd.Series(x @ np.linalg.lstsq(x[:known][usable], y[usable])[0], series.index)


def autoregression(frame: pd.DataFrame, horizon: int, first: int, every: int) -> pd.DataFrame:
    """An AR(4) for each series, by the row after which the forecast is made."""
    return pd.concat(
        frame.apply(direct, args=(frame[[]], horizon, known)).iloc[rows]
        for known, rows in windows(first, every, len(frame))
    )


def diffusion_index(
    frame: pd.DataFrame, names: list[str], horizon: int, first: int, every: int
) -> pd.DataFrame:
    """The AR(4) plus the panel's first three principal components."""
    parts = []
    for known, rows in windows(first, every, len(frame)):
        past = frame.iloc[:known].dropna(axis=1, thresh=known // 2)
        scaled = (frame[past.columns] - past.mean()) / past.std()
        # FRED-MD's own rule for outliers is ten interquartile ranges from the median.
        far = (frame[past.columns] - past.median()).abs()
        scaled = scaled.mask(far > 10 * (past.quantile(0.75) - past.quantile(0.25))).fillna(0)
        directions = np.linalg.svd(scaled.iloc[:known], full_matrices=False)[2][:COMPONENTS]
        factors = scaled @ directions.T
        parts.append(frame[names].apply(direct, args=(factors, horizon, known)).iloc[rows])
    return pd.concat(parts)


def garch(returns: pd.Series, levels: Array, first: int, every: int) -> Array:
    """Row by level: the quantiles of the next return from a GARCH(1,1) with Student t errors."""
    model = arch_model(100 * returns.to_numpy(), dist="t", rescale=False)
    quantiles = np.full((len(returns), len(levels)), np.nan)
    for known, rows in windows(first, every, len(returns)):
        fit = model.fit(last_obs=known, disp="off", show_warning=False)
        mean, *_, degrees = fit.params
        variance = fit.forecast(start=known).variance.to_numpy()[: rows.stop - known]
        shape = stats.t.ppf(levels, degrees) * np.sqrt(1 - 2 / degrees)
        quantiles[rows] = (mean + np.sqrt(variance) * shape) / 100
    return quantiles


def dynamic_factor_nowcasts(
    monthly: pd.DataFrame, quarterly: pd.Series, quarters: pd.PeriodIndex, every: int
) -> pd.DataFrame:
    """Quarter by how many of its months are out: statsmodels' nowcast, refitted `every` quarters.

    The quarter before is known from the first month on, as it is by the time that month is out.
    """
    nowcasts = pd.DataFrame(np.nan, quarters, [1, 2, 3])
    for count, quarter in enumerate(quarters):
        before, last = quarterly.loc[: quarter - 1].to_frame(), quarter.asfreq("M")
        with warnings.catch_warnings(action="ignore"):
            if count % every == 0:
                model = DynamicFactorMQ(
                    monthly.loc[: last - 3], endog_quarterly=before, factors=2, factor_orders=2
                )
                fit = model.fit(maxiter=100, tolerance=1e-5, disp=False)
            for months in nowcasts.columns:
                known = monthly.loc[: last - 3 + months].reindex(monthly.loc[:last].index)
                run = fit.apply(known, endog_quarterly=before, retain_standardization=True)
                nowcast = run.predict(last, last, information_set="smoothed")
                nowcasts.loc[quarter, months] = nowcast[quarterly.name].iloc[0]
    return nowcasts
