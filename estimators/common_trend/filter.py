"""The live filter, with its forecasts and signals."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from estimators.common_trend.handover import shifts
from estimators.common_trend.kernels import FARTHEST
from estimators.common_trend.recursion import Recursion
from estimators.core.compiled import Array
from estimators.core.filter import Filter
from estimators.core.forecast import Forecast, ScaledForecast, sorted_quantiles
from estimators.core.signals import DEFAULT_BUDGET, Signal, dislocations, outlier
from estimators.core.tails import row_size, tail_chance
from estimators.core.timeline import first_row

PATHS = 2000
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
        self._errors: list[Array] = []
        """Sorted forecast errors by horizon. They depend on the fit alone, so copies share them."""

    def _stand_before(self, times: pd.Index) -> None:
        if self._handover:
            self.state["row"] = np.array([first_row(self._handover["timeline"], times)])

    def _run(self, rows: Array) -> Array:
        state = self.state
        paths = self._recursion.run(rows, state["trend"], state["deviations"])
        if self._handover:
            moves = shifts(self._handover, state["row"][0], len(rows))
            state["row"] += len(rows)
            if moves.any():
                paths.estimates[:, 0] += moves
                paths.estimates[:, 1:] -= moves[:, None] * self._recursion.loadings
        if len(rows):
            gaps = self._unseen()
            if len(rows) > 1:
                seen = ~np.isnan(rows[-2::-1])
                gaps = np.where(seen.any(axis=0), seen.argmax(axis=0), gaps + len(seen))
            state["gaps"] = gaps
            state["deviations"][:] = paths.deviations[len(rows) :]
            state["innovations"][:] = paths.innovations[-1]
            state["cycles"][:] = paths.estimates[-1, 1:]
        return paths.estimates

    def _unseen(self) -> Array:
        """For how many rows up to the last each series has been missing."""
        return (self.state["gaps"] + 1) * np.isnan(self.state["innovations"])

    def _doubt(self, gaps: Array) -> Array:
        """The variance that a gap adds to the next innovation, taking each ε for an AR(1)."""
        return self._carried * (1 - self._memory**gaps)

    def _forecast(self, horizon: int) -> Forecast:
        recursion, ahead = self._recursion, np.arange(horizon)[:, None]
        quiet = np.zeros((horizon, len(recursion.loadings)))
        trend = self.state["trend"][0] + recursion.drift * ahead
        mean = recursion.intercepts + recursion.loadings * trend
        mean += recursion.deviations(quiet, self.state["deviations"])
        if not self._errors or self._errors[0].shape[1] < horizon:
            self._errors[:] = self._bootstrap(horizon)
        errors, variances = self._errors[0][:, :horizon], self._errors[1][:horizon]
        scale = np.sqrt(1 + self._doubt(self._unseen()) * self._memory**ahead / variances)
        return ScaledForecast(mean, scale, partial(sorted_quantiles, errors))

    def _bootstrap(self, horizon: int) -> list[Array]:
        """Sorted errors (path by horizon by series) from resampled rows, and their variances.

        Each residual is used equally often at every step, and a longer horizon leaves the
        shorter ones as they were.
        """
        residuals = self.fit.constants["residuals"]
        residuals = residuals - residuals.mean(axis=0)
        steps = self._recursion.steps(residuals)
        rng = np.random.default_rng(abs(self.fit.seed))
        deck = np.tile(np.arange(len(residuals)), -(-PATHS // len(residuals)))
        draws = np.array([rng.permutation(deck) for _ in range(horizon)])
        errors = self._recursion.deviations(residuals[draws])
        moves = np.cumsum((steps - steps.mean())[draws[:-1]], axis=0)
        errors[1:] += moves[:, :, None] * self._recursion.loadings
        errors.sort(axis=1)
        return [errors.transpose(1, 0, 2), errors.var(axis=1)]

    def signals(self, budget: float = DEFAULT_BUDGET) -> list[Signal]:
        from scipy.special import stdtr

        innovations, constants = self.state["innovations"], self.fit.constants
        seen = ~np.isnan(innovations)
        if not seen.any():
            return []
        cov = self.fit.params["cov"] + np.diag(self._doubt(self.state["gaps"]))
        spreads = np.sqrt(cov.diagonal())
        errors = np.clip(innovations / spreads, -FARTHEST, FARTHEST)
        correlation = (cov / spreads / spreads[:, None])[seen][:, seen]
        distance = errors[seen] @ np.linalg.solve(correlation, errors[seen])
        chance = tail_chance(constants["row_tail"], row_size(distance, seen.sum(), len(seen)))
        gaps = np.where(seen, self.state["cycles"], np.nan)
        chances = 2 * stdtr(constants["cycle_freedoms"], -np.abs(gaps) / constants["cycle_scales"])
        return [
            *outlier(self.fit.series, errors, chance, budget),
            *dislocations(self.fit.series, gaps, constants["cycle_spreads"], chances, budget),
        ]
