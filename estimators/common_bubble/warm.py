"""What a fit leaves for the next one to start from, and when that one searches afresh."""

from typing import Any, NamedTuple

from estimators.common_bubble.dynamics import Dynamics, Order, Task
from estimators.core.compiled import Array

FACTOR_GROWTH, SERIES_GROWTH = 1.05, 1.25
COLD_EVERY = 8  # refits: a rolling window changes without growing


class Warm(NamedTuple):
    """A tuple, so that it is stored as a plain list."""

    lags: int
    leads: int
    free: Array
    searched_rows: int
    """How long the component was when all orders were last searched."""
    refits: int
    """Since then."""


def task_for(
    data: Array, orders: list[Order], burn: int, stored: list[Any] | None, growth: float
) -> Task:
    """A refit keeps its orders until the component has grown by the factor `growth`."""
    if stored is None:
        return Task(data, orders, burn)
    warm = Warm(*stored)
    fresh = warm.searched_rows <= data.shape[1] < growth * warm.searched_rows
    cold = not fresh or warm.refits + 1 >= COLD_EVERY
    return Task(data, orders, burn, ((warm.lags, warm.leads), warm.free), cold)


def to_store(dynamics: Dynamics, task: Task, stored: list[Any] | None) -> list[Any]:
    rows, refits = task.data.shape[1], 0
    if stored is not None and not task.cold:
        rows, refits = Warm(*stored).searched_rows, Warm(*stored).refits + 1
    return list(Warm(*dynamics.order, dynamics.free, rows, refits))
