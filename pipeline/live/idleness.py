"""Which input partitions are read to their end and have had nothing for which monitors."""

import time
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from kafka import TopicPartition

from connectors.journal import Idle, partition_name
from connectors.ticks import NEVER, SECOND, Integers
from pipeline.config import MonitorConfig
from pipeline.config.spans import Span

CHECK_EVERY = SECOND // 20

Offsets = Mapping[TopicPartition, int]


class IdleTracker:
    """Tables are monitor by partition, in the order given. It is made anew at each assignment."""

    def __init__(self, monitors: Sequence[MonitorConfig], parts: Sequence[TopicPartition]) -> None:
        self._parts, self._names = parts, [partition_name(*part) for part in parts]
        self._idle = np.array([Span.of(monitor.idle).nominal for monitor in monitors])
        periods = np.array([Span.of(monitor.every).nominal for monitor in monitors])
        # A fast clock's last bar should not wait for a second spell of `idle`.
        self._repeat = np.minimum(self._idle, np.maximum(SECOND, periods // 10))
        self._checked_at = now = time.monotonic_ns()
        self._last_tick_at = np.full((len(monitors), len(parts)), now)
        self._reported = np.zeros(self._last_tick_at.shape, dtype=bool)
        self._reported_at = np.full(len(monitors), now)
        self._caught_up_at = [NEVER] * len(parts)
        """By the wall clock."""
        self._goal: tuple[Offsets, int] | None = None

    def note_ticks(self, monitors: Integers, parts: Integers) -> None:
        self._last_tick_at[monitors, parts] = time.monotonic_ns()
        self._reported[monitors, parts] = False

    def note_positions(self, positions: Offsets, ends: Offsets, ends_at: int) -> None:
        # A busy partition is never at its latest end, but it passes the ends that it had before.
        goal = self._goal or (ends, ends_at)
        for offsets, asked_at in (goal, (ends, ends_at)):
            for k, part in enumerate(self._parts):
                if positions[part] >= offsets[part]:
                    self._caught_up_at[k] = asked_at
        reached = all(positions[part] >= end for part, end in goal[0].items())
        self._goal = (ends, ends_at) if reached else goal

    def marks(self, inputs: dict[str, int]) -> Iterator[tuple[Integers, Idle]]:
        """Monitors with the same quiet partitions share a record."""
        now, wall = time.monotonic_ns(), time.time_ns()
        if now - self._checked_at < CHECK_EVERY:
            return
        self._checked_at, idle = now, self._idle[:, None]
        age = np.array([-1 if at == NEVER else wall - at for at in self._caught_up_at], dtype=int)
        recent = (age >= 0) & (age < np.maximum(idle, 2 * SECOND))
        quiet = recent & (now - self._last_tick_at >= idle + age)
        repeated = quiet.any(axis=1) & (now - self._reported_at >= self._repeat)
        due = np.flatnonzero((quiet & ~self._reported).any(axis=1) | repeated)
        self._reported, self._reported_at[due] = quiet, now
        if not len(due):
            return
        patterns, pattern_of = np.unique(quiet[due], axis=0, return_inverse=True)
        for number, pattern in enumerate(patterns):
            places = np.flatnonzero(pattern).tolist()
            record = Idle(
                inputs=inputs,
                clock=min(self._caught_up_at[k] for k in places),
                partitions=[self._names[k] for k in places],
                because="quiet",
            )
            yield due[pattern_of.ravel() == number], record
