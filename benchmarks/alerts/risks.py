"""Crash risk fitted to real prices and replayed over them, for the benchmarks that score it."""

from collections.abc import Sequence
from functools import cache

import numpy as np
import pandas as pd
import statsmodels.api as sm

from benchmarks.alerts.crashes import AHEAD, monthly, outcomes
from estimators.crash_risk import PANEL, CrashRisk
from estimators.crash_risk.formula import LARGEST_RISE, LEAST_RISE, LOGIT, Logit
from estimators.crash_risk.levels import ALERT, BURST, CRASH_RISK, HOLD, WATCH

FITTED = ("industries", "metals and oil")
SPLIT = 1975
BASE = ["log volatility", "rise"]
LEVELS = {"hold": HOLD, "watch": WATCH, "alert": ALERT}


@cache
def lines(market: str) -> pd.DataFrame:
    """The outcomes, with the formula's inputs worked out apart from the product's code."""
    logs = np.log(monthly(market))
    squares = [(0.5 ** (back / 12), logs.diff().shift(back) ** 2) for back in range(36)]
    variance = sum(w * s.fillna(0) for w, s in squares) / sum(w * s.notna() for w, s in squares)
    inputs = {
        "log volatility": np.log(variance.where(variance > 0)) / 2,
        "rise": logs.diff(AHEAD).clip(LEAST_RISE, LARGEST_RISE),
    }
    return outcomes(monthly(market)).assign(**{k: np.ravel(v) for k, v in inputs.items()})


def regress(table: pd.DataFrame, inputs: Sequence[str] = tuple(BASE)) -> pd.Series:
    table = table.dropna(subset=["crash", *inputs])
    return sm.Logit(table["crash"], sm.add_constant(table[list(inputs)])).fit(disp=False).params


@cache
def logit(markets: tuple[str, ...], known_by: int = 9999) -> Logit:
    """Fitted to the months whose outcome was known when the year `known_by` began."""
    table = pd.concat(map(lines, markets))
    return tuple(regress(table[table["year"] < known_by - 2]))


def episodes(levels: np.ndarray) -> np.ndarray:
    """The level of each row's open episode. As in a monitor, it closes on the second quiet row."""
    open_at, quiet = np.zeros_like(levels), np.zeros(levels.shape[1:], int)
    for row, level in enumerate(levels):
        quiet = np.where(level, 0, quiet + 1)
        open_at[row] = np.maximum(open_at[row - 1], level * (level > HOLD)) * (quiet < 2)
    return open_at


def replay(
    prices: pd.DataFrame, ends: pd.DatetimeIndex, constants: Logit = LOGIT
) -> tuple[np.ndarray, np.ndarray]:
    """The risks, and the signals' levels by row, kind and series. The last series is the panel."""
    tracker = CrashRisk()
    tracker.logit = constants
    risks = tracker.update(ends.as_unit("ns").asi8, list(prices), prices)
    columns = {name: k for k, name in enumerate([*prices, PANEL])}
    levels = np.zeros((len(prices), 2, len(columns)), int)
    for row, signals in enumerate(risks.signals):
        for signal in signals:
            kind = BURST if signal.kind == "burst" else CRASH_RISK
            levels[row, kind, columns[signal.subject]] = LEVELS[signal.level]
    return risks.values, levels


@cache
def ours(market: str, constants: Logit = LOGIT) -> tuple[np.ndarray, np.ndarray]:
    prices = monthly(market)
    return replay(prices, prices.index + pd.offsets.MonthBegin(), constants)


def warning(market: str, level: int = ALERT, constants: Logit = LOGIT) -> np.ndarray:
    """Whether a series has an episode of its own open. The panel's does not count for it."""
    return episodes(ours(market, constants)[1])[:, CRASH_RISK, :-1] >= level


def risen(market: str, by: float = 1.5) -> np.ndarray:
    prices = monthly(market)
    return (prices >= (1 + by) * prices.shift(AHEAD)).to_numpy()
