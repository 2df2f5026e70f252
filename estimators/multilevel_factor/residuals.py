"""Whether the innovations are uncorrelated in time, and normal (the paper's Appendix B.2)."""

import numpy as np
import pandas as pd

from estimators.core.checks import DataError
from estimators.core.compiled import Array, dense


def by_series(residuals: pd.DataFrame, lags: int) -> pd.DataFrame:
    """Ljung and Box's and Jarque and Bera's tests of each column's observed values."""
    from scipy.stats import jarque_bera
    from statsmodels.stats.diagnostic import acorr_ljungbox

    _check(lags)
    table = pd.DataFrame(
        np.nan, residuals.columns, ["Ljung-Box", "Ljung-Box p", "Jarque-Bera", "Jarque-Bera p"]
    )
    for name, column in residuals.items():
        if len(known := column.dropna().to_numpy()) > lags + 1:
            known = known / np.abs(known).max()  # so that no fourth power overflows
            table.loc[name] = [*acorr_ljungbox(known, [lags]).iloc[0], *jarque_bera(known)]
    return table


def jointly(residuals: pd.DataFrame, lags: int, fitted: int) -> pd.DataFrame:
    """Lütkepohl's (2005) adjusted portmanteau test up to each lag, then his normality test.

    `fitted` autoregressive coefficients come off the portmanteau's degrees of freedom.
    """
    from scipy.stats import chi2

    _check(lags)
    whole = residuals.notna().all(axis=1).to_numpy()
    rows, count = int(whole.sum()), residuals.shape[1]
    if rows <= count + lags:
        raise DataError(
            f"only {rows} rows hold all {count} series, and the joint tests need more than "
            f"{count + lags}: name fewer `series`"
        )
    white = np.zeros(residuals.shape)
    white[whole] = _whitened(dense(residuals)[whole])
    lines, total = {}, 0.0
    for lag in range(1, lags + 1):
        pairs = max(np.count_nonzero(whole[lag:] & whole[:-lag]), 1)
        total += np.sum((white[lag:].T @ white[:-lag]) ** 2) / pairs
        lines[f"autocorrelation to lag {lag}"] = total, count**2 * lag - fitted
    skewness, kurtosis = (np.mean(white[whole] ** power, axis=0) for power in (3, 4))
    lines["normality"] = rows * np.sum(skewness**2 / 6 + (kurtosis - 3) ** 2 / 24), 2 * count
    table = pd.DataFrame(lines.values(), list(lines), ["statistic", "degrees of freedom"])
    return table.assign(p=chi2.sf(table["statistic"], table["degrees of freedom"]))


def _check(lags: int) -> None:
    if lags < 1:
        raise ValueError(f"the tests need at least 1 lag, not {lags}")


def _whitened(values: Array) -> Array:
    """By the symmetric root of their correlations, which no order or unit of the series changes."""
    standard = (values - values.mean(axis=0)) / values.std(axis=0)
    left, sizes, right = np.linalg.svd(standard, full_matrices=False)
    if sizes[-1] < 1e-8 * sizes[0]:
        raise DataError("some series' innovations are sums of others': name fewer `series`")
    return dense(np.sqrt(len(values)) * left @ right)
