"""The live filter, with its forecasts, densities and signals."""

from typing import Any

import numpy as np
from scipy.special import chdtrc, fdtrc, ndtri, stdtrit

from estimators.core.compiled import Array, dense
from estimators.core.filter import Filter
from estimators.core.forecast import Forecast, ScaledForecast, sorted_quantiles
from estimators.core.signals import DEFAULT_BUDGET, Signal, outlier
from estimators.score_factor import kernels
from estimators.score_factor.likelihood import density_constant, density_decay
from estimators.score_factor.recursion import Recursion

PATHS = 2000
"""Each counts twice, since errors are symmetric."""


class ScoreFactorFilter(Filter):
    def __init__(self, fit: Any) -> None:
        super().__init__(fit)
        constants = fit.constants
        self.recursion = Recursion.of(fit.params, constants["sizes"])
        self.names = [*constants["names"], "weight"]
        self.state = dict(zip(("memory", "factors"), self.recursion.blank(), strict=True))
        self._arguments = self.recursion.arguments(constants["centers"], constants["spreads"])
        self._units = self.recursion.scales * constants["spreads"]
        self._usual = 1 + self._doubt(constants["usual_gaps"])
        """The fitted variance of a series that always has gaps includes what they add."""
        self._errors: list[Array] = []
        """Variances and sorted draws of forecast errors, which copies share."""

    def update(self, row: Any) -> Array:
        # The usual row goes straight to the kernel: checking it in Python costs more than the step.
        if type(row) is np.ndarray and row.shape == self._units.shape:
            state, estimates = self.state, np.empty(len(self.names))
            table, dynamics, rho, nu = self._arguments
            memory, factors = state["memory"], state["factors"]
            if kernels.step(dense(row), table, dynamics, rho, nu, memory, factors, estimates):
                return estimates
        return super().update(row)

    def _run(self, rows: Array) -> Array:
        estimates = np.empty((len(rows), len(self.names)))
        state = self.state["memory"], self.state["factors"]
        unrecorded = np.empty((0, 0, 0)), np.empty((0, 0))
        kernels.forward(rows, *self._arguments, *state, estimates, *unrecorded)
        return estimates

    def _doubt(self, missed: Array) -> Array:
        """The variance that `missed` rows add to a series' next error, in error scales."""
        decay = self.recursion.rho**2
        return decay * (1 - decay**missed) / (1 - decay)

    def _widths(self, missed: Array) -> Array:
        """The scale of each series' error after `missed` rows, in fitted scales."""
        return np.sqrt((1 + self._doubt(missed)) / self._usual)

    def _forecast(self, horizon: int) -> Forecast:
        recursion, memory = self.recursion, self.state["memory"]
        ahead = np.arange(horizon)[:, None]
        means = (self.state["factors"][kernels.STAR] * recursion.beta**ahead) @ recursion.loadings.T
        level = np.where(np.isnan(memory[kernels.LAG]), 0.0, memory[kernels.LAG])
        for mean in means:
            mean += recursion.rho * level
            level = mean
        variances = self._variances(horizon)
        doubt = self._doubt(memory[kernels.MISSED]) * recursion.rho ** (2 * ahead)
        return ScaledForecast(
            self.fit.constants["centers"] + self._units * means,
            self._units * np.sqrt((variances + doubt) / self._usual),
            lambda levels: self._shape(levels, horizon),
        )

    def _variances(self, horizon: int) -> Array:
        """Of the errors by horizon and series, if the shocks were Gaussian of scale 1."""
        if not self._errors or len(self._errors[0]) < horizon:
            recursion = self.recursion
            squares, echo = recursion.loadings**2, np.zeros(len(recursion.alpha))
            terms = []
            for lag in range(horizon):
                own = recursion.rho**lag
                terms.append(own**2 + squares @ (echo * (echo + 2 * own) / recursion.sizes))
                echo = recursion.rho * echo + recursion.alpha * recursion.beta**lag
            self._errors[:] = [np.cumsum(terms, axis=0)]
        return self._errors[0][:horizon]

    def _shape(self, levels: Array, horizon: int) -> Array:
        """Exact for Gaussian errors and for the next row. A sum of t shocks is simulated."""
        if not self.recursion.robust:
            return ndtri(levels)
        exact = stdtrit(self.recursion.nu, levels)
        if horizon == 1:
            return exact
        if len(self._errors) == 1:
            variances = self._errors[0]
            rng = np.random.default_rng(abs(self.fit.seed))
            shocks = np.array([self.recursion.draw(rng, PATHS) for _ in variances])
            sizes = np.abs(self.recursion.respond(shocks)) / np.sqrt(variances)[:, None]
            self._errors.append(np.sort(sizes, axis=1).transpose(1, 0, 2))
        # Past the reach of the draws, go on in proportion to the t quantile.
        inner = np.clip(levels, 10 / PATHS, 1 - 10 / PATHS)
        stretch = np.sign(exact)
        far = inner != levels
        stretch[far] = exact[far] / np.abs(stdtrit(self.recursion.nu, inner[far]))
        sizes = sorted_quantiles(self._errors[1][:, :horizon], np.abs(2 * inner - 1))
        shape = stretch[:, None, None] * sizes
        shape[:, 0] = exact[:, None]
        return shape

    def log_density(self, row: Any) -> float:
        """The log of the joint predictive density of the next row's observed values."""
        errors, scales = self._next_errors(row)
        seen, nu = ~np.isnan(errors), self.recursion.nu
        decay = density_decay(errors[seen] @ errors[seen], seen.sum(), nu)
        return float(density_constant(seen.sum(), nu) - decay - np.log(scales[seen]).sum())

    def marginal_log_densities(self, row: Any) -> Array:
        """The same for each series alone, with NaN for a missing one."""
        (errors, scales), nu = self._next_errors(row), self.recursion.nu
        return density_constant(1, nu) - density_decay(errors**2, 1, nu) - np.log(scales)

    def _next_errors(self, row: Any) -> tuple[Array, Array]:
        values = self._checked(row, 1)
        scales = self._units * self._widths(self.state["memory"][kernels.MISSED])
        return (values - self._forecast(1).mean[0]) / scales, scales

    def signals(self, budget: float = DEFAULT_BUDGET) -> list[Signal]:
        memory, nu = self.state["memory"], self.recursion.nu
        errors = memory[kernels.ERROR] / self._widths(memory[kernels.MISSED_BEFORE])
        known = errors[~np.isnan(errors)]
        if not len(known):
            return []
        count, squares = len(known), known @ known
        chance = fdtrc(count, nu, squares / count) if nu < np.inf else chdtrc(count, squares)
        return outlier(self.fit.series, errors, float(chance), budget)
