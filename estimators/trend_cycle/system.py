"""The state-space form: its parameters, and the passes over some rows."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from estimators.core.compiled import Array, dense
from estimators.trend_cycle import kernels
from estimators.trend_cycle.blas import link
from estimators.trend_cycle.layout import Layout

_NO_TRACE = np.empty((0, 3))


def largest_root(ar: Array) -> float:
    """Of a VAR whose matrices stand side by side."""
    companion = np.vstack([ar, np.eye(ar.shape[1])[: -len(ar)]])
    return float(np.abs(np.linalg.eigvals(companion)).max())


class Widths(NamedTuple):
    """How many times its usual spread each cell's noise has, and each row's shocks."""

    cells: Array
    shocks: Array

    @classmethod
    def plain(cls, layout: Layout) -> Self:
        return cls(np.ones(layout.values.shape), np.ones(len(layout.values)))


@dataclass(frozen=True, eq=False)
class Filtered:
    factors: Array
    errors: Array
    """One-step errors over their own noise's spread, 0 where a cell says nothing."""
    residuals: Array
    """What the updated factors leave of each cell, NaN where it says nothing."""
    widths: Widths
    log_dets: Array
    distances: Array
    """Each row's squared Mahalanobis distance."""
    mean: Array
    cov: Array
    trace: Array


@dataclass(frozen=True, eq=False)
class Smoothed:
    """See `kernels.backward`."""

    factors: Array
    view_means: Array
    view_squares: Array
    past: Array
    cross: Array
    shock: Array


@dataclass(frozen=True, eq=False)
class System:
    """x_t = Λ F_t + ξ_t and F_t = A (F_{t−1}', …, F_{t−p}')' + H u_t, for standardised series."""

    loadings: Array
    variances: Array
    ar: Array
    """The p matrices side by side."""
    impact: Array
    first_factors: Array
    first_cov: Array
    """Each block before the first row is independently normal with this mean and covariance."""

    @classmethod
    def of(cls, params: Mapping[str, Any], constants: Mapping[str, Any]) -> Self:
        return cls(
            dense(params["loadings"]),
            dense(params["variances"]),
            dense(np.hstack(params["ar"])),
            dense(params["impact"]),
            dense(constants["first_factors"]),
            dense(constants["first_cov"]),
        )

    @property
    def lags(self) -> int:
        return int(self.ar.shape[1] // len(self.ar))

    @property
    def noise(self) -> Array:
        return self.impact @ self.impact.T

    def prior(self, depth: int) -> tuple[Array, Array]:
        mean = np.tile(self.first_factors, depth).reshape(-1, 1)
        return mean, dense(np.kron(np.eye(depth), self.first_cov))

    def filter(
        self,
        layout: Layout,
        state: tuple[Array, Array] | None = None,
        *,
        bound: float = math.inf,
        widths: Widths | None = None,
        trace: bool = False,
    ) -> Filtered:
        """With a `bound` the filter is robust, and finds its own widths. Else it takes `widths`."""
        widths = widths or Widths.plain(layout)
        (rows, count), r = layout.values.shape, len(self.ar)
        mean, cov = state or self.prior(layout.depth)
        factors, log_dets = np.empty((rows, r)), np.empty(rows)
        (errors, residuals), distances = np.zeros((2, rows, count, 1)), np.empty(rows)
        kept = _NO_TRACE
        if trace:
            sizes, m = r * layout.sizes, len(mean)
            kept = np.zeros((m * (m + 1) + sizes @ (sizes + 1), 3))
            kept[: m * (m + 1), 0] = np.hstack([mean, cov]).ravel()
        link()
        mean, cov = kernels.forward(
            layout.values,
            layout.steps,
            layout.anchors,
            layout.sizes,
            layout.moves,
            layout.spans,
            layout.depth,
            self.loadings,
            self.variances**-0.5,
            self.ar,
            self.noise,
            bound,
            *widths,
            mean,
            cov,
            factors,
            errors,
            residuals,
            log_dets,
            distances,
            kept,
        )
        return Filtered(
            factors, errors[..., 0], residuals[..., 0], widths, log_dets, distances, mean, cov, kept
        )

    def smooth(self, layout: Layout, filtered: Filtered, views: Any = ()) -> Smoothed:
        """`filtered` must have its trace."""
        views = np.asarray(views, np.int64).reshape(-1, 3)
        r, wide = self.ar.shape
        factors, means = np.empty_like(filtered.factors), np.zeros((len(views), r, 1))
        sums = np.zeros((wide, wide)), np.zeros((r, wide)), np.zeros((r, r))
        squares = np.zeros((len(views), r, r))
        kernels.backward(
            filtered.trace,
            layout.sizes,
            layout.moves,
            layout.depth,
            self.ar,
            filtered.widths.shocks,
            views,
            factors,
            means,
            squares,
            *sums,
        )
        return Smoothed(factors, means[..., 0], squares, *sums)

    def loglik(self, filtered: Filtered, counts: np.ndarray, log_steps: float) -> float:
        """From the cells that each series gives, and the sum of the logs of their steps."""
        own = counts @ np.log(2 * math.pi * self.variances) + log_steps
        return -0.5 * float(own + filtered.log_dets.sum() + filtered.distances.sum())
