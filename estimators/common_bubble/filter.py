"""The live filter: rows to components, components to bubbles, forecasts and signals."""

from typing import Any

import numpy as np

from estimators.common_bubble import kernels
from estimators.common_bubble.component import Parts
from estimators.common_bubble.dynamics import LEAST_SCALE
from estimators.common_bubble.forecast import forecast
from estimators.common_bubble.run_up import HISTORY
from estimators.common_bubble.signals import bubble_signals
from estimators.common_bubble.sup_adf import sup_adf
from estimators.core.compiled import Array, dense
from estimators.core.filter import Filter
from estimators.core.forecast import Forecast
from estimators.core.signals import DEFAULT_BUDGET, Signal

QUANTITIES = (
    "factor",
    "trend",
    "fundamental",
    "bubble",
    "crash_probability",
    "shock_probability",
    "bsadf",
)


class CommonBubbleFilter(Filter):
    """Components are the factors, then one remainder per series.

    `factors` holds the factors' levels over the sup ADF window, and `recent` those of all
    components over the run-up score's. Both keep only the rows where anything was observed.
    """

    def __init__(self, fit: Any) -> None:
        super().__init__(fit)
        self._parts = parts = Parts(fit)
        self._count = count = parts.count
        table = parts.table
        least = (LEAST_SCALE * table["sigma"]) ** 2
        settings = np.column_stack([table["beta"], table["scale_nu"], table["scale_rate"], least])
        self._recursion = table["orders"], table["phi"], table["psi"], dense(settings)
        self._cross = fit.params.get("cross", np.zeros((count, count, 0)))
        self.names = [f"{name}.{k + 1}" for k in range(count) for name in QUANTITIES]

        levels, ages = self._parts.projection.start()
        memory = np.zeros((len(levels), 3, max(2, 1 + table["orders"].max())))
        memory[:, 0, 0], memory[:, 0, 1] = np.nan, table["scale_first"] ** 2
        histories = {"factors": np.empty((count, 0)), "recent": np.empty((len(levels), 0))}
        self.state = {"levels": levels, "ages": ages, "memory": memory, **histories}

    def _move(self, rows: Array, recorded: int) -> tuple[Array, np.ndarray, Array]:
        """Returns the factors' history, each row's place in it, and the first memories by row."""
        state = self.state
        values = self._parts.projection.run(rows, state["levels"], state["ages"])
        observed = ~np.isnan(values[0])
        history = np.concatenate([state["factors"], values[: self._count, observed]], axis=1)
        recent = np.concatenate([state["recent"], values[:, observed]], axis=1)
        places = state["factors"].shape[1] - 1 + observed.cumsum()
        if self._cross.size and history.size:
            for other, lag in np.ndindex(self._cross.shape[1:]):
                lagged = history[other, np.maximum(places - 1 - lag, 0)]
                values[: self._count] -= self._cross[:, other, lag, np.newaxis] * lagged
        path = np.empty((len(rows), recorded, *state["memory"].shape[1:]))
        kernels.run_components(values, *self._recursion, state["memory"], path)
        kept = max(self.fit.model.max_window, self.fit.model.cross_lags) + 1
        state["factors"], state["recent"] = history[:, -kept:], recent[:, -HISTORY - 1 :]
        return history, places, path

    def _advance(self, rows: Array) -> None:
        self._move(rows, 0)

    def _run(self, rows: Array) -> Array:
        history, places, path = self._move(rows, self._count)
        model = self.fit.model
        estimates = np.full((len(rows), self._count, len(QUANTITIES)), np.nan)
        for k in range(self._count if history.size else 0):
            factor, columns = dense(history[k]), estimates[:, k].T
            columns[0], columns[1], columns[3] = factor[places], path[:, k, 0, 0], path[:, k, 2, 0]
            columns[:2] += self._parts.offsets[k]
            columns[2] = columns[0] - columns[3]
            for row, memory in enumerate(path[:, k]):
                estimates[row, k, 4:6] = self._parts.components[k].probabilities(
                    memory, model.shock_size, model.shock_horizon
                )
            columns[6] = sup_adf(factor, places, model.min_window, model.max_window)
        if len(rows) and places[0] < 0:
            estimates[places < 0] = np.nan
        return estimates.reshape(len(rows), len(self.names))

    def _forecast(self, horizon: int) -> Forecast:
        return forecast(self._parts, self.state, self._cross, horizon)

    def signals(self, budget: float = DEFAULT_BUDGET) -> list[Signal]:
        return bubble_signals(self, self._parts, budget)
