"""The live filter, with its forecasts, densities and signals."""

from functools import partial
from typing import Any

import numpy as np
from scipy.special import chdtrc, fdtrc

from estimators.core.compiled import Array
from estimators.core.filter import Filter
from estimators.core.forecast import Forecast, ScaledForecast
from estimators.core.signals import DEFAULT_BUDGET, Signal, outlier
from estimators.score_factor import kernels
from estimators.score_factor.kernels import forward
from estimators.score_factor.likelihood import density_constant, density_decay
from estimators.score_factor.recursion import Recursion
from estimators.score_factor.uncertainty import Uncertainty

NONE = np.empty((0, 0, 0))
"""In place of the record that only the likelihood needs."""


class ScoreFactorFilter(Filter):
    def __init__(self, fit: Any) -> None:
        super().__init__(fit)
        constants = fit.constants
        recursion = self._recursion = Recursion.of_fit(fit)
        self.names = [*constants["names"], "weight"]
        self.state = dict(zip(("memory", "factors"), recursion.blank(), strict=True))
        self._table, self._dynamics = recursion.arguments(
            constants["centers"], constants["spreads"]
        )
        if (anchors := constants.get("anchors")) is not None:
            self._dynamics[[kernels.OFFSET, kernels.SCALE]] = anchors
        self._units = recursion.scales * constants["spreads"]
        self._row_shape, self._estimates_shape = self._units.shape, (1, len(self.names))
        usual_gaps = constants.get("usual_gaps", np.zeros(self._row_shape))
        self._uncertainty = Uncertainty(recursion, usual_gaps, fit.seed)

    def update(self, row: Any) -> Array:
        # The usual row goes straight to the kernel: checking it in Python costs more than the step.
        if type(row) is np.ndarray and row.shape == self._row_shape:
            estimates, state = np.empty(self._estimates_shape), self.state
            rows, memory, factors = row.astype(float)[None], state["memory"], state["factors"]
            if forward(rows, self._table, self._dynamics, memory, factors, estimates, NONE):
                return estimates[0]
        return super().update(row)

    def _run(self, rows: Array) -> Array:
        estimates, state = np.empty((len(rows), len(self.names))), self.state
        forward(
            rows, self._table, self._dynamics, state["memory"], state["factors"], estimates, NONE
        )
        return estimates

    def _forecast(self, horizon: int) -> Forecast:
        recursion, memory = self._recursion, self.state["memory"]
        star = self.state["factors"][kernels.STAR]
        level = np.where(np.isnan(memory[kernels.LAG]), 0.0, memory[kernels.LAG])
        means = np.empty((horizon, len(level)))
        for ahead in range(horizon):
            level = means[ahead] = recursion.rho * level + recursion.loadings @ star
            star = recursion.beta * star
        return ScaledForecast(
            self.fit.constants["centers"] + self._units * means,
            self._units * self._uncertainty.scales(memory[kernels.MISSED], horizon),
            partial(self._uncertainty.shape, horizon=horizon),
        )

    def log_density(self, row: Any) -> float:
        """The log of the joint predictive density of the next row's observed values."""
        errors, scales = self._next_errors(row)
        seen, nu = ~np.isnan(errors), self._recursion.nu
        decay = density_decay(errors[seen] @ errors[seen], seen.sum(), nu)
        return float(density_constant(seen.sum(), nu) - decay - np.log(scales[seen]).sum())

    def marginal_log_densities(self, row: Any) -> Array:
        """The same for each series alone, with NaN for a missing one."""
        (errors, scales), nu = self._next_errors(row), self._recursion.nu
        return density_constant(1, nu) - density_decay(errors**2, 1, nu) - np.log(scales)

    def _next_errors(self, row: Any) -> tuple[Array, Array]:
        forecast: Any = self._forecast(1)
        errors = (self._checked(row, 1) - forecast.mean[0]) / forecast.scale[0]
        return errors.clip(-kernels.FARTHEST, kernels.FARTHEST), forecast.scale[0]

    def signals(self, budget: float = DEFAULT_BUDGET) -> list[Signal]:
        memory, nu = self.state["memory"], self._recursion.nu
        errors = memory[kernels.ERROR] / self._uncertainty.scales(memory[kernels.MISSED_BEFORE])[0]
        known = errors[~np.isnan(errors)]
        if not len(known):
            return []
        count, squares = len(known), known @ known
        chance = fdtrc(count, nu, squares / count) if nu < np.inf else chdtrc(count, squares)
        return outlier(self.fit.series, errors, float(chance), budget)
