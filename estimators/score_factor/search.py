"""Climbing the likelihood from one starting point."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import Bounds, minimize

from estimators.core.compiled import Array
from estimators.score_factor.inference import nu_information
from estimators.score_factor.layout import Layout
from estimators.score_factor.likelihood import Sample, loglik_and_gradient
from estimators.score_factor.recursion import Recursion

EDGE = 0.999
LEAST_NU, MOST_NU = 2.01, 500.0
ROUNDS = (40, 100, 200, 400, 400)
"""Iterations after each rescaling of the parameters."""
CONVERGED = 0.05
"""The slope below which a search counts as done: the peak is about this many errors away."""


@dataclass(frozen=True, eq=False)
class Problem:
    """The likelihood over a box: free loadings, log σ, α / (1 + β), β, ρ and log ν.

    The box keeps α positive, and both β and β − α inside the unit interval.
    """

    sample: Sample
    layout: Layout
    ar: bool
    robust: bool

    def pack(self, recursion: Recursion) -> Array:
        return np.concatenate(
            [
                recursion.loadings[self.layout.mask],
                np.log(recursion.scales),
                recursion.alpha / (1 + recursion.beta),
                recursion.beta,
                [recursion.rho, np.log(min(recursion.nu, MOST_NU))],
            ]
        )

    def unpack(self, point: Array) -> tuple[Recursion, Array]:
        """The parameters, and the free loadings that they were made from."""
        mask = self.layout.mask
        count, width = mask.shape
        end = len(point) - 2 - 2 * width
        free = np.zeros(mask.shape)
        free[mask] = point[: end - count]
        share, beta = point[end:-2].reshape(2, width)
        return Recursion(
            self.layout.nearest(free),
            np.exp(point[end - count : end]),
            share * (1 + beta),
            beta.copy(),
            float(point[-2]),
            float(np.exp(point[-1])) if self.robust else np.inf,
            self.layout.sizes,
        ), free

    def evaluate(self, point: Array) -> tuple[float, Array]:
        recursion, free = self.unpack(point)
        loglik, slope = loglik_and_gradient(recursion, self.sample)
        return loglik, np.concatenate(
            [
                self.layout.pull_back(free, slope.loadings)[self.layout.mask],
                slope.log_scales,
                slope.alpha * (1 + recursion.beta),
                slope.beta + slope.alpha * recursion.alpha / (1 + recursion.beta),
                [slope.rho * self.ar, slope.nu * recursion.nu if self.robust else 0.0],
            ]
        )

    def box(self) -> tuple[Array, Array]:
        count, width = self.layout.mask.shape
        size = np.log(np.nanmax(np.abs(self.sample.rows), axis=0))
        free, ones = np.full(self.layout.mask.sum(), np.inf), np.ones(width)
        rho = 0.9999 * self.ar
        lower = [-free, size - 30, 1e-4 * ones, -EDGE * ones, [-rho, np.log(LEAST_NU)]]
        upper = [free, size + 3, EDGE * ones, EDGE * ones, [rho, np.log(MOST_NU)]]
        return np.concatenate(lower), np.concatenate(upper)

    def curvature(self, recursion: Recursion) -> Array:
        """Roughly the information on each parameter. Scaled by it, L-BFGS needs few steps."""
        path, sample = recursion.run(self.sample.rows), self.sample
        alpha, beta, cells = recursion.alpha, recursion.beta, sample.per_series
        variances = np.maximum((path.stars**2).mean(axis=0), 0.01 / recursion.sizes)
        memory = sample.length / np.maximum(1 - (beta - alpha) ** 2, 0.02)
        on_nu = 1.0
        if self.robust:
            on_nu = recursion.nu**2 * sample.repeats @ nu_information(sample.counts, recursion.nu)
        return np.concatenate(
            [
                np.outer(cells, variances + 0.1 * variances.mean())[self.layout.mask],
                cells * (2 + recursion.loadings**2 @ variances),
                memory * (1 + beta) ** 2,
                memory * variances * recursion.sizes,
                [path.weights @ (path.lags**2).sum(axis=1), max(on_nu, 1.0)],
            ]
        )


@dataclass(frozen=True, eq=False)
class Peak:
    recursion: Recursion
    loglik: float
    slope: float
    """The steepest slope within the box, in rough standard errors."""
    evaluations: int

    @property
    def converged(self) -> bool:
        return self.slope < CONVERGED


@dataclass(frozen=True, eq=False)
class Climb:
    problem: Problem
    start: Recursion
    tolerance: float = 1e-3
    rounds: tuple[int, ...] = ROUNDS


def climb(task: Climb) -> Peak:
    problem, evaluations = task.problem, 0
    lower, upper = problem.box()
    recursion = problem.unpack(np.clip(problem.pack(task.start), lower, upper))[0]
    for iterations in task.rounds:
        origin, unit = problem.pack(recursion), problem.curvature(recursion) ** -0.5
        low, high = (lower - origin) / unit, (upper - origin) / unit
        with np.errstate(all="ignore"):
            found = minimize(
                _descent,
                np.zeros(len(origin)),
                args=(problem, origin, unit),
                jac=True,
                method="L-BFGS-B",
                bounds=Bounds(low, high),
                options={"maxiter": iterations, "gtol": task.tolerance, "ftol": 0, "maxcor": 20},
            )
        recursion = problem.unpack(origin + unit * found.x)[0]
        slope = float(np.abs(np.clip(found.x - found.jac, low, high) - found.x).max())
        evaluations += found.nfev
        if slope <= task.tolerance or found.nit == 0:
            break
    if found.fun >= _WALL:
        return Peak(recursion, -np.inf, np.inf, evaluations)
    return Peak(recursion, -float(found.fun), slope, evaluations)


_WALL = 1e100


def _descent(moves: Array, problem: Problem, origin: Array, unit: Array) -> tuple[float, Array]:
    loglik, slope = problem.evaluate(origin + unit * moves)
    if not np.isfinite(loglik + slope.sum()):
        return _WALL, np.zeros(len(moves))
    return -loglik, -slope * unit
