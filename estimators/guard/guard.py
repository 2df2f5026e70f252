"""A causal screen for bad ticks, over blocks of rows.

A value is measured by its step from the series' last good value, in standard deviations of such
steps. Beyond a threshold it is held out. The threshold widens with the moves of the other series
in the same row, so that a crash passes.

If the next value is near the one held out, the new level has lasted. The series is then spliced:
models see it carry on from its old level, and `gain` and `shift` lead back to its quotes.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from estimators.core.compiled import Array, dense
from estimators.guard import kernels, series

DEFAULT_THRESHOLD = 14.0


@dataclass(frozen=True)
class Settings:
    """How one series is screened."""

    threshold: float = DEFAULT_THRESHOLD
    """In standard deviations. Infinity leaves only the hard limits."""
    low: float = -math.inf
    high: float = math.inf
    logged: bool = False
    """Whether models see its log."""
    differenced: bool = False
    """Whether models see its change from the value before."""


@dataclass(frozen=True, eq=False)
class Screened:
    """Arrays are row by series."""

    verdicts: np.ndarray
    values: Array
    """quote · gain + shift, or NaN where the quote is missing or held out."""
    gain: Array
    shift: Array
    last_good: Array
    """The quote that each was measured from."""
    distance: Array
    """From that quote, in standard deviations."""
    prices: Array
    """As `values`, but with the lasting falls that may be real."""

    @classmethod
    def join(cls, parts: Sequence["Screened"]) -> "Screened":
        if len(parts) == 1:
            return parts[0]
        return cls(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)))

    @property
    def held(self) -> np.ndarray:
        return (self.verdicts == kernels.IMPLAUSIBLE) | (self.verdicts == kernels.BEYOND_LIMIT)

    @property
    def all_passed(self) -> bool:
        """If so, nothing is held out, and no series has found a new level."""
        return not np.count_nonzero(self.verdicts)


class Guard:
    """All that moves is in `state`, which has a line for each series.

    >>> quotes = 100 + np.sin(np.arange(40.0))[:, np.newaxis]
    >>> quotes[30] *= 100
    >>> Guard([Settings()]).run(quotes).held.nonzero()[0].tolist()
    [30]
    """

    def __init__(self, settings: Sequence[Settings], state: Array | None = None) -> None:
        """Series beyond the lines of `state` are new."""
        self._settings = dense([[*vars(one).values()] for one in settings]).reshape(
            len(settings), 5
        )
        self.state = np.zeros((len(settings), series.FIELDS))
        self.state[:, [series.LAST, series.QUOTE]] = np.nan
        self.state[:, [series.GAIN, series.FALLEN]] = 1
        if state is not None:
            self.state[: len(state)] = state

    def run(self, quotes: Array, elapsed: Array | None = None) -> Screened:
        """Move over rows. `elapsed` is the variance of each row's step, where usual is 1."""
        verdicts = np.zeros(quotes.shape, dtype=np.int8)
        out = np.empty((6, *quotes.shape))
        elapsed = np.ones(len(quotes)) if elapsed is None else dense(elapsed)
        kernels.screen(self.state, self._settings, dense(quotes), elapsed, verdicts, out)
        return Screened(verdicts, *out)

    @property
    def splice(self) -> tuple[Array, Array]:
        """Each series' gain and shift, as they stand."""
        return self.state[:, series.GAIN].copy(), self.state[:, series.SHIFT].copy()

    def rescale(self, column: int, ratio: float) -> None:
        """Take in a declared split: from the next row on, quotes are `ratio` times the old."""
        line = self.state[column]
        if not math.isnan(line[series.LAST]):
            line[[series.GAIN, series.OLD_GAIN]] /= ratio
            line[[series.QUOTE, series.SUSPECT]] *= ratio

    def copy(self) -> "Guard":
        twin = object.__new__(Guard)
        twin._settings, twin.state = self._settings, self.state.copy()
        return twin
