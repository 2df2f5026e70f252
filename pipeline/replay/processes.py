"""Shares the monitors of a long file run out among processes, one for each core.

The first process still reads the input, asks Dask for any fits and makes every commit. The others
write nothing, so they change none of the guarantees, and they end as soon as it does.
"""

import multiprocessing
import os
import signal
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from multiprocessing.connection import Connection

from connectors import journal
from connectors.blocks import Result
from connectors.errors import OperationError
from connectors.stored import Changes
from estimators.core.threads import cap_threads
from pipeline.config import Config
from pipeline.driving import InlineFits
from pipeline.monitor import FitOutcome, FitRequest, Monitor, MonitorStatus


def usable_cores(config: Config) -> int:
    """`dask.workers` if it is set, or else as many as the machine or container allows."""
    if config.dask.workers:
        return config.dask.workers
    if hasattr(os, "sched_getaffinity") and len(os.sched_getaffinity(0)) == 1:
        return 1
    from dask.system import CPU_COUNT  # slow to import

    return int(CPU_COUNT)


@dataclass
class _Input:
    """What has come for a monitor since it last worked."""

    records: list[journal.Record] = field(default_factory=list)
    fits: dict[int, FitOutcome] = field(default_factory=dict)


@dataclass(frozen=True)
class _Report:
    """Where a monitor stands after it has worked, and what it made."""

    busy: bool
    waiting: bool
    backlog: int
    status: MonitorStatus
    requests: list[FitRequest]
    warnings: list[str]
    taken: tuple[list[Result], Changes]

    @classmethod
    def of(cls, m: Monitor) -> "_Report":
        return cls(
            m.busy, m.waiting, m.backlog, m.status(), m.fit_requests(), m.new_warnings(), m.take()
        )


class RemoteMonitor:
    """Stands in for a monitor of another process, as far as a file run uses one."""

    def __init__(self, monitor: Monitor) -> None:
        self.name, self.config = monitor.name, monitor.config
        self._results: list[Result] = []
        self._changes: Changes = {}
        self.note(_Report.of(monitor))

    def note(self, report: _Report) -> None:
        self.input, self._report = _Input(), report
        self.busy, self.waiting, self.backlog = report.busy, report.waiting, report.backlog
        self._results += report.taken[0]
        self._changes |= report.taken[1]

    def receive(self, record: journal.Record) -> None:
        self.input.records.append(record)
        self.busy = True
        self.backlog += len(record) if isinstance(record, journal.Batch) else 1

    def fit_requests(self) -> list[FitRequest]:
        return [one for one in self._report.requests if one.number not in self.input.fits]

    def deliver_fit(self, number: int, outcome: FitOutcome) -> None:
        self.input.fits[number], self.waiting = outcome, False

    def new_warnings(self) -> list[str]:
        warnings = self._report.warnings.copy()
        self._report.warnings.clear()
        return warnings

    def status(self) -> MonitorStatus:
        return self._report.status

    def work(self) -> None:
        """`MonitorProcesses.work` does it, for all at once."""

    def take(self) -> tuple[list[Result], Changes]:
        taken, self._results, self._changes = (self._results, self._changes), [], {}
        return taken


class MonitorProcesses:
    """They take some seconds to start. The run goes on meanwhile, until they are `ready`."""

    def __init__(self, count: int, fits: InlineFits | None) -> None:
        """With `fits`, each makes its own monitors' fits."""
        context = multiprocessing.get_context("spawn")  # a fork would copy other threads' locks
        self._shares: dict[Connection, list[RemoteMonitor]] = {}
        self._processes = []
        for _ in range(count):
            ours, theirs = context.Pipe()
            self._processes.append(process := context.Process(target=_serve, args=(theirs, fits)))
            process.start()
            theirs.close()
            self._shares[ours] = []

    def ready(self) -> bool:
        return all(pipe.poll() for pipe in self._shares)

    def take_over(self, monitors: Collection[Monitor]) -> dict[str, RemoteMonitor]:
        """Deal them out, the widest first."""
        remote = {monitor.name: RemoteMonitor(monitor) for monitor in monitors}
        by_width = sorted(monitors, key=lambda monitor: -len(monitor.status().series))
        with _explained():
            for place, (pipe, share) in enumerate(self._shares.items()):
                own = by_width[place :: len(self._shares)]
                pipe.recv()
                pipe.send(own)
                share += [remote[monitor.name] for monitor in own]
        return remote

    def work(self, commit: Callable[[], None]) -> None:
        """Let every monitor do a bounded amount of work, and meanwhile `commit` the earlier."""
        with _explained():
            for pipe, share in self._shares.items():
                pipe.send([monitor.input for monitor in share])
        # New records are past the input's cursors, but not yet in any state that has come back.
        if not any(monitor.input.records for share in self._shares.values() for monitor in share):
            commit()
        with _explained():
            answers = [pipe.recv() for pipe in self._shares]
        for share, answer in zip(self._shares.values(), answers, strict=True):
            if isinstance(answer, Exception):
                raise answer
            for monitor, report in zip(share, answer, strict=True):
                monitor.note(report)

    def hand_back(self) -> dict[str, Monitor]:
        with _explained():
            for pipe in self._shares:
                pipe.send(None)
            return {monitor.name: monitor for pipe in self._shares for monitor in pipe.recv()}

    def close(self) -> None:
        for process, pipe in zip(self._processes, self._shares, strict=True):
            process.kill()
            process.join()
            pipe.close()


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except (EOFError, OSError):
        raise OperationError(
            "a process that ran some of the monitors has died, perhaps for want of memory. The "
            "last checkpoint is intact: run the command again, or set dask.workers lower first"
        ) from None


def _serve(pipe: Connection, fits: InlineFits | None) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the first process answers Ctrl-C
    cap_threads()
    with suppress(EOFError, ConnectionError):  # the first process is gone
        pipe.send("ready")
        monitors: list[Monitor] = pipe.recv()
        while (inputs := pipe.recv()) is not None:
            try:
                pipe.send([_work(*pair, fits) for pair in zip(monitors, inputs, strict=True)])
            except Exception as error:
                pipe.send(error)
        pipe.send(monitors)


def _work(monitor: Monitor, given: _Input, fits: InlineFits | None) -> _Report:
    for record in given.records:
        monitor.receive(record)
    for number, outcome in given.fits.items():
        monitor.deliver_fit(number, outcome)
    monitor.work()
    while fits and monitor.fit_requests():
        fits.submit_and_collect([monitor])
    return _Report.of(monitor)
