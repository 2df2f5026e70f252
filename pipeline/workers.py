"""Runs the monitors' refits on Dask. No call here waits for the cluster, so ticks keep flowing."""

import logging
import threading
import time
from collections.abc import Callable, Iterable
from concurrent.futures import CancelledError
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from typing import Any, Self

from connectors.errors import InputError, OperationError
from pipeline.config.schema import Dask
from pipeline.config.spans import Span
from pipeline.dask_client import connect
from pipeline.monitor import FitOutcome, FitRequest, Monitor
from pipeline.tasks import refit_on_worker, task_key

log = logging.getLogger(__name__)

ATTEMPTS = 3
"""A fit that raises or kills its worker this often is reported as failed."""
COUNT_SECONDS = 2
STARVED_SECONDS = 20
"""How long fits wait without a worker before that is reported."""


@dataclass(eq=False)
class _Job:
    request: FitRequest
    started: float = field(default_factory=time.monotonic)
    future: Any = None
    failures: int = 0
    outcome: FitOutcome | None = None


class Workers:
    def __init__(self, config: Dask, *, live: bool = False) -> None:
        """Beside a `live` stream, local workers give way to its ticks."""
        self._live = live
        self.connected = False
        self.count = 0
        """How many workers the scheduler had when it last answered."""
        self._starved_since: float | None = None
        self._warned = False
        self.on_fit: Callable[[str, float, bool], None] = lambda monitor, seconds, ok: None
        self._config = config
        self._jobs: dict[tuple[Monitor, int], _Job] = {}
        self._error: BaseException | None = None
        self._closing = self._ever_connected = False
        self._wakeup, self._finished = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._serve, name="dask", daemon=True)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._closing = True
        self._wakeup.set()
        if self._thread.is_alive():
            self._thread.join(15)

    def start(self) -> None:
        """Connect now, and not at the first fit."""
        if self._thread.ident is None:
            self._thread.start()

    def submit_and_collect(self, monitors: Iterable[Monitor]) -> None:
        """Start the fits that these monitors want, hand over finished ones, and drop all others."""
        if self._error:
            raise self._error
        self._finished.clear()
        jobs = {}
        for monitor in monitors:
            for request in monitor.fit_requests():
                number = request.number
                job = self._jobs.get((monitor, number)) or _Job(request)
                seconds, limit = time.monotonic() - job.started, monitor.config.refit.timeout
                outcome = job.outcome
                if (
                    not outcome
                    and seconds > Span.of(limit).seconds
                    and number in monitor.status().overdue_fits
                ):
                    outcome = FitOutcome(f"the fit was given up after its timeout of {limit}")
                if outcome:
                    monitor.deliver_fit(number, outcome)
                    self.on_fit(monitor.name, seconds, outcome.fit is not None)
                else:
                    jobs[monitor, number] = job
        if jobs.keys() != self._jobs.keys():
            self._jobs = jobs
            self.start()
            self._wakeup.set()
        self._watch_for_starvation()

    @property
    def obstacle(self) -> str | None:
        """Why nothing has been able to run the waiting fits for some time."""
        since = self._starved_since
        if since is None or time.monotonic() - since < STARVED_SECONDS:
            return None
        state = "has no workers" if self.connected else "does not answer"
        return f"Dask at {self._config.scheduler or 'the local cluster'} {state}"

    def _watch_for_starvation(self) -> None:
        if not self._jobs or self.count or not self._ever_connected:
            self._starved_since = None
        elif self._starved_since is None:
            self._starved_since = time.monotonic()
        obstacle = self.obstacle
        if obstacle and not self._warned:
            log.error("Nothing can run the fits that wait: %s", obstacle)
        self._warned = obstacle is not None

    def wait(self, seconds: float) -> None:
        """Until a fit has finished since `submit_and_collect`."""
        self._finished.wait(seconds)

    def _serve(self) -> None:
        while not self._closing:
            try:
                with ExitStack() as stack:
                    client = connect(self._config, stack, live=self._live)
                    self.connected = self._ever_connected = True
                    self._dispatch(client)
            except Exception as error:
                where = self._config.scheduler or "the local cluster"
                if not self._ever_connected:
                    secured = "TLS" in str(error)
                    advice = "; check dask.tls.ca and dask.tls.cert" if secured else ""
                    self._error = (
                        error
                        if isinstance(error, InputError)
                        else OperationError(f"cannot connect to Dask at {where}: {error}{advice}")
                    )
                    self._finished.set()
                    return
                log.warning("Dask at %s is out of reach, trying again: %s", where, error)
                time.sleep(1)
            finally:
                self.connected, self.count = False, 0

    def _dispatch(self, client: Any) -> None:
        """A future that is let go of is cancelled, and its result leaves the cluster's memory."""
        for job in self._jobs.values():
            job.future = None
        anchor, next_count = None, 0.0
        while not self._closing:
            if client.status in ("closing", "closed"):
                raise ConnectionError("the connection was lost")
            if client.status != "running":
                self.connected, self.count = False, 0
            elif time.monotonic() >= next_count:
                self._count_workers(client)
                next_count = time.monotonic() + COUNT_SECONDS
            if self.connected and (anchor is None or anchor.status == "cancelled"):
                # While it is held, the tasks' group never ends, so no new one is begun.
                anchor = client.submit(int, key=task_key("anchor"))
            for job in self._jobs.values() if self.connected else ():
                if job.outcome is None:
                    self._advance(client, job)
            self._wakeup.wait(0.5)
            self._wakeup.clear()

    def _count_workers(self, client: Any) -> None:
        try:
            self.count = len(client.sync(client.scheduler.ncores, callback_timeout=5))
            self.connected = True
        except OSError:  # a timeout too, as from a frozen scheduler
            self.connected, self.count = False, 0

    def _advance(self, client: Any, job: _Job) -> None:
        future, request = job.future, job.request
        if future is not None and future.status == "finished":
            with suppress(TimeoutError, CancelledError):  # its worker died: Dask computes it again
                job.outcome = future.result(timeout=5)
        elif future is not None and future.status == "error":
            job.failures, job.future = job.failures + 1, None
            error = future.exception(timeout=5)
            log.warning("Fit %d of %s raised %r", request.number, request.monitor, error)
            if job.failures >= ATTEMPTS:
                job.outcome = FitOutcome(
                    f"the fit failed {ATTEMPTS} times on the workers: {error!r}"
                )
        if job.outcome:
            job.future = None
            self._finished.set()
        elif job.future is None or job.future.status == "cancelled":  # as by a scheduler's restart
            key = task_key(f"refit-{request.monitor}-{request.number}")
            job.future = client.submit(refit_on_worker, request, key=key)
            job.future.add_done_callback(lambda _: self._wakeup.set())
