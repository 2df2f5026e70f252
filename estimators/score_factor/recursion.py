"""One set of parameters, in the form that the kernels take."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from estimators.core.checks import DataError
from estimators.core.compiled import Array, dense
from estimators.score_factor import kernels
from estimators.score_factor.path import Path

LONGEST_GAP = 250
"""Rows. A longer gap is taken to add no more doubt."""


@dataclass(frozen=True, eq=False)
class Recursion:
    loadings: Array
    """Each series' loadings over its error scale."""
    scales: Array
    alpha: Array
    beta: Array
    rho: float
    nu: float
    """Infinite for Gaussian errors."""
    sizes: Array
    """How many series each factor loads on."""
    gap_weights: Array | None = None
    """The kernel's lines of P and G. Without them, an error after a gap counts as any other."""

    @classmethod
    def of(cls, params: Mapping[str, Any], sizes: Array) -> "Recursion":
        scales = np.sqrt(params["variances"])
        return cls(
            dense(params["loadings"] / scales[:, None]),
            scales,
            params["alpha"],
            params["beta"],
            float(params["rho"]),
            float(params.get("nu", np.inf)),
            sizes,
        )

    @property
    def robust(self) -> bool:
        return self.nu < np.inf

    @classmethod
    def of_fit(cls, fit: Any) -> "Recursion":
        recursion = cls.of(fit.params, fit.constants["sizes"])
        return recursion.weighing_gaps() if fit.constants.get("weighs_gaps") else recursion

    def weighing_gaps(self) -> "Recursion":
        """With an error after a gap taken for the sum of the series' own shocks since it began.

        P is one over that sum's variance. G is the regression on it of what those shocks add to
        the next f*, less what the other series have shown of that in the meantime.
        """
        shares, responses = self.shares, self._own_responses()
        decays = self.beta[:, None] - self.alpha[:, None] * (1 - shares)
        decay = np.clip((decays * shares).sum(axis=0) / (shares.sum(axis=0) + 1e-300), -1, 1)
        precisions = 1 / np.cumsum(responses**2, axis=0)
        owed = np.cumsum(responses * decay ** np.arange(len(responses))[:, None], axis=0)
        lines = np.stack([precisions, precisions * owed], axis=1)[1:]
        return replace(self, gap_weights=lines.reshape(-1, len(self.scales)))

    def echoes(self, length: int) -> tuple[Array, Array]:
        """What is left of a shock after each lag: in its own series, and in each factor."""
        lags = np.arange(length)[:, None]
        factors = np.zeros((length, len(self.alpha)))
        factors[1:] = self.alpha * self.beta ** lags[:-1]
        for lag in range(2, length):
            factors[lag] += self.rho * factors[lag - 1]
        return dense(self.rho**lags), factors

    @property
    def shares(self) -> Array:
        """Factor by series: how much of a factor's echo comes back to the series of the shock."""
        return (self.loadings**2 / self.sizes).T

    def unseen_variances(self) -> Array:
        """Line n is the variance that a series' own last n shocks leave in its next value."""
        return np.cumsum(self._own_responses() ** 2, axis=0) - 1

    def _own_responses(self) -> Array:
        own, factors = self.echoes(LONGEST_GAP + 1)
        return own + factors @ self.shares

    def params(self) -> dict[str, Any]:
        return {
            "loadings": self.loadings * self.scales[:, None],
            "variances": self.scales**2,
            "alpha": self.alpha,
            "beta": self.beta,
            "rho": self.rho,
            **({"nu": self.nu} if self.robust else {}),
        }

    def arranged(self, order: np.ndarray, signs: Array) -> "Recursion":
        """The same model, with its factors turned by `signs` and then put in `order`."""
        loadings = dense((self.loadings * signs)[:, order])
        return replace(self, loadings=loadings, alpha=self.alpha[order], beta=self.beta[order])

    def dynamics(self) -> Array:
        lines = np.empty((6, len(self.alpha)))
        lines[kernels.GAIN], lines[kernels.BETA] = self.alpha / self.sizes, self.beta
        lines[kernels.RHO], lines[kernels.NU] = self.rho, self.nu
        lines[kernels.OFFSET], lines[kernels.SCALE] = 0, 1
        return lines

    def arguments(self, center: Any = 0.0, spread: Any = 1.0) -> tuple[Array, Array]:
        """What the kernels take after the rows, for rows yet to be standardised."""
        table = np.empty((kernels.LOADINGS + len(self.alpha), len(self.scales)))
        table[kernels.CENTER] = center
        table[kernels.INVERSE_SCALE] = 1 / (self.scales * spread)
        table[kernels.LOADINGS :] = self.loadings.T
        if self.gap_weights is not None:
            table = np.vstack([table, self.gap_weights])
        return table, self.dynamics()

    def blank(self) -> tuple[Array, Array]:
        """The kernels' `memory` and `factors` before any row."""
        memory = np.zeros((5, len(self.scales)))
        memory[kernels.LAG] = memory[kernels.ERROR] = np.nan
        return memory, np.zeros((2, len(self.alpha)))

    def run(self, rows: Array, lag: Array | None = None, star: Array | None = None) -> Path:
        """Go over standardised `rows`, from nothing or from a given lag and f*."""
        memory, factors = self.blank()
        if lag is not None:
            memory[kernels.LAG], factors[kernels.STAR] = lag, star
        width = len(self.alpha)
        weighed = self.gap_weights is not None
        estimates = np.empty((len(rows), 2 * width + 1))
        cells = np.empty((4 if weighed else 2, *rows.shape))
        cells[kernels.PRECISION :] = 1
        if not kernels.forward(rows, *self.arguments(), memory, factors, estimates, cells):
            raise DataError("a value is too large to be standardised: replace it with NaN")
        levels, weights, stars = (
            estimates[:, :width],
            estimates[:, width],
            estimates[:, width + 1 :],
        )
        return Path(cells[0], cells[1], cells[kernels.PRECISION :], stars, levels, weights)

    def respond(self, shocks: Array) -> Array:
        """The series (in error scales) that `shocks` make from rest. Time comes first."""
        pushes = shocks @ self.loadings * (self.alpha / self.sizes)
        if self.robust:
            squares = (shocks**2).sum(axis=-1, keepdims=True)
            pushes *= (shocks.shape[-1] + self.nu + 2) / (self.nu + squares)
        series, star = shocks.copy(), np.zeros(pushes.shape[1:])
        for t in range(1, len(shocks)):
            star = pushes[t - 1] + self.beta * star
            series[t] += self.rho * series[t - 1] + star @ self.loadings.T
        return series

    def draw(self, rng: np.random.Generator, *shape: int) -> Array:
        """Shocks in error scales, with the series last."""
        shocks = rng.standard_normal((*shape, len(self.scales)))
        if self.robust:
            shocks *= np.sqrt(self.nu / rng.chisquare(self.nu, (*shape, 1)))
        return shocks
