"""Stage 2: one climb of the quasi-likelihood, and the points to climb from."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from estimators.common_trend.invertibility import invertibility
from estimators.common_trend.layout import Layout, ar_shape, typical_shape
from estimators.common_trend.likelihood import Likelihood
from estimators.common_trend.recursion import Recursion, companions
from estimators.core.compiled import Array

STARTS = ((0.15, 0.9), (0.7, 0.8), (0.5, 0.2))
"""Gain and persistence. A slow trend with long cycles, or a quick one, can each be a peak."""
FLAT = 1e-3
"""The largest slope of the mean log-likelihood that counts as a peak."""


@dataclass(frozen=True, eq=False)
class Task:
    model: Any
    likelihood: Likelihood
    start: dict[str, Any]
    tame: bool = False


@dataclass(frozen=True, eq=False)
class Peak:
    params: dict[str, Any]
    loglik: float
    converged: bool
    invertible: bool
    start_left: float
    tame: bool

    @property
    def usable(self) -> bool:
        return self.converged and self.invertible


def cold_starts(model: Any, likelihood: Likelihood, fixed: dict[str, Any]) -> list[dict]:
    values, loadings = likelihood.values, fixed["loadings"]
    count, starts = len(loadings), []
    for gain, persistence in STARTS if model.lags else STARTS[:2]:
        ar = np.zeros(ar_shape(model, count))
        ar[:1] = persistence * (np.eye(count) if model.ar == "full" else 1)
        params = {**fixed, **typical_shape(model), "ar": ar, "drift": 0.0}
        cov = np.diag([np.mean(np.diff(column[~np.isnan(column)]) ** 2) for column in values.T])
        for _ in range(2):
            alpha = gain / (np.abs(loadings) / cov.diagonal()).sum()
            if model.alpha == "per-series":
                sizes = cov.diagonal() / cov[0, 0]
                alpha = gain * cov[0, 0] * loadings / (loadings**2 / sizes).sum()
            params |= {"alpha": alpha, "cov": cov}
            errors = Recursion.of(model.update, params).run(values).innovations
            errors = np.where(likelihood.observed, errors, 0) / likelihood.observed.sum(0) ** 0.5
            cov = errors.T @ errors
            cov += np.diag(cov.diagonal() * (1e-9 + _thin(likelihood) / len(likelihood.used)))
        starts.append(params | {"cov": cov})
    return starts


def climb(task: Task) -> Peak:
    start = task.start
    # A second leg starts with the covariance's coordinates centred on the first one's end.
    for _ in range(3):
        start, converged = _leg(task, start)
        if converged:
            break
    values = task.likelihood.values
    found = invertibility(Recursion.of(task.model.update, start), values)
    loglik = float(task.likelihood.terms(start)[0].sum())
    return Peak(start, loglik, converged, found["invertible"], found["start_left"], task.tame)


def _leg(task: Task, start: dict[str, Any]) -> tuple[dict[str, Any], bool]:
    from scipy.optimize import minimize

    layout, likelihood = Layout(task.model, start, task.tame), task.likelihood
    rows, origin, bounds = len(likelihood.used), layout.origin(), layout.bounds()
    ridge = np.diag(task.start["cov"]) * _thin(likelihood)
    base = likelihood.loss(layout.params(origin))[0]

    def objective(free: Array) -> tuple[float, Array]:
        params = layout.params(free)
        try:
            loss, derivatives = likelihood.loss(params)
            penalty, by_ar = root_penalty(params["ar"], 1 - 1 / max(rows, 200))
        except np.linalg.LinAlgError:
            return 1e3, np.zeros_like(free)
        derivatives["ar"] = derivatives["ar"] + rows * by_ar
        if ridge.any():
            precision = np.linalg.inv(params["cov"])
            loss += precision.diagonal() @ ridge / 2
            derivatives["cov"] -= precision * ridge @ precision / 2
        value, slope = (loss - base) / rows + penalty, layout.gradient(free, derivatives) / rows
        if not (np.isfinite(value) and np.isfinite(slope).all()):
            return 1e3, np.zeros_like(free)
        # A step into an unstable filter costs astronomically, which would stall the line search.
        return (value, slope) if value <= 1 else (1 + np.log(value), slope / value)

    options = {"maxiter": 1000, "maxcor": 30, "maxls": 40, "ftol": 1e-13, "gtol": 1e-6}
    with np.errstate(all="ignore"):
        found = minimize(
            objective, origin, jac=True, method="L-BFGS-B", bounds=bounds, options=options
        )
    params = layout.params(found.x)
    slope = np.abs(np.clip(found.x - found.jac, *bounds.T) - found.x).max()
    return params, bool(found.fun < 1e3 and slope < FLAT and largest_root(params["ar"]) < 1)


def _thin(likelihood: Likelihood) -> np.ndarray:
    """Series with so few rows that the others could explain them exactly.

    The likelihood then has no peak, so each gets one imaginary row of independent noise.
    """
    return likelihood.observed.sum(axis=0) < 2 * likelihood.observed.shape[1]


def largest_root(ar: Array) -> float:
    return float(np.abs(np.linalg.eigvals(companions(ar))).max()) if len(ar) else 0.0


def root_penalty(ar: Array, limit: float) -> tuple[float, Array | float]:
    """A cost on roots beyond `limit`, which keeps the cycles stationary, and its slope."""
    if not len(ar):
        return 0.0, 0.0
    if ar.ndim < 3 and np.max(limit ** -np.arange(1, len(ar) + 1) @ np.abs(ar)) < 1:
        return 0.0, 0.0  # Cauchy's bound spares the eigenvalues
    roots, vectors = np.linalg.eig(companions(ar))
    excess, stiffness = np.maximum(np.abs(roots) - limit, 0), 5 / (1 - limit)
    if not excess.any():
        return 0.0, 0.0
    pull = 2 * stiffness * excess * roots.conj() / np.maximum(np.abs(roots), limit)
    slopes = (vectors * pull[:, None] @ np.linalg.pinv(vectors)).real
    if ar.ndim == 3:
        by_ar = slopes[0, :, : ar.shape[1]].reshape(ar.shape).transpose(0, 2, 1)
    else:
        by_ar = slopes[:, :, 0].T.reshape(ar.shape)
    return stiffness * float((excess**2).sum()), by_ar
