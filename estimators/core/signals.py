"""What a filter has to say about its last row. Monitors turn signals into alert episodes.

A `budget` is the accepted chance of any false `alert` in `BUDGET_ROWS` rows, over all subjects.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

import numpy as np

from estimators.core.compiled import Array

DEFAULT_BUDGET = 0.05
BUDGET_ROWS = 60

Level = Literal["hold", "watch", "alert"]


@dataclass(frozen=True)
class Signal:
    kind: str
    subject: str
    level: Level
    """`hold` is too weak to open an episode, but keeps an open one from closing."""
    message: str
    """One plain sentence."""
    evidence: dict[str, Any] = field(default_factory=dict)
    """Numbers, text and lists of those."""


class DeferredSignal(Signal):
    """Worded only when it is read. Most signals merely keep an episode open, and never are."""

    _word: Callable[[], tuple[str, dict[str, Any]]]

    def __init__(
        self, kind: str, subject: str, level: Level, word: Callable[[], tuple[str, dict[str, Any]]]
    ) -> None:
        """`word` gives the message and the evidence, from values that do not change."""
        vars(self).update(kind=kind, subject=subject, level=level, _word=word)

    @cached_property
    def _worded(self) -> tuple[str, dict[str, Any]]:
        return self._word()

    @property
    def message(self) -> str:
        return self._worded[0]

    @property
    def evidence(self) -> dict[str, Any]:
        return self._worded[1]


def level_of(chance: float, budget: float, subjects: int = 1) -> Level | None:
    """The level for a per-row tail probability, sharing the budget among rows and subjects.

    A watch is allowed ten times the false alarms of an alert, and a hold fifty times.
    """
    allowed = budget / (BUDGET_ROWS * subjects)
    if chance <= allowed:
        return "alert"
    if chance <= 10 * allowed:
        return "watch"
    return "hold" if chance <= 50 * allowed else None


def outlier(series: Sequence[str], errors: Array, chance: float, budget: float) -> list[Signal]:
    """The signal for a row whose tail probability under the model is `chance`.

    `errors` are the standardised one-step errors, NaN where missing. The series named are the
    fewest, at most five, that make up half of their sum of squares.
    """
    level = level_of(chance, budget)
    if level is None or level == "hold" or not (squares := np.nan_to_num(errors) ** 2).any():
        return []
    order = np.argsort(-squares, kind="stable")
    count = min(5, 1 + int(np.searchsorted(np.cumsum(squares[order]), squares.sum() / 2)))
    drivers = [series[k] for k in order[:count]]
    odds = (
        "under 1 in a million" if chance < 1e-6 else f"about 1 in {float(f'{1 / chance:.2g}'):,.0f}"
    )
    message = f"The model gives a row this extreme a chance of {odds}, mostly because of "
    evidence = {"probability": chance, "series": drivers, "errors": errors[order[:count]].tolist()}
    return [Signal("outlier", "row", level, f"{message}{', '.join(drivers)}.", evidence)]


def dislocations(
    series: Sequence[str], gaps: Array, spreads: Array, chances: Array, budget: float
) -> list[Signal]:
    """A signal for each series whose gap to its common trend has a small tail probability.

    `gaps` are in the units of the data (NaN where unknown) and `spreads` are their usual sizes.
    """
    signals = []
    lines = zip(series, gaps.tolist(), spreads.tolist(), chances.tolist(), strict=True)
    for name, gap, spread, chance in lines:
        level = None if math.isnan(gap) else level_of(chance, budget, len(series))
        if level is not None:
            side = "above" if gap > 0 else "below"
            message = (
                f"{name} is {abs(gap):.3g} {side} its common trend, "
                f"{abs(gap) / spread:.1f} times its usual distance."
            )
            evidence = {"gap": gap, "usual": spread, "probability": chance}
            signals.append(Signal("dislocation", name, level, message, evidence))
    return signals
