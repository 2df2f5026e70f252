"""The live Kalman filter, with its forecasts and signals."""

import math
from typing import Any

import numpy as np

from estimators.core.compiled import Array
from estimators.core.filter import Filter
from estimators.core.forecast import Forecast, ScaledForecast
from estimators.core.signals import DEFAULT_BUDGET, Signal, dislocations, outlier
from estimators.core.tails import row_size, tail_chance
from estimators.core.timeline import first_row
from estimators.trend_cycle.anchoring import wedges_at
from estimators.trend_cycle.decomposition import readout, state_names
from estimators.trend_cycle.detrending import Lines
from estimators.trend_cycle.forecast import UNSEEN_AGE, given_values, moments, normal_quantiles
from estimators.trend_cycle.layout import Layout, blank_memory, depth_of
from estimators.trend_cycle.own_parts import remember
from estimators.trend_cycle.system import System


class TrendCycleFilter(Filter):
    def __init__(self, fit: Any) -> None:
        super().__init__(fit)
        params, count = fit.params, len(fit.series)
        self._system = System.of(params, fit.constants)
        spans = np.array(fit.constants["spans"])
        self._lines = Lines.of_params(params, spans)
        self._walks, self._readout = np.array(params["unit_roots"]), readout(params)
        # Fits of the first release have none of these.
        self._bound = float(fit.constants.get("bound", math.inf))
        self._persistence = fit.constants.get("persistence", np.zeros(count))
        self._anchors = fit.constants.get("anchors")
        trends, cycles = params["trend_weights"].shape[1], params["cycle_weights"].shape[1]
        self.names = state_names(fit.series, trends, cycles)
        mean, cov = self._system.prior(depth_of(self._system.lags, spans))
        self.state = {
            "row": np.array([first_row(fit.constants["timeline"], fit.frame.index)]),
            "mean": mean,
            "cov": cov,
            **blank_memory(count),
            "own": np.zeros(count),
            "own_ages": np.full(count, UNSEEN_AGE),
            "values": np.full(count, np.nan),  # the rest describes the last row, for `signals`
            "errors": np.full(count, np.nan),
            "distance": np.zeros(1),
        }

    def _run(self, rows: Array) -> Array:
        first = self.state["row"][0]
        estimates = self._estimates(self._move(rows), first)
        if self._anchors:
            estimates += wedges_at(self._anchors, first, len(rows))
        return estimates

    def _advance(self, rows: Array) -> None:
        self._move(rows)

    def _move(self, rows: Array) -> Array:
        """Returns the filtered factors."""
        state = self.state
        standard = self._lines.standardise(rows, state["row"][0])
        layout = Layout.of(standard, self._walks, self._lines.spans, self._system.lags, state)
        found = self._system.filter(layout, (state["mean"], state["cov"]), bound=self._bound)
        if "own" in state:
            remember(found.residuals, state["own"], state["own_ages"])
        if len(rows):
            state["row"] += len(rows)
            state["mean"], state["cov"] = found.mean, found.cov
            state["values"][:], state["distance"][:] = standard[-1], found.distances[-1]
            state["errors"] = np.where(layout.steps[-1], found.errors[-1], np.nan)
        return found.factors

    def _estimates(self, factors: Array, first: int) -> Array:
        # Unlike a BLAS product, this gives a row the same bits alone as among others.
        estimates: Array = np.einsum("tf,fs->ts", factors, self._readout)
        if self._anchors:
            estimates += self._anchors["links"]
        lines = self._lines.at(first, len(factors))
        count = lines.shape[1]
        estimates[:, -3 * count : -2 * count] += lines
        estimates[:, -2 * count : -count] += lines
        return estimates

    def _smooth(self, rows: Array) -> Array:
        """The estimates given all of `rows`, for a filter that has not moved yet."""
        return self._estimates(self._smooth_factors(rows), self.state["row"][0])

    def _smooth_factors(self, rows: Array) -> Array:
        standard = self._lines.standardise(rows, self.state["row"][0])
        layout = Layout.of(standard, self._walks, self._lines.spans, self._system.lags)
        filtered = self._system.filter(layout, bound=self._bound, trace=True)
        return self._system.smooth(layout, filtered).factors if len(rows) else filtered.factors

    def forecast(self, horizon: int, given: Any = None) -> Forecast:
        """The next `horizon` rows, in the units of the data.

        `given` fixes some of their values, and the rest are forecast in the light of all of those.
        It is a DataFrame, or a dict from series to lists, that starts at the next row. NaN is free.
        """
        if given is None or horizon < 1:
            return super().forecast(horizon)
        return self._conditional(given_values(given, self.fit.series, horizon))

    def _forecast(self, horizon: int) -> Forecast:
        return self._conditional(np.full((horizon, len(self._walks)), np.nan))

    def _conditional(self, given: Array) -> Forecast:
        lines, first, free = self._lines, self.state["row"][0], np.isnan(given)
        standard = lines.standardise(given, first)
        mean, variance = moments(
            self._system, self._walks, lines.spans, self._persistence, self.state, standard
        )
        mean = np.where(free, lines.averaged(first, len(given)) + lines.scales * mean, given)
        return ScaledForecast(mean, free * lines.scales * np.sqrt(variance), normal_quantiles)

    def signals(self, budget: float = DEFAULT_BUDGET) -> list[Signal]:
        from scipy.special import stdtr

        state, constants, series = self.state, self.fit.constants, self.fit.series
        seen = np.count_nonzero(~np.isnan(state["errors"]))
        if not seen:
            return []
        size = row_size(max(state["distance"][0], 0), seen, len(series))
        errors = np.clip(state["errors"] / constants["error_spreads"], -1e100, 1e100)
        signals = outlier(series, errors, tail_chance(constants["row_tail"], size), budget)

        # A series whose own part is a random walk has no usual distance from its trend.
        tied, weights = np.flatnonzero(~self._walks), self.fit.params["trend_weights"]
        trends = self._system.loadings[tied] @ weights @ (weights.T @ state["mean"][: len(weights)])
        gaps, scales = state["values"][tied] - trends[:, 0], self._lines.scales[tied]
        spreads, widths, freedoms = constants["gap_tails"]
        chances = 2 * stdtr(freedoms, -np.abs(gaps) / widths)
        names = [series[i] for i in tied]
        return signals + dislocations(names, gaps * scales, spreads * scales, chances, budget)
