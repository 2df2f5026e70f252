"""What kind of series some values are."""

import re

import numpy as np
import pandas as pd
from scipy.ndimage import median_filter

from connectors.files.words import fold

_RATE = re.compile(
    r"rates?\b|\b(yields?|yld|spread|percent|pct|zins\w*|rendite\w*|taux|tasa|tasso|juros|rente)\b|"
    r"\b(d?gs|dfii|dtb|tb|mortgage)\d|\b(fedfunds|dff|sofr|sonia|estr|\w*ibor)|"
    r"^\d\d? ?(m|mo|month|y|yr|year)s?$"
)
_EXCHANGE = re.compile(r"exchange|\bfx\b|change|cambio")
HIGHEST_RATE = 25
"""In per cent."""
_SPIKE = 10
"""Times the step that nine in ten stay under. For normal steps, 16 standard deviations."""


def without_spikes(rows: pd.DataFrame) -> pd.DataFrame:
    """Blanks values far from the median of the five around them.

    One slipped decimal point outweighs a series' whole variance, and makes a price look like noise.
    """
    table = rows.to_numpy(dtype=float, copy=True)
    for column in table.T:
        values = column[known := np.flatnonzero(~np.isnan(column))]
        if len(values) > 20 and (large := np.quantile(np.abs(np.diff(values)), 0.9)):
            distances = np.abs(values - median_filter(values, size=5, mode="mirror"))
            column[known[distances > _SPIKE * large]] = np.nan
    return pd.DataFrame(table, rows.index, rows.columns)


def wanders(values: pd.Series) -> bool:
    """A random walk's variance is about n/6 times that of its steps, and white noise's is half."""
    return bool(values.var() > np.clip(len(values) / 30, 1, 10) * values.diff().var())


def grows_by_ratios(values: pd.Series) -> bool:
    return bool(values.min() > 0 and _log_to_level(values) < 0.97)


def is_named_rate(name: str, values: pd.Series) -> bool:
    said = _RATE.search(fold(name)) or "%" in name
    return bool(said and not _EXCHANGE.search(fold(name)) and values.abs().median() < HIGHEST_RATE)


def moves_like_rate(values: pd.Series) -> bool:
    """A few per cent, which do something that a cheap share or commodity does not."""
    if values.abs().max() > HIGHEST_RATE or len(values) < 20 or not values.diff().std() > 0:
        return False
    tenths, hundredths = (np.allclose(values, values.round(k), rtol=0, atol=1e-9) for k in (1, 2))
    if values.min() <= 0 or tenths:
        return True
    ratio, steps = _log_to_level(values), values.diff()
    steps_ignore_level = values.max() > 3 * values.min() and ratio > 1.1
    rests_near_zero = values.min() < min(0.5, values.median() / 8) and ratio > 0.75
    moves_in_runs = len(values) > 100 and steps.autocorr() > 0.25
    return bool(steps_ignore_level or (hundredths and (rests_near_zero or moves_in_runs)))


def _log_to_level(values: pd.Series) -> float:
    """Below 1 where steps in logs are the likelier, as Box and Cox compare them."""
    logs, steps = values.apply(np.log), values.diff().std()
    return float(logs.diff().std() * np.exp(logs.mean()) / steps) if steps > 0 else 1.0
