"""Makes series stationary and standard."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from estimators.core.compiled import Array

LARGEST = 5.0
"""In standard deviations. A value further out is cut back in a fit, but not in a nowcast."""


@dataclass(frozen=True, eq=False)
class Scaler:
    wanders: np.ndarray
    """Whether a series is differenced, as it is if its changes have under half of its spread."""
    centre: Array
    spread: Array

    @classmethod
    def of(cls, values: Array) -> Self:
        changes = np.diff(values, axis=0, prepend=np.nan)
        wanders = _moments(changes)[1] < _moments(values)[1] / 2
        stationary = np.where(wanders, changes, values)
        centre, spread = _moments(stationary)
        tamed = np.clip(stationary, centre - LARGEST * spread, centre + LARGEST * spread)
        return cls(wanders, *_moments(tamed))

    def apply(self, values: Array) -> Array:
        stationary = np.where(self.wanders, np.diff(values, axis=0, prepend=np.nan), values)
        scaled: Array = (stationary - self.centre) / np.where(self.spread > 0, self.spread, np.inf)
        return scaled


def _moments(values: Array) -> tuple[Array, Array]:
    """The mean and standard deviation of what is known, or zeros."""
    known = np.isfinite(values)
    count = np.maximum(known.sum(axis=0), 1)
    centre = values.sum(axis=0, where=known) / count
    return centre, np.sqrt(np.square(values - centre).sum(axis=0, where=known) / count)
