"""Warnings in a trader's words, with their evidence."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from estimators.core.compiled import Array
from estimators.core.signals import DeferredSignal, Level, Signal
from estimators.crash_risk.formula import HORIZON, LEVEL, RISE, RISK, VOLATILITY
from estimators.crash_risk.levels import ALERT, BURST, CRASH_RISK, HOLD, WATCH
from estimators.months import MONTH_NAMES

PANEL = "*"
"""The subject of a signal that speaks for many series."""

MOST_NAMED = 3
_KINDS = {CRASH_RISK: "crash-risk", BURST: "burst"}
_LEVELS: dict[int, Level] = {WATCH: "watch", ALERT: "alert"}


@dataclass(frozen=True)
class Month:
    """What was measured and judged on the rows of one month."""

    month: int
    series: Sequence[str]
    past: np.ndarray
    measures: Array
    reached: np.ndarray
    signalled: np.ndarray

    def signals(self) -> list[list[Signal]]:
        found: list[list[Signal]] = [[] for _ in range(self.measures.shape[1])]
        for kind, row, i in np.argwhere(self.signalled).tolist():
            found[row].append(self._signal(kind, row, i))
        return found

    def _signal(self, kind: int, row: int, i: int) -> Signal:
        level, common = int(self.signalled[kind, row, i]), i == len(self.series)
        subject = PANEL if common else self.series[i]
        if level == HOLD:
            return Signal(_KINDS[kind], subject, "hold", "The warning still stands.")
        word = partial(self._common, kind, row) if common else partial(self._own, kind, row, i)
        return DeferredSignal(_KINDS[kind], subject, _LEVELS[level], word)

    def _own(self, kind: int, row: int, i: int) -> tuple[str, dict[str, Any]]:
        words, evidence = self._fall(row, i) if kind == BURST else self._rise(row, i)
        message = (
            f"{self.series[i]} has turned: it is {words}, after rising {evidence['rise']:,.0%} "
            f"from {_name(self._low(i, self._peak(i)))}."
            if kind == BURST
            else f"{self.series[i]} is {words}. The chance that it falls 40% within two years is "
            f"{evidence['crash_risk']:.0%}."
        )
        return message, evidence

    def _common(self, kind: int, row: int) -> tuple[str, dict[str, Any]]:
        risks = self.measures[RISK, row]
        reached = np.flatnonzero(np.abs(self.reached[kind, row]) >= WATCH).tolist()
        members: list[int] = sorted(reached, key=lambda i: -risks[i])
        told = [(self._fall if kind == BURST else self._rise)(row, i) for i in members[:MOST_NAMED]]
        names = [self.series[i] for i in members]
        examples = ", ".join(
            f"{name} is {words}" for name, (words, _) in zip(names, told, strict=False)
        )
        share = f"{len(members)} of {np.isfinite(risks[:-1]).sum()} series"
        typical = float(np.median(risks[members]))
        message = (
            f"A common boom has turned, in {share}: {examples}."
            if kind == BURST
            else f"A common boom has put {share} at risk: {examples}. Their typical chance of "
            f"falling 40% within two years is {typical:.0%}."
        )
        evidence = {
            "start": told[0][1]["start"],
            "series": names,
            "crash_risks": risks[members].tolist(),
            "crash_risk": float(risks[-1]),
        }
        return message, evidence

    def _rise(self, row: int, i: int) -> tuple[str, dict[str, Any]]:
        low = self._low(i, self.month)
        rise = _change(self._close(i, low), self.measures[LEVEL, row, i])
        evidence = {"start": _end(low), "rise": rise, **self._figures(row, i)}
        return f"up {rise:,.0%} since {_name(low)}", evidence

    def _fall(self, row: int, i: int) -> tuple[str, dict[str, Any]]:
        peak = self._peak(i)
        low, high = self._low(i, peak), self._close(i, peak)
        fall = -_change(high, self.measures[LEVEL, row, i])
        evidence = {"start": _end(low), "rise": _change(self._close(i, low), high)}
        evidence |= {"peak": _end(peak), "fall": fall, **self._figures(row, i)}
        return f"{fall:.0%} below its high of {_name(peak)}", evidence

    def _figures(self, row: int, i: int) -> dict[str, Any]:
        measures = self.measures[:, row, i].tolist()
        return {
            "crash_risk": measures[RISK],
            "two_year_return": _change(0.0, measures[RISE]),
            "volatility": measures[VOLATILITY] * math.sqrt(12),
        }

    def _close(self, i: int, month: int) -> float:
        return float(self.past[i, month - self.month])

    def _peak(self, i: int) -> int:
        """The month of the highest close in the last two years."""
        return self.month - 1 - int(np.fmax(self.past[i, : -HORIZON - 1 : -1], -np.inf).argmax())

    def _low(self, i: int, until: int) -> int:
        """The month of the lowest close in the two years up to `until`."""
        back = max(self.month - until, 1)
        closes = np.fmin(self.past[i, -back::-1][: HORIZON + 1], np.inf)
        return self.month - back - int(closes.argmin())


def _change(start: float, end: float) -> float:
    return math.expm1(min(end - start, 700.0))


def _name(month: int) -> str:
    return f"{MONTH_NAMES[month % 12]} {1970 + month // 12}"


def _end(month: int) -> str:
    return f"{np.datetime64(month + 1, 'M').astype('datetime64[D]') - 1}T00:00:00Z"
