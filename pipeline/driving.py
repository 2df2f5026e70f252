"""The one way that monitors are driven, from files, from Kafka and from Python.

A driver gives journal records to `Monitor.receive`, calls `step` while any monitor is busy, and
commits what `take` returns as one.
"""

import logging
import time
from collections.abc import Callable, Collection, Iterable
from typing import Protocol

from connectors.blocks import Result
from connectors.stored import Changes, under
from pipeline.monitor import FitOutcome, Monitor, refit

log = logging.getLogger(__name__)

INLINE_SECONDS = 1.0
"""Further fits wait for the next call, so that a step stays short."""

Warn = Callable[[str, str], None]
"""Is told a monitor's name and what is amiss in its config."""


def log_warning(monitor: str, message: str) -> None:
    log.warning("monitors.%s: %s", monitor, message)


class FitRunner(Protocol):
    def submit_and_collect(self, monitors: Iterable[Monitor]) -> None:
        """Start the fits that these monitors want, and hand over those that have finished."""

    def wait(self, seconds: float) -> None:
        """Until a fit has finished since `submit_and_collect`."""


class InlineFits:
    """Fits in this process, so that a script needs no `__main__` guard and a notebook no ports."""

    def __init__(self, *, raising: bool = True) -> None:
        """Unless it is `raising`, a fault in a model's code makes a failed fit, as on Dask."""
        self._raising = raising

    def submit_and_collect(self, monitors: Iterable[Monitor]) -> None:
        until = time.monotonic() + INLINE_SECONDS
        for monitor in monitors:
            for request in monitor.fit_requests():
                try:
                    outcome = refit(request)
                except Exception as error:
                    if self._raising:
                        raise
                    log.warning("Fit %d of %s raised %r", request.number, monitor.name, error)
                    outcome = FitOutcome(f"the fit failed: {error!r}")
                monitor.deliver_fit(request.number, outcome)
                if time.monotonic() > until:
                    return

    def wait(self, seconds: float) -> None:
        """None is ever under way."""


def step(monitors: Collection[Monitor], fits: FitRunner, warn: Warn = log_warning) -> None:
    """Do a bounded amount of work in each monitor."""
    fits.submit_and_collect(monitors)
    for monitor in monitors:
        monitor.work()
        for message in monitor.new_warnings():
            warn(monitor.name, message)
    fits.submit_and_collect(monitors)


def take(monitors: Iterable[Monitor]) -> tuple[list[Result], Changes]:
    """All results and changes of state since the last call, keyed for a store that they share."""
    results: list[Result] = []
    changes: Changes = {}
    for monitor in monitors:
        own_results, own_changes = monitor.take()
        results += own_results
        changes |= under(monitor.name, own_changes)
    return results, changes
