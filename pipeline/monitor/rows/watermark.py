"""How far event time has surely come, judged from the journal alone."""

import msgspec
import numpy as np

from connectors.journal import Batch, Idle, Wake, partition_name
from connectors.ticks import NEVER, Integers
from estimators.core.compiled import kernel


class Watermark(msgspec.Struct, kw_only=True):
    """The least progress over the input partitions that are not idle. It never goes back."""

    time: int = NEVER
    inputs: dict[str, int] = {}
    progress: dict[str, int] = {}
    idle: dict[str, Idle] = {}
    """The record that declared each idle partition so."""
    woken: int = NEVER
    live: bool = False
    """Whether the newest tick was near the present when it came. Only then does the clock count."""

    def wake(self, record: Wake) -> None:
        self.inputs = dict(record.inputs)  # fewer, if a topic was made again
        self.idle.clear()

    def along(self, batch: Batch, progress: Integers, idle_time: int) -> Integers:
        """The watermark at each tick of `batch`. `reach` then moves it, as the ticks are taken."""
        self._learn(batch.inputs)
        runs = batch.runs(len(batch) - len(progress), len(batch))
        for name, run in runs:
            if self.idle.pop(name, None) and progress[run].min() < batch.clock - idle_time:
                # A backlog has begun to arrive, and its other partitions may be a moment behind.
                self.idle.clear()
                self.woken = batch.clock
        reached = {name: self.progress.get(name, NEVER) for name in self._busy()}
        marks = np.empty_like(progress)
        for name, run in runs:
            before = reached.pop(name, self.progress.get(name, NEVER))
            # A producer's clock may run a little fast. Its ticks count, but close no row early.
            others = min([batch.clock, *reached.values()])
            own = _rise(progress, run.start, run.stop, before, self.time, others, marks)
            reached[name] = max(before, min(own, batch.clock))
        return marks

    def reach(self, batch: Batch, first: int, progress: Integers, present_until: int) -> None:
        """Note the progress of the ticks from `first` on, which is near the present until then."""
        runs = batch.runs(first, first + len(progress))
        peaks = np.maximum.reduceat(progress, [run.start for _, run in runs]).tolist()
        newest = {name: min(peak, batch.clock) for (name, _), peak in zip(runs, peaks, strict=True)}
        if max(newest.values()) >= max(self.progress.values(), default=NEVER):
            self.live = batch.clock <= present_until
        for name, time in newest.items():
            self.progress[name] = max(time, self.progress.get(name, NEVER))

    def rest(self, record: Idle, idle_time: int) -> bool:
        """Take partitions out of the minimum. Returns whether all have now asked for a flush."""
        self._learn(record.inputs)
        if record.because == "quiet" and 0 <= record.clock - self.woken < idle_time:
            return False
        self.idle |= dict.fromkeys(
            record.partitions, msgspec.structs.replace(record, partitions=[])
        )
        if busy := self._busy():
            self.time = max(self.time, min(self.progress.get(name, NEVER) for name in busy))
            return False
        records = [self.idle[name] for name in self._partitions()]
        self.time = max([self.time, *self.progress.values()])
        if self.live and all(idle.because == "quiet" for idle in records):
            self.time = max(self.time, min(idle.clock for idle in records) - idle_time)
        return all(idle.because == "flush" for idle in records)

    def laggards(self, lead: int) -> list[str]:
        """The partitions that keep it over `lead` behind the newest tick."""
        goal = max(self.progress.values(), default=NEVER) - lead
        behind = [name for name in self._busy() if self.progress.get(name, NEVER) < goal]
        return behind if self.time < goal else []

    def _learn(self, inputs: dict[str, int]) -> None:
        # A router that has yet to hear of new partitions gives a smaller count.
        self.inputs = {topic: max(n, self.inputs.get(topic, 0)) for topic, n in inputs.items()}

    def _partitions(self) -> list[str]:
        return [partition_name(topic, k) for topic, n in self.inputs.items() for k in range(n)]

    def _busy(self) -> list[str]:
        return [name for name in self._partitions() if name not in self.idle]


@kernel
def _rise(
    progress: Integers, first: int, last: int, own: int, least: int, others: int, marks: Integers
) -> int:
    """Fill in the watermark along one partition's ticks. Returns its `own` progress."""
    for tick in range(first, last):
        own = max(own, progress[tick])
        marks[tick] = max(min(own, others), least)
    return own
