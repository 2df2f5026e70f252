"""Crash risk over a stream of rows, on any clock."""

import base64
import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from estimators.core.checks import DataError
from estimators.core.compiled import Array, dense
from estimators.core.signals import Signal
from estimators.crash_risk.closes import MONTHS, Closes, by_month, calendar
from estimators.crash_risk.formula import LOGIT, RISK, Logit, measure
from estimators.crash_risk.levels import BLANK, judge
from estimators.crash_risk.signals import Month

VERSION = 1


def risk_names(series: Sequence[str]) -> list[str]:
    """The columns of `Risks.values`. The last is the panel's."""
    return [*(f"crash_risk.{name}" for name in series), "crash_risk"]


@dataclass(frozen=True)
class Risks:
    values: Array
    """Row by `risk_names`. NaN with under a year of prices, or none for over three months."""
    signals: list[list[Signal]]
    """Of each row."""


class CrashRisk:
    """Takes rows in blocks of any size, with the same results.

    `ends` are the times at which the rows' periods end, in nanoseconds UTC. `prices` are row by
    series, NaN where missing. Series are matched by name, and one that is left out is forgotten.
    """

    logit: Logit = LOGIT

    def __init__(self) -> None:
        self._series: list[str] = []
        self._closes = Closes(None, np.empty((0, MONTHS), np.float32), np.empty(0))
        self._memory = np.empty((0, len(BLANK)), np.int32)

    def update(self, ends: Any, series: Sequence[str], prices: Any) -> Risks:
        """Move over final rows."""
        ends, prices = _checked(ends, series, prices)
        days, months, elapsed = calendar(ends)
        closes = self._closes
        if len(ends) and closes.month is not None and months[0] < closes.month:
            raise DataError("these rows are older than the last one: use `revise` to correct rows")
        self._align(series)
        values, signals = np.empty((len(ends), len(series) + 1)), []
        for month, rows in by_month(months):
            closes.turn_to(month)
            measures = measure(closes.past, closes.latest, prices[rows], elapsed[rows], self.logit)
            levels = judge(measures, closes.past, month, days[rows], self._memory)
            closes.take(prices[rows])
            values[rows] = measures[RISK]
            signals += Month(month, self._series, closes.past, measures, *levels).signals()
        return Risks(values, signals)

    def peek(self, ends: Any, series: Sequence[str], prices: Any) -> Array:
        """The values that `update` would give, without moving."""
        return self.copy().update(ends, series, prices).values

    def revise(
        self,
        ends: Any,
        series: Sequence[str],
        prices: Any,
        rescale: Mapping[str, float] | None = None,
    ) -> None:
        """Take corrected rows: all from some row on, up to the last final one. There may be none.

        `rescale` multiplies a series' earlier prices, as by 0.5 after a two-for-one split.
        A series with no price in the first month of these rows keeps the close that it had, so to
        withdraw a value, start a month before it. Warnings that were given stand.
        """
        ends, prices = _checked(ends, series, prices)
        factors = dense([(rescale or {}).get(name, 1.0) for name in series])
        if not (np.isfinite(factors) & (factors > 0)).all():
            raise DataError(f"prices can only be rescaled by positive numbers, not by {rescale}")
        self._align(series)
        closes, reached = self._closes, self._closes.month
        closes.rescale(factors)
        for month, rows in by_month(calendar(ends)[1]):
            closes.turn_back(month)
            closes.turn_to(month)
            closes.take(prices[rows])
        if reached is not None and closes.month is not None:
            closes.turn_to(max(reached, closes.month))

    def copy(self) -> Self:
        twin = copy.copy(self)
        twin._closes, twin._memory = copy.copy(self._closes), self._memory.copy()
        return twin

    def _align(self, series: Sequence[str]) -> None:
        if (names := list(series)) == self._series:
            return
        places = {name: k for k, name in enumerate(self._series)}
        order = [places.get(name, -1) for name in names]
        closes = self._closes
        closes.past = np.vstack([closes.past, np.full(MONTHS, np.nan, np.float32)])[order]
        closes.latest = np.append(closes.latest, np.nan)[order]
        self._memory = np.vstack([self._memory, np.array(BLANK, np.int32)])[order]
        self._series = names

    def to_dict(self) -> dict[str, Any]:
        """Plain data, of about 250 bytes a series."""
        return {
            "version": VERSION,
            "series": list(self._series),
            "month": self._closes.month,
            "past": _packed(self._closes.past, "<f4"),
            "latest": _packed(self._closes.latest, "<f8"),
            "memory": _packed(self._memory, "<i4"),
        }

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Self:
        if data["version"] != VERSION:
            raise ValueError(
                f"the stored crash risk has version {data['version']}, and this release reads "
                f"version {VERSION}: upgrade comove"
            )
        restored = cls()
        restored._series = list(data["series"])
        past = _unpacked(data["past"], "<f4").reshape(-1, MONTHS)
        restored._closes = Closes(data["month"], past, _unpacked(data["latest"], "<f8"))
        restored._memory = _unpacked(data["memory"], "<i4").reshape(-1, len(BLANK))
        return restored


def _checked(ends: Any, series: Sequence[str], prices: Any) -> tuple[np.ndarray, Array]:
    ends, prices = np.asarray(ends, np.int64), dense(prices)
    if prices.shape != (len(ends), len(series)):
        raise DataError(
            f"expected {len(ends)} rows of {len(series)} prices, but got shape {prices.shape}"
        )
    if (ends[1:] < ends[:-1]).any():
        raise DataError("the rows must be in order of time")
    return ends, prices


def _packed(array: np.ndarray, dtype: str) -> str:
    return base64.b64encode(array.astype(dtype).tobytes()).decode()


def _unpacked(text: str, dtype: str) -> np.ndarray:
    return np.frombuffer(base64.b64decode(text), dtype).copy()
