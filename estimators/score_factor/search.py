"""Climbing the likelihood from one starting point."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import Bounds, minimize

from estimators.core.compiled import Array
from estimators.score_factor.layout import Layout, Polar
from estimators.score_factor.likelihood import Sample, loglik_and_gradient
from estimators.score_factor.metric import Metric
from estimators.score_factor.recursion import Recursion

EDGE = 0.999
ROBUST_REACH = 0.75
"""The most that α may exceed β by under Student t errors, whose weights multiply α by row.

Nearer to 1 the filter is chaotic in calm stretches, and the likelihood is a field of spikes.
"""
CAPS = (0.65, 0.45, 0.25)
"""Short or wide panels have spikes sooner, so α is held to one of these shares of that limit."""
LEAST_NU, MOST_NU = 2.01, 500.0
ROUNDS = (40, 100, 200, 400)
"""Iterations after each rescaling of the parameters."""
WALL = 1e100
"""What the optimiser is told where the likelihood is not finite."""
CONVERGED = 0.05
"""The slope below which a search counts as done: the peak is about this many errors away."""


@dataclass(frozen=True, eq=False)
class Problem:
    """The likelihood over a box: free loadings, log σ, α / (reach + β), β, ρ and log ν.

    The box keeps α positive, β below 1, and β − α above −reach.
    """

    sample: Sample
    layout: Layout
    ar: bool
    robust: bool
    cap: float = EDGE
    """The most that α may be, as a share of reach + β."""
    gap_weights: Array | None = None
    """Held fixed during each round of a climb, so that the gradient stays simple."""

    def around(self, recursion: Recursion) -> "Problem":
        if not self.sample.after_gaps:
            return self
        return replace(self, gap_weights=recursion.weighing_gaps().gap_weights)

    @property
    def reach(self) -> float:
        return ROBUST_REACH if self.robust else 1.0

    def pack(self, recursion: Recursion) -> Array:
        return np.concatenate(
            [
                recursion.loadings[self.layout.mask],
                np.log(recursion.scales),
                recursion.alpha / (self.reach + recursion.beta),
                recursion.beta,
                [recursion.rho, np.log(min(recursion.nu, MOST_NU))],
            ]
        )

    def unpack(self, point: Array) -> tuple[Recursion, Polar]:
        """The parameters, and the map that their loadings came through."""
        mask = self.layout.mask
        count, width = mask.shape
        end = len(point) - 2 - 2 * width
        free = np.zeros(mask.shape)
        free[mask] = point[: end - count]
        share, beta = point[end:-2].reshape(2, width)
        polar = Polar(self.layout, free)
        return Recursion(
            polar.loadings,
            np.exp(point[end - count : end]),
            share * (self.reach + beta),
            beta.copy(),
            float(point[-2]),
            float(np.exp(point[-1])) if self.robust else np.inf,
            self.layout.sizes,
            self.gap_weights,
        ), polar

    def evaluate(self, point: Array) -> tuple[float, Array]:
        recursion, polar = self.unpack(point)
        room = self.reach + recursion.beta
        loglik, slope = loglik_and_gradient(recursion, self.sample)
        return loglik, np.concatenate(
            [
                polar.pull_back(slope.loadings)[self.layout.mask],
                slope.log_scales,
                slope.alpha * room,
                slope.beta + slope.alpha * recursion.alpha / room,
                [slope.rho * self.ar, slope.nu * recursion.nu if self.robust else 0.0],
            ]
        )

    def box(self) -> tuple[Array, Array]:
        size = np.log(np.nanmax(np.abs(self.sample.rows), axis=0))
        free, ones = np.full(self.layout.mask.sum(), np.inf), np.ones(len(self.layout.names))
        rho = 0.9999 * self.ar
        least_beta = -EDGE * self.reach * ones
        lower = [-free, size - 30, 1e-4 * ones, least_beta, [-rho, np.log(LEAST_NU)]]
        upper = [free, size + 3, self.cap * ones, EDGE * ones, [rho, np.log(MOST_NU)]]
        return np.concatenate(lower), np.concatenate(upper)

    def on_bounds(self, recursion: Recursion) -> np.ndarray:
        """Which of α, β, ρ and ν are at an end of their range, or left out of the model."""
        point, (lower, upper) = self.pack(recursion), self.box()
        return (np.minimum(point - lower, upper - point) < 1e-9)[-2 * len(recursion.alpha) - 2 :]


@dataclass(frozen=True, eq=False)
class Peak:
    recursion: Recursion
    loglik: float
    slope: float
    """The steepest slope within the box, in rough standard errors."""

    @property
    def converged(self) -> bool:
        return self.slope < CONVERGED


@dataclass(frozen=True, eq=False)
class Climb:
    problem: Problem
    start: Recursion
    tolerance: float
    """The slope at which to stop."""
    rounds: tuple[int, ...] = ROUNDS


def climb(task: Climb) -> Peak:
    problem = task.problem
    lower, upper = problem.box()
    recursion = problem.unpack(np.clip(problem.pack(task.start), lower, upper))[0]
    for iterations in task.rounds:
        problem = problem.around(recursion)
        origin = problem.pack(recursion)
        metric = Metric(recursion, problem.sample, problem.layout, problem.reach)
        low, high = (lower - origin) / metric.units, (upper - origin) / metric.units
        with np.errstate(all="ignore"):
            found = minimize(
                _descent,
                np.zeros(len(origin)),
                args=(problem, origin, metric),
                jac=True,
                method="L-BFGS-B",
                bounds=Bounds(low, high),
                options={"maxiter": iterations, "gtol": task.tolerance, "ftol": 0, "maxcor": 20},
            )
        recursion = problem.unpack(origin + metric.step(found.x))[0]
        slope = float(np.abs(np.clip(found.x - found.jac, low, high) - found.x).max())
        # Gaps were weighed by the round's start, which must have been near its end.
        settled = not problem.sample.after_gaps or np.abs(found.x).max() < 10 * task.tolerance
        if (slope <= task.tolerance and settled) or found.nit == 0:
            break
    if found.fun >= WALL:
        return Peak(recursion, -np.inf, np.inf)
    if problem.sample.after_gaps:
        recursion = recursion.weighing_gaps()
        return Peak(recursion, loglik_and_gradient(recursion, problem.sample)[0], slope)
    return Peak(recursion, -float(found.fun), slope)


def _descent(moves: Array, problem: Problem, origin: Array, metric: Metric) -> tuple[float, Array]:
    loglik, slope = problem.evaluate(origin + metric.step(moves))
    if not np.isfinite(loglik + slope.sum()):
        return WALL, np.zeros(len(moves))
    return -loglik, -metric.slope(slope)
