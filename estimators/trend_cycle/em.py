"""The EM algorithm of the paper's Appendix B."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from estimators.core.compiled import Array, dense
from estimators.trend_cycle.layout import Layout
from estimators.trend_cycle.system import Smoothed, System, Widths

LEAST_VARIANCE = 1e-4
"""As a share of the variance of a series' changes. Without a floor, a factor can copy a series."""
ROUNDING = 1e-9
"""A smaller relative fall of the likelihood is noise."""


class Steps:
    """The E and M steps on one panel. `pools` numbers the series that share their loadings.

    `widths` stay fixed, so the model is still normal and each step still raises its likelihood.
    """

    def __init__(self, layout: Layout, pools: np.ndarray, widths: Widths | None = None) -> None:
        self.layout, self.pools, self.widths = layout, pools, widths or Widths.plain(layout)
        rows, series = np.nonzero(layout.steps)
        cells = rows, layout.spans[series], layout.anchors[rows, series] + 1
        shape = [int(part.max()) + 1 for part in cells]
        keys, view = np.unique(np.ravel_multi_index(cells, shape), return_inverse=True)
        self.views = np.column_stack(np.unravel_index(keys, shape)) - [0, 0, 1]
        weights = self.widths.cells[rows, series] ** -2 / layout.steps[rows, series]
        values = layout.values[rows, series]
        size = len(pools), len(keys)
        self._weights = _matrix(weights, series, view, size)
        self._values = _matrix(weights * values, series, view, size)
        self._squares = np.bincount(series, weights * values**2, len(pools))
        self.counts = np.bincount(series, minlength=len(pools))
        self._log_steps = -float(np.log(weights).sum())
        self._pooling = _matrix(np.ones(len(pools)), pools, np.arange(len(pools)))

    def reweighted(self, system: System, bound: float) -> "Steps":
        """The steps with the widths that a robust filter finds under `system`."""
        if bound == math.inf:
            return self
        cells, shocks = system.filter(self.layout, bound=bound).widths
        # A collapse follows other laws than ordinary rows do, so the fit discounts it once more.
        return Steps(self.layout, self.pools, Widths(cells * shocks[:, np.newaxis], shocks**2))

    def expect(self, system: System) -> tuple[float, Smoothed]:
        """The log-likelihood of `system`, and the moments under it."""
        filtered = system.filter(self.layout, widths=self.widths, trace=True)
        loglik = system.loglik(filtered, self.counts, self._log_steps)
        return loglik, system.smooth(self.layout, filtered, self.views)

    def maximise(self, system: System, moments: Smoothed) -> System:
        r, rows = len(system.ar), len(moments.factors)
        squares = self._weights @ moments.view_squares.reshape(-1, r * r)
        products = self._values @ moments.view_means
        precisions = 1 / system.variances[:, None]
        left = (self._pooling @ (precisions * squares)).reshape(-1, r, r)
        right = (self._pooling @ (precisions * products))[..., None]
        loadings = np.linalg.solve(left, right)[self.pools, :, 0]
        fitted = np.einsum("ij,ijk,ik->i", loadings, squares.reshape(-1, r, r), loadings)
        variances = (self._squares - 2 * (loadings * products).sum(axis=1) + fitted) / self.counts

        # The VAR's least squares, as a correction: the smoothed shocks regressed on the past.
        noise = system.noise
        cross = noise @ moments.cross
        correction = np.linalg.solve(moments.past, cross.T).T
        cov = noise + (noise @ moments.shock @ noise - correction @ cross.T) / rows
        return dataclasses.replace(
            system,
            loadings=dense(loadings),
            variances=np.maximum(variances, LEAST_VARIANCE),
            ar=dense(system.ar + correction),
            impact=leading_root(cov, system.impact.shape[1]),
        )


def _matrix(values: Array, rows: np.ndarray, columns: np.ndarray, shape: Any = None) -> Any:
    """Sparse, unless so much of it is filled that BLAS multiplies it sooner."""
    from scipy.sparse import csr_array

    matrix = csr_array((values, (rows, columns)), shape)
    return matrix.toarray() if 8 * matrix.nnz > math.prod(matrix.shape) else matrix


def leading(matrix: Array, count: int) -> tuple[Array, Array]:
    """A symmetric matrix's largest eigenvalues, largest first, and their vectors."""
    values, vectors = np.linalg.eigh(matrix)
    return values[::-1][:count], vectors[:, ::-1][:, :count]


def leading_root(cov: Array, rank: int) -> Array:
    """The H of that many columns whose HH' is nearest to `cov`."""
    values, vectors = leading(cov, rank)
    return dense(vectors * np.sqrt(np.maximum(values, 0)))


Stop = Literal["tolerance", "fell", "iterations", "breakdown"]


@dataclass(frozen=True, eq=False)
class Climb:
    system: System
    """The best iterate."""
    factors: Array
    """Smoothed under it."""
    path: Array
    """The log-likelihood of the start and of each iterate."""
    stop: Stop

    @property
    def falls(self) -> list[int]:
        """The iterations that lowered the likelihood."""
        lower = np.diff(self.path) < -ROUNDING * np.abs(self.path[1:])
        return (1 + np.flatnonzero(lower)).tolist()


def climb(steps: Steps, system: System, tolerance: float, iterations: int) -> Climb:
    """Iterate until |ℓ_k − ℓ_{k−1}| / (|ℓ_k| + |ℓ_{k−1}|) is below `tolerance`.

    A likelihood that levels off below an earlier value has fallen, and has not converged.
    """
    loglik, moments = steps.expect(system)
    path, best, most = [loglik], (system, moments.factors), loglik
    stop: Stop = "iterations"
    for _ in range(iterations):
        try:
            system = steps.maximise(system, moments)
            loglik, moments = steps.expect(system)
        except np.linalg.LinAlgError:
            loglik = math.nan
        if not math.isfinite(loglik):
            stop = "breakdown"
            break
        path.append(loglik)
        if loglik > most:
            best, most = (system, moments.factors), loglik
        # A likelihood that happens to be near 0 would never pass the relative rule.
        size = max(abs(loglik) + abs(path[-2]), steps.counts.sum())
        if abs(loglik - path[-2]) < tolerance * size:
            stop = "tolerance" if most - loglik <= ROUNDING * size else "fell"
            break
    return Climb(*best, np.array(path), stop)
