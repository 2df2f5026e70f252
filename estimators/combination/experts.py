"""Three cheap forecasters of every series: its last value, its long-run mean and a regression."""

import copy
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from estimators.combination import expert_kernels
from estimators.combination.autoregression import REGRESSION
from estimators.combination.components import COMPONENT, COMPONENTS
from estimators.combination.expert_kernels import EXPERTS, SERIES, SLOT, WIDENING
from estimators.core.compiled import Array, dense

LEAST_STEPS = 6
"""Errors are followed this far ahead at least, to size the forecasts of a series that is late."""

Slots = np.ndarray
"""Row by 1 + horizon: the part of the trading day of each row, and of the rows after it."""


@dataclass(frozen=True, eq=False)
class Advice:
    """What the experts say after each row of a block. NaN for a series with too few values."""

    forecasts: Array
    """Row by series by horizon by the experts' centres and sizes."""
    overdue: Array
    """Row by series: the time since its last value, in its usual gaps between values."""
    floors: Array
    """Row by series: for one that keeps above 0, the lowest median that is believed. Else 0."""


class Experts:
    """Their state depends only on the rows that they were shown, however those were cut up.

    `pattern` is a first guess of the volatility in each part of the trading day, against an
    ordinary row's. A part whose guess is above 1 is taken to follow a pause in trading.

    >>> experts = Experts(series=1, horizon=2)
    >>> advice = experts.run(np.arange(50.0)[:, np.newaxis])
    >>> advice.forecasts[-1, 0, :, :3].round(1).tolist()
    [[49.0, 24.5, 50.0], [49.0, 24.5, 51.0]]
    """

    def __init__(self, series: int, horizon: int, pattern: Array | None = None) -> None:
        self._horizon, steps = horizon, max(horizon, LEAST_STEPS)
        slots = np.zeros(1 if pattern is None else len(pattern), SLOT)
        slots["factor"] = 1 if pattern is None else pattern
        slots["follows_pause"] = slots["factor"] > 1
        self._state: dict[str, Any] = {
            "series": np.zeros(series, SERIES),
            "regressions": np.zeros(series, REGRESSION),
            "growth": np.ones((series, steps, EXPERTS)),
            "issued": np.zeros((series, steps, steps, 2 * EXPERTS)),
            "loadings": np.zeros((COMPONENTS, series)),
            "factors": np.zeros(COMPONENTS, COMPONENT),
            "pattern": slots,
            "volatility": np.ones(1),
        }

    def run(self, values: Array, slots: Slots | None = None) -> Advice:
        """Move over `values`, which is row by series with NaN for missing."""
        return self._run(values, slots, len(values))

    def advance(self, values: Array, slots: Slots | None = None) -> None:
        """`run` without the advice."""
        self._run(values, slots, 0)

    def copy(self) -> Self:
        twin = copy.copy(self)
        # NumPy copies records field by field, and bytes many times faster.
        twin._state = {
            name: array.view(np.uint8).copy().view(array.dtype)
            for name, array in self._state.items()
        }
        return twin

    def _run(self, values: Array, slots: Slots | None, advised: int) -> Advice:
        width = len(self._state["series"])
        if slots is None:
            slots = np.zeros((len(values), 2), np.int64)
        elif slots.size and not 0 <= slots.min() <= slots.max() < len(self._state["pattern"]):
            raise ValueError("a slot is not among those of the pattern")
        if values.shape != (len(slots), width):
            raise ValueError(f"expected {len(slots)} rows of {width} values, not {values.shape}")
        advice = Advice(
            np.full((advised, width, self._horizon, WIDENING + 1), np.nan),
            np.full((advised, width), np.nan),
            np.zeros((advised, width)),
        )
        expert_kernels.run(
            dense(values),
            np.ascontiguousarray(slots, np.int64),
            **self._state,
            **vars(advice),
        )
        return advice
