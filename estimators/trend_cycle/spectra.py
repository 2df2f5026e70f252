"""Where the variance of the changes lies: by principal component, and by frequency."""

import numpy as np
import pandas as pd

from estimators.core.compiled import Array
from estimators.trend_cycle.counts import dynamic_eigenvalues, window_width

FREQUENCIES = 100


def explained_variance(changes: Array, most: int) -> pd.DataFrame:
    """The percentage that the first so many dynamic and static principal components explain."""
    eigenvalues = {
        "dynamic": dynamic_eigenvalues(changes, window_width(len(changes))),
        "static": np.linalg.svd(changes, compute_uv=False) ** 2,
    }
    shares = {name: 100 * each.cumsum()[:most] / each.sum() for name, each in eigenvalues.items()}
    return pd.DataFrame(shares).rename(lambda k: k + 1).rename_axis("components")


def spectral_densities(changes: pd.DataFrame) -> pd.DataFrame:
    """Bartlett's estimate for each column, by period in rows, from the longest down to 2."""
    values, width = (changes - changes.mean()).to_numpy(), window_width(len(changes))
    lags, frequencies = np.arange(width), np.pi * np.arange(1, FREQUENCIES + 1) / FREQUENCIES
    covariances = np.array([(values[k:] * values[: len(values) - k]).sum(axis=0) for k in lags])
    weights = np.where(lags, 2, 1) * (1 - lags / width) * np.cos(np.outer(frequencies, lags))
    periods = pd.Index(2 * np.pi / frequencies, name="period")
    return pd.DataFrame(weights @ covariances / (2 * np.pi * len(values)), periods, changes.columns)
