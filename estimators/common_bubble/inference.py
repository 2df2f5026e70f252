"""Standard errors of a component's dynamics, and the test for clustered extremes."""

import dataclasses
import math

import numpy as np

from estimators.common_bubble import kernels
from estimators.common_bubble.dynamics import Dynamics, Task
from estimators.core.compiled import Array

EXTREME = 0.9


def standard_errors(dynamics: Dynamics, task: Task) -> Dynamics:
    """Sandwich errors, in the shape of the estimates. NaN for a parameter on its bound.

    They take the component as data, as Theorem 1 of the paper allows in a large panel.
    """
    lags, leads = dynamics.order

    def shaped(vector: Array) -> Dynamics:
        beta, sigma, nu = map(float, vector[:3])
        rest = vector[3:]
        phi, psi, regression = rest[:lags], rest[lags : lags + leads], rest[lags + leads :]
        return dataclasses.replace(
            dynamics, phi=phi, psi=psi, beta=beta, sigma=sigma, nu=nu, regression=regression
        )

    def logliks(vector: Array) -> Array:
        trial = shaped(vector)
        squares = (trial.shocks(task.data)[task.burn :] / trial.sigma) ** 2
        tails = 0.5 * (trial.nu + 1) * np.log1p(squares / trial.nu)
        return kernels.t_constant(trial.nu) - math.log(trial.sigma) - tails

    first = [dynamics.beta, dynamics.sigma, dynamics.nu]
    best = np.concatenate([first, dynamics.phi, dynamics.psi, dynamics.regression])
    inside = np.ones(len(best), dtype=bool)
    inside[0] = 0.01 < dynamics.beta < kernels.LARGEST_BETA - 0.01
    inside[2] = kernels.LEAST_NU + 0.01 < dynamics.nu < kernels.LARGEST_NU / 2
    sizes = 1e-4 * np.concatenate([[1.0], first[1:], np.ones(len(best) - 3)])
    moves = np.diag(sizes)[inside]
    up, down = (np.array([logliks(best + sign * move) for move in moves]) for sign in (1, -1))
    centre = logliks(best).sum()
    bends = up.sum(axis=1) + down.sum(axis=1) - 2 * centre
    hessian = np.diag(bends)
    for i, j in zip(*np.triu_indices(len(moves), 1), strict=True):
        both = moves[i] + moves[j]
        bend = logliks(best + both).sum() + logliks(best - both).sum() - 2 * centre
        hessian[i, j] = hessian[j, i] = (bend - bends[i] - bends[j]) / 2
    errors = np.full(len(best), np.nan)
    if np.isfinite(hessian).all() and np.linalg.eigvalsh(hessian)[-1] < 0:
        influence = np.linalg.solve(hessian, (up - down) / 2)
        errors[inside] = sizes[inside] * np.sqrt((influence**2).sum(axis=1))
    return shaped(errors)


def extreme_clustering(shocks: Array) -> tuple[float, float]:
    """The mean length of runs of the largest tenth of the shocks, and its p-value.

    With lags and leads in the wrong places, one true shock leaves a run of large residuals (Fries
    and Zakoïan 2019). If their order is random, the number of runs is hypergeometric.
    """
    sizes = np.abs(shocks - np.median(shocks))
    extreme = sizes > np.quantile(sizes, EXTREME)
    rows, count = len(extreme), int(extreme.sum())
    if not count:
        return 1.0, 1.0
    runs = count - int((extreme[1:] & extreme[:-1]).sum())

    def log_choose(n: int, k: int) -> float:
        return math.lgamma(n + 1) - math.lgamma(k + 1) - math.lgamma(n - k + 1)

    logs = [
        log_choose(count - 1, k - 1) + log_choose(rows - count + 1, k) - log_choose(rows, count)
        for k in range(1, runs + 1)
    ]
    return count / runs, min(1.0, float(np.exp(logs).sum()))
