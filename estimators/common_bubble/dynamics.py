"""Stage 2: the dynamics of one component, which is a factor or a series' own remainder."""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from estimators.common_bubble import kernels
from estimators.core.compiled import Array, dense

Order = tuple[int, int]
"""Lags and leads."""

SCALE_RATES = (0.04, 0.08, 0.16, 0.32)
SCALE_NUS = (3.0, 5.0, 10.0, 30.0)
LEAST_SCALE = 1e-3  # as a share of σ
CONVERGED = 0.01  # the log-likelihood points that a search may leave on the table
# A lead root near 1 makes the price level itself the bubble, and leaves no fundamental value.
LARGEST_ROOT = 0.95
LARGEST_NEW_ROOT = 0.92  # that a refit may switch to: above it, the bubble swings with every refit
STRONG = 20.0  # in BIC, to leave the last fit's solution: moving volatility inflates all its gaps


@dataclass(frozen=True)
class Scale:
    """How the size of the shocks moves: where it starts, how fast it follows, and their tails."""

    first: float
    rate: float
    nu: float
    loglik: float


@dataclass(frozen=True)
class Dynamics:
    phi: Array
    psi: Array
    beta: float
    sigma: float
    nu: float
    regression: Array
    loglik: float
    converged: bool
    free: Array
    """Where the search ended, for the next one to start from."""

    @property
    def order(self) -> Order:
        return len(self.phi), len(self.psi)

    def shocks(self, data: Array) -> Array:
        """The shock that becomes known at each row of `data`: the component and its regressors."""
        values = dense(data[0] - self.regression @ data[1:])
        memory = np.zeros((3, sum(self.order) + 1))
        memory[0, 0] = np.nan
        kernels.recurse(values, self.phi, self.psi, self.beta, memory, values)
        return values


@dataclass(frozen=True)
class Task:
    data: Array
    """The component's observed values, above its regressors."""
    orders: Sequence[Order]
    burn: int
    """Rows left out of the likelihood, so that all orders are compared on the same ones."""
    warm: tuple[Order, Array] | None = None
    cold: bool = True
    """Whether to search all orders even when the warm start converges."""


def lead_root(psi: Array) -> float:
    """The largest inverse root of ψ: the share of a bubble that was there one row earlier."""
    if len(psi) < 2:
        return float(np.abs(psi).sum())
    return float(np.abs(np.roots(np.r_[1.0, -psi])).max(initial=0.0))


def fit_all(tasks: Sequence[Task]) -> list[tuple[Dynamics, Scale]]:
    """Fit a batch of components."""
    found = [best_dynamics(task) for task in tasks]
    return [
        (dynamics, moving_scale(dynamics, dynamics.shocks(task.data)[task.burn :]))
        for dynamics, task in zip(found, tasks, strict=True)
    ]


def best_dynamics(task: Task) -> Dynamics:
    """The order with the least BIC. Past a total of two, orders grow only while that falls.

    The last fit's solution stays unless another is much better.
    """
    rows = task.data.shape[1] - task.burn
    found: dict[Order, Dynamics] = {}
    kept = None

    def rank(dynamics: Dynamics) -> tuple[bool, bool, float]:
        bic = math.log(rows) * sum(dynamics.order) - 2 * dynamics.loglik
        switch = kept is not None and dynamics.order != kept.order
        near_unit_root = lead_root(dynamics.psi) > (LARGEST_NEW_ROOT if switch else LARGEST_ROOT)
        return not dynamics.converged, near_unit_root, bic - STRONG * (dynamics is kept)

    if task.warm and task.warm[0] in task.orders:
        order, free = task.warm
        if len(free) == 2 + sum(order) + len(task.data):
            kept = found[order] = _search(task, order, [free])
            if not (task.cold or any(rank(kept)[:2])):
                return kept
    least = min(map(sum, task.orders))
    for order in sorted(task.orders, key=sum):
        if (
            sum(order) > max(2, least + 1)
            and sum(order) > sum(min(found.values(), key=rank).order) + 1
        ):
            break
        cold = _search(task, order, _starts(task, order, found))
        found[order] = min(cold, found.get(order, cold), key=rank)
    return min(found.values(), key=rank)


def _starts(task: Task, order: Order, found: dict[Order, Dynamics]) -> list[Array]:
    """Persistence in the leads, in the lags or in the trend, and the best smaller model."""
    lags, leads = order
    smaller = [found[key] for key in [(lags - 1, leads), (lags, leads - 1)] if key in found]
    guesses = [(0.4, 0.85, 0.2)] * bool(leads) + [(0.85, 0.4, 0.2)] * bool(lags)
    starts = []
    if smaller:
        parent = max(smaller, key=lambda dynamics: dynamics.loglik)
        position = 2 + lags + (leads if parent.order[0] == lags else 0)
        starts.append(np.insert(parent.free, position, 0.0))
    else:
        guesses += [(0.1, 0.1, 0.9)] + [(0.6, 0.6, 0.6)] * bool(lags + leads)
    for lag, lead, beta in guesses:
        free = np.zeros(2 + lags + leads + len(task.data))
        free[:3] = math.log(beta / (kernels.LARGEST_BETA - beta)), 0.0, -3.5
        free[3 : 3 + min(lags, 1)] = math.atanh(lag)
        free[3 + lags : 3 + lags + min(leads, 1)] = math.atanh(lead)
        starts.append(free)
    return starts


def _search(task: Task, order: Order, starts: list[Array]) -> Dynamics:
    lags, leads = order
    unit = float(np.abs(np.diff(task.data[0])).mean()) or 1.0
    data = dense((task.data - task.data[:, :1]) / unit)
    rows = data.shape[1] - task.burn
    results = []
    for start in starts:
        # Far out on a flat tail of the maps, a parameter could never come back.
        free = dense(start)
        free[: 3 + lags + leads] = free[: 3 + lags + leads].clip(-6.0, 2.5)
        value, gain = kernels.minimise(free, data, lags, leads, task.burn)
        if not gain * rows < CONVERGED:  # forget the curvature, which may be what misled it
            value, gain = kernels.minimise(free, data, lags, leads, task.burn)
        results.append((not gain * rows < CONVERGED, value, free))
    failed, value, free = min(results, key=lambda result: result[:2])
    phi, psi = np.empty(lags), np.empty(leads)
    beta, sigma, nu = kernels.constrain(free, phi, psi)
    loglik = -math.inf
    if math.isfinite(value):
        barrier = kernels.BARRIER * kernels.persistence(phi, psi, beta)
        loglik = barrier - rows * (value + math.log(unit))
    regression = free[3 + lags + leads :].copy()
    return Dynamics(phi, psi, beta, sigma * unit, nu, regression, loglik, not failed, free)


def moving_scale(dynamics: Dynamics, shocks: Array) -> Scale:
    """The fitted σ and ν, unless BIC prefers a scale that follows the recent shocks."""
    least = LEAST_SCALE * dynamics.sigma
    first = max(float(np.abs(shocks[:24]).mean()), least)
    best = Scale(dynamics.sigma, 0.0, dynamics.nu, dynamics.loglik)
    to_beat = dynamics.loglik + math.log(len(shocks)) / 2
    for rate in SCALE_RATES:
        for nu in SCALE_NUS:
            loglik = kernels.moving_loglik(shocks, first**2, nu, rate, least**2)
            if loglik > to_beat:
                best, to_beat = Scale(first, rate, nu, loglik), loglik
    return best


def random_walk(values: Array) -> tuple[Dynamics, Scale]:
    """The stand-in for a remainder that gets no model of its own."""
    steps = dense(np.diff(values))
    sigma, nu, none = max(float(np.abs(steps).mean()), 1e-12), 4.0, np.empty(0)
    walk = Dynamics(none, none, 1.0, sigma, nu, none, 0.0, True, none)
    walk = dataclasses.replace(walk, loglik=kernels.moving_loglik(steps, sigma**2, nu, 0.0, 0.0))
    return walk, moving_scale(walk, steps)


def beats_walk(task: Task, dynamics: Dynamics, scale: Scale) -> bool:
    """By twice BIC's penalty, when both have a moving scale.

    With a fixed scale, a spell of high volatility passes for a bubble, and on real prices the
    moves that such a fit predicts do not come.
    """
    gain = scale.loglik - random_walk(task.data[0, task.burn - 1 :])[1].loglik
    return gain > (1 + sum(dynamics.order)) * math.log(task.data.shape[1])
