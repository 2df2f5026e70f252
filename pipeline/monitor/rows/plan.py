"""Cuts a batch of ticks into segments, each of which goes into the rows in one step.

A late tick must meet the rows as they stood when it came, so the batch is cut where the watermark
moves around it. Ticks that are on time give the same rows however they are cut, and go in together.
"""

import bisect
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from connectors.ticks import LATEST, NEVER, Integers
from pipeline.config.spans import Span
from pipeline.monitor.rows.assembler import LocatedTicks
from pipeline.monitor.rows.calendar.trading_clock import CLOSED, TradingClock

MOST_PERIODS = 1024
"""In one segment."""


def first_open(watermarks: Integers, clock: TradingClock, grace: Span) -> Integers:
    """The first period that each of the rising watermarks leaves open."""
    if watermarks[0] != NEVER:
        return clock.first_unfinished(clock.earlier(watermarks, grace))
    known = watermarks != NEVER
    return np.where(known, first_open(np.where(known, watermarks, 0), clock, grace), NEVER)


@dataclass(frozen=True, eq=False)
class Segment:
    located: LocatedTicks
    progress: int
    watermark: int
    open_from: int
    """These three are as they stand after the last tick."""


class BatchPlan:
    """The ticks of a batch from `offset` on. Those that share a watermark form a step."""

    def __init__(
        self,
        offset: int,
        located: LocatedTicks,
        watermarks: Integers,
        clock: TradingClock,
        grace: Span,
        open_from: int,
    ) -> None:
        """`watermarks` is by tick, and `open_from` is the first open period before the batch."""
        self._offset, self._located, self._open_before = offset, located, open_from
        self._firsts = _run_edges(watermarks)
        """Each step's first tick, and then the number of ticks."""
        self._watermarks = watermarks[self._firsts[:-1]]
        self._open_from = np.maximum.accumulate(first_open(self._watermarks, clock, grace))
        """These two are by step."""
        self._moves = _run_edges(self._open_from)[1:]
        """The steps before which a period closes, and then the number of steps."""
        self._cuts = self._moves
        if len(self._moves) > 1:
            late = np.logical_or.reduceat(self._late, np.append(0, self._moves[:-1]))
            needed = late | np.append(late[1:], True)
            needed[MOST_PERIODS::MOST_PERIODS] = True
            self._cuts = self._moves[needed]

    @cached_property
    def _late(self) -> np.ndarray:
        """By step, whether it has a tick for a final row."""
        starts = np.where(self._located.hours == CLOSED, LATEST, self._located.start)
        earliest = np.minimum.reduceat(starts, self._firsts[:-1])
        late: np.ndarray = earliest < np.maximum(self._open_from, self._open_before)
        return late

    def cut_after_releases(self, provisional: bool) -> None:
        """Also cut after each step that has results of its own: provisional ones, or revisions."""
        releases = np.flatnonzero(self._late | provisional) + 1
        self._cuts, self._moves = (np.union1d(c, releases) for c in (self._cuts, self._moves))

    def open_from(self, tick: int) -> int:
        """Earlier rows close before this tick of the batch goes in."""
        return int(self._open_from[self._step(tick)])

    def segment(self, tick: int, room: int) -> Segment:
        """From this tick of the batch to the next cut.

        If that would take more than `room` new rows, it ends as soon as a period can close.
        """
        first, step = tick - self._offset, self._step(tick)
        for cuts in (self._cuts, self._moves):
            cut = int(cuts[cuts.searchsorted(step, "right")])
            located, last = self._located, int(self._firsts[cut])
            if last - first < len(located):
                located = located[first:last]
            if len(located) <= room or len(np.unique(located.start)) <= room:
                break
        return Segment(
            located,
            progress=int(located.ticks.progress.max()),
            watermark=int(self._watermarks[cut - 1]),
            open_from=int(self._open_from[cut - 1]),
        )

    def _step(self, tick: int) -> int:
        return bisect.bisect_right(self._firsts, tick - self._offset) - 1


def _run_edges(rising: Integers) -> Integers:
    """Where each run of equal values begins, and then the number of values."""
    if rising[0] == rising[-1]:
        return np.array([0, len(rising)])
    return np.concatenate([[0], (rising[1:] != rising[:-1]).nonzero()[0] + 1, [len(rising)]])
