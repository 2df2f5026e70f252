"""What runs on a Dask worker: a refit, and the independent tasks that it fans out."""

import time
import uuid
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from estimators.core.registry import load_built_in
from estimators.core.threads import cap_threads
from pipeline.monitor import FitOutcome, FitRequest, refit

WORTH_SHARING = 0.5
"""Seconds. Less work than this is done sooner on the spot than through the scheduler."""

_task_seconds: dict[tuple[str, str], float] = {}
"""How long one task took last time, by monitor and function. No result depends on it."""

# Or a fit's thread and the worker's, which unpickles tasks, could deadlock in importing a model.
load_built_in()


def task_key(name: str) -> tuple[str, str]:
    """All tasks are of one group, since a scheduler remembers every group that it has seen."""
    return "comove", f"{name}-{uuid.uuid4().hex}"


def refit_on_worker(request: FitRequest) -> FitOutcome:
    cap_threads()
    return refit(request, partial(_fan_out, request.monitor))


def _fan_out(monitor: str, function: Callable[[Any], Any], tasks: Sequence[Any]) -> list[Any]:
    from distributed import worker_client

    key = (monitor, getattr(getattr(function, "func", function), "__qualname__", ""))
    calls, done = [partial(function, task) for task in tasks], list[tuple[float, Any]]()
    while left := calls[len(done) :]:
        if len(left) > 1 and len(left) * _task_seconds.get(key, 0) > WORTH_SHARING:
            # The waiting fit gives up its place, so that a single worker can run the tasks too.
            with worker_client() as client:
                futures = [client.submit(_timed, call, key=task_key(monitor)) for call in left]
                done += client.gather(futures)
        else:
            done.append(_timed(left[0]))
        _task_seconds[key] = done[-1][0]
    return [result for _, result in done]


def _timed(call: Callable[[], Any]) -> tuple[float, Any]:
    """Wrapped like this, a task's lists and tuples are not taken for parts of a Dask graph."""
    cap_threads()
    start = time.thread_time()
    result = call()
    return time.thread_time() - start, result
