"""The live filter, with its forecasts and signals."""

import math
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from estimators.common_trend import outlook
from estimators.common_trend.bootstrap import ErrorBootstrap
from estimators.common_trend.handover import shifts
from estimators.common_trend.kernels import FARTHEST
from estimators.common_trend.recursion import Paths, Recursion
from estimators.core.compiled import Array, dense
from estimators.core.filter import Filter, Walk
from estimators.core.forecast import Forecast, ScaledForecast
from estimators.core.signals import DEFAULT_BUDGET, Signal, dislocations, level_of, outlier
from estimators.core.tails import row_size, tail_chance
from estimators.core.timeline import first_row

LONG_AGO = 1e9


class CommonTrendFilter(Filter):
    def __init__(self, fit: Any) -> None:
        super().__init__(fit)
        self._recursion = Recursion.of_fit(fit)
        count = len(fit.series)
        self.names = ["trend", *(f"cycle.{name}" for name in fit.series)]
        self.state = {
            "trend": np.array([fit.constants["first_trend"], 0.0]),
            "deviations": np.zeros((fit.model.lags, count)),
            "innovations": np.full(count, np.nan),
            "cycles": np.zeros(count),
            "gaps": np.full(count, LONG_AGO),  # rows missed by each series just before the last
        }
        self._handover = fit.constants.get("handover")
        self._stand_before(fit.frame.index)
        variances = self._recursion.sigma**2
        self._carried = np.maximum(fit.constants["deviation_variances"] - variances, 0)
        """The variance of the part of each ε that its past predicts."""
        self._memory = self._carried / (self._carried + variances)
        self._errors = ErrorBootstrap(self._recursion, fit.constants["residuals"], fit.seed)
        self._precision: list[Array] = []
        """The inverse of the innovations' correlation, once it is needed. Copies share it."""

    def _stand_before(self, times: pd.Index) -> None:
        if self._handover:
            self.state["row"] = np.array([first_row(self._handover["timeline"], times)])

    def _run(self, rows: Array) -> Array:
        return self._move(rows)[0]

    def _move(self, rows: Array) -> tuple[Array, Paths, Array]:
        """Returns the estimates, the recursion's own paths, and each row's gaps."""
        state = self.state
        paths = self._recursion.run(rows, state["trend"], state["deviations"])
        gaps = outlook.count_gaps(paths.innovations, state["gaps"], state["innovations"])
        estimates = self._handed_over(paths.estimates)
        if self._handover:
            state["row"] += len(rows)
        if len(rows):
            state["deviations"][:] = paths.deviations[len(rows) :]
            state["cycles"][:] = estimates[-1, 1:]
        return estimates, paths, gaps

    def _handed_over(self, estimates: Array) -> Array:
        """The estimates of the next rows as they are reported. The last two axes are theirs."""
        if not self._handover:
            return estimates
        moves = shifts(self._handover, self.state["row"][0], estimates.shape[-2])
        if not np.count_nonzero(moves):
            return estimates
        return estimates + moves[:, None] * np.append(1.0, -self._recursion.loadings)

    def _peek_each(self, versions: Array) -> Array:
        trend, past = self.state["trend"], self.state["deviations"]
        found = [self._recursion.run(rows, trend.copy(), past).estimates for rows in versions]
        return self._handed_over(np.array(found))

    def _walk(self, rows: Array, horizon: int, levels: Array, budget: float) -> Walk:
        estimates, paths, gaps = self._move(rows)
        lines = zip(paths.innovations, gaps, estimates[:, 1:], strict=True)
        signals = [self._signals(*line, budget) for line in lines]
        forecasts = np.empty((len(rows), 1 + len(levels), horizon, rows.shape[1]))
        if horizon:
            after = dense(paths.estimates[:, 0]), paths.deviations[1:], paths.innovations, gaps
            means, scales = self._ahead(*after, horizon)
            forecasts[:, 0], errors = means, self._errors.quantiles(horizon, levels)
            forecasts[:, 1:] = means[:, None] + scales[:, None] * errors
        return Walk(estimates, forecasts, signals)

    def _forecast(self, horizon: int) -> Forecast:
        state = self.state
        last = state["trend"][:1], state["deviations"], state["innovations"][None]
        means, scales = self._ahead(*last, state["gaps"][None], horizon)
        return ScaledForecast(means[0], scales[0], partial(self._errors.quantiles, horizon))

    def _ahead(
        self, trends: Array, deviations: Array, innovations: Array, gaps: Array, horizon: int
    ) -> tuple[Array, Array]:
        """The means and scales of the forecasts after some rows."""
        constants = self._carried, self._memory, self._errors.variances(horizon)
        means = self._recursion.forecast(trends, deviations, horizon)
        return means, outlook.forecast_scales(innovations, gaps, *constants)

    def signals(self, budget: float = DEFAULT_BUDGET) -> list[Signal]:
        state = self.state
        return self._signals(state["innovations"], state["gaps"], state["cycles"], budget)

    def _signals(
        self, innovations: Array, gaps: Array, cycles: Array, budget: float
    ) -> list[Signal]:
        seen, constants = ~np.isnan(innovations), self.fit.constants
        if not (observed := np.count_nonzero(seen)):
            return []
        errors, distance = self._distance(innovations, seen, gaps)
        chance = tail_chance(constants["row_tail"], row_size(distance, observed, len(seen)))
        return [
            *outlier(self.fit.series, errors, chance, budget),
            *self._dislocations(np.where(seen, cycles, np.nan), budget),
        ]

    def _distance(self, innovations: Array, seen: np.ndarray, gaps: Array) -> tuple[Array, float]:
        """The standardised innovations, and their squared Mahalanobis distance."""
        cov, spreads = self.fit.params["cov"], self._recursion.sigma
        if after_gap := np.count_nonzero(gaps):
            # What a gap adds to the variance of the next innovation, taking each ε for an AR(1).
            cov = cov + np.diag(self._carried * (1 - self._memory**gaps))
            spreads = np.sqrt(cov.diagonal())
        errors = np.minimum(np.maximum(innovations / spreads, -FARTHEST), FARTHEST)
        if after_gap or np.count_nonzero(seen) < len(seen):
            correlation = (cov / spreads / spreads[:, None])[seen][:, seen]
            return errors, errors[seen] @ np.linalg.solve(correlation, errors[seen])
        if not self._precision:
            self._precision[:] = [np.linalg.inv(cov / spreads / spreads[:, None])]
        return errors, float(errors @ self._precision[0] @ errors)

    def _dislocations(self, cycles: Array, budget: float) -> list[Signal]:
        constants = self.fit.constants
        sizes = np.abs(cycles) / constants["cycle_scales"]
        # A t's tail is costly to work out, and never thinner than the normal's.
        if not level_of(math.erfc(np.fmax.reduce(sizes) / math.sqrt(2)), budget, len(sizes)):
            return []
        from scipy.special import stdtr

        chances = 2 * stdtr(constants["cycle_freedoms"], -sizes)
        return dislocations(self.fit.series, cycles, constants["cycle_spreads"], chances, budget)
