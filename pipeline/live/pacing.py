"""Lets the two loops take turns, so that a busy stream makes fuller batches and not a queue.

A batch costs its monitor about the same whatever it holds, and both loops share one interpreter.
So after a commit of thin batches the route loop rests until the monitor loop has worked through
them. It then reads and commits the next ticks while the monitor loop commits its results.
"""

import threading
from collections import Counter
from collections.abc import Collection

THIN = 100
"""Batches with this many ticks on average need no rest: there is a backlog."""
OWN_SECONDS, OTHERS_SECONDS, LONGEST_REST = 0.02, 0.002, 2.0
"""The most to rest for each batch to this process's monitors, for each to another's, and in all."""


class Pace:
    def __init__(self) -> None:
        self.own_shards: Collection[int] = ()
        """The partitions of the journal that this process's monitor loop reads."""
        self._worked_through = 0
        self._moved = threading.Condition()

    def worked_through(self, clock: int) -> None:
        """The monitors have worked on batches that were routed at this time."""
        with self._moved:
            self._worked_through = clock
            self._moved.notify()

    def rest(self, clock: int, ticks: int, batches: Counter[int]) -> None:
        """For after a commit of so many ticks, routed at `clock`, in so many batches by shard."""
        if ticks >= THIN * batches.total():
            return
        own = sum(batches[shard] for shard in self.own_shards)
        most = OWN_SECONDS * own + OTHERS_SECONDS * (batches.total() - own)
        with self._moved:
            self._moved.wait_for(lambda: self._worked_through >= clock, min(most, LONGEST_REST))
