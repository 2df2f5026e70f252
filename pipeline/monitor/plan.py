"""Cuts a batch of ticks into stretches, wherever the watermark closes a period."""

from dataclasses import dataclass, replace

import numpy as np

from connectors.ticks import NEVER, Integers
from pipeline.config.spans import Span
from pipeline.monitor.assembly import Placed
from pipeline.monitor.clock import Clock


def first_open(watermarks: Integers, clock: Clock, grace: Span) -> Integers:
    """The first period that each watermark leaves open."""
    known = watermarks != NEVER
    starts = clock.starts(clock.earlier(np.where(known, watermarks, 0), grace))
    return np.where(known, starts, NEVER)


@dataclass(frozen=True, eq=False)
class Plan:
    """The ticks of a batch from `offset` on. Those that share a watermark form a step."""

    offset: int
    placed: Placed
    progress: Integers
    firsts: Integers
    """Each step's first tick, and then the number of ticks."""
    watermarks: Integers
    open_from: Integers
    """These two are by step."""
    cuts: Integers
    """The steps that begin a stretch, and then the number of steps."""

    @classmethod
    def of(
        cls,
        offset: int,
        placed: Placed,
        progress: Integers,
        watermarks: Integers,
        clock: Clock,
        grace: Span,
    ) -> "Plan":
        """`watermarks` is by tick."""
        firsts = np.concatenate([[0], _changes(watermarks), [len(watermarks)]])
        by_step = watermarks[firsts[:-1]]
        open_from = np.maximum.accumulate(first_open(by_step, clock, grace))
        cuts = np.append(_changes(open_from), len(by_step))
        return cls(offset, placed, progress, firsts, by_step, open_from, cuts)

    def by_release(self, open_from: int, provisional: bool) -> "Plan":
        """Also cut after each step that has results of its own: provisional ones, or revisions."""
        earliest = np.minimum.reduceat(self.placed.start, self.firsts[:-1])
        shows = (earliest < np.maximum(self.open_from, open_from)) | provisional
        return replace(self, cuts=np.union1d(self.cuts, np.flatnonzero(shows) + 1))

    def open_at(self, tick: int) -> int:
        """Earlier rows close before this tick of the batch goes in."""
        return int(self.open_from[self._step(tick)])

    def stretch(self, tick: int) -> "Stretch":
        """From this tick of the batch up to the next cut."""
        first, step = tick - self.offset, self._step(tick)
        cut = int(self.cuts[self.cuts.searchsorted(step, "right")])
        last = int(self.firsts[cut])
        return Stretch(
            self.placed[first:last],
            progress=int(self.progress[first:last].max()),
            watermark=int(self.watermarks[cut - 1]),
        )

    def _step(self, tick: int) -> int:
        return int(self.firsts.searchsorted(tick - self.offset, "right")) - 1


@dataclass(frozen=True, eq=False)
class Stretch:
    placed: Placed
    progress: int
    watermark: int
    """These two are as they stand after the last tick."""


def _changes(values: Integers) -> Integers:
    return np.flatnonzero(values[1:] != values[:-1]) + 1
