"""The blend of a model's forecasts with the experts', and the record of losses that weights it."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from estimators.combination import blend_kernels
from estimators.combination.blend_kernels import HIGH, MEMBERS
from estimators.combination.experts import Advice
from estimators.core.compiled import Array, dense

_NO_MODEL = np.empty((0, 0, 0, 0))


@dataclass(frozen=True, eq=False)
class Blended:
    forecasts: Array
    """Row by series by horizon by the mean and the five quantiles. NaN where nobody has a say."""
    weight: Array
    """Row by series by horizon: the model's share in the median."""


class Blend:
    """Its results and state are the same to the bit, however the rows are cut into blocks."""

    def __init__(self, series: int, horizon: int) -> None:
        self._pending = np.full((horizon, horizon, series, HIGH + 1), np.nan)
        self._next = 0
        """The next row's place in `_pending`."""
        self._own = np.zeros((horizon, series, MEMBERS + 1))
        self._panel = np.zeros((horizon, MEMBERS + 1))

    def run(self, values: Array, advice: Advice, model: Array | None = None) -> Blended:
        """Learn from each row of `values`, and blend the forecasts that were made after it.

        `model` is shaped as the result's `forecasts`, with NaN for a series that it does not know.
        """
        horizon, series, _ = self._own.shape
        shape = (len(values), series, horizon)
        given = [advice.forecasts] if model is None else [advice.forecasts, model]
        if values.shape != shape[:2] or any(array.shape[:3] != shape for array in given):
            raise ValueError(f"expected rows, series and horizons of {shape}")
        blended = np.full((*shape, 7), np.nan)
        blend_kernels.run(
            dense(values),
            advice.forecasts,
            advice.floors,
            _NO_MODEL if model is None else np.ascontiguousarray(model, np.float64),
            self._pending,
            self._next,
            self._own,
            self._panel,
            blended,
        )
        self._next = (self._next + len(values)) % horizon
        return Blended(blended[..., :6], blended[..., 6])

    def peek(self, advice: Advice, model: Array | None = None) -> Blended:
        """Blend with the weights as they stand, and leave no trace."""
        return self.copy().run(np.full(advice.floors.shape, np.nan), advice, model)

    def copy(self) -> Self:
        twin = copy.copy(self)
        twin._pending, twin._own = self._pending.copy(), self._own.copy()
        twin._panel = self._panel.copy()
        return twin

    def select(self, places: Sequence[int]) -> Self:
        """The same for another panel, given each series' old place, or -1 for one that joins."""
        twin, known = self.copy(), np.array(places, dtype=np.int64) >= 0
        blank = type(self)(len(places), len(self._panel))
        twin._pending, twin._own = blank._pending, blank._own
        old = [place for place in places if place >= 0]
        twin._pending[:, :, known], twin._own[:, known] = (
            self._pending[:, :, old],
            self._own[:, old],
        )
        return twin

    @property
    def learnt(self) -> list[Array]:
        """With what was `issued`, all of its state. Both can be written to."""
        return [self._own, self._panel]

    def issued(self, age: int) -> Array:
        """What the members said so many rows before the last, up to the horizon less one."""
        said: Array = self._pending[(self._next - 1 - age) % len(self._pending)]
        return said
