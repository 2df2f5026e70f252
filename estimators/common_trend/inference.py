"""Standard errors that hold whatever the innovations' distribution, and Takeuchi's penalty."""

from typing import Any

import numpy as np

from estimators.common_trend.layout import Layout
from estimators.common_trend.likelihood import Likelihood
from estimators.common_trend.recursion import Recursion

STEP = 1e-5
WIDEST = 15
"""With more series, the covariance's many entries are treated apart from the dynamics."""


def sandwich(likelihood: Likelihood, layout: Layout) -> tuple[dict[str, Any], float]:
    """Errors from H⁻¹ S'S H⁻¹ at the layout's centre, and the trace of H⁻¹ S'S.

    A parameter on its bound is held there, and its error is NaN.
    """
    centre, bounds = layout.origin(), layout.bounds()
    moving = (centre - bounds[:, 0] > STEP) & (bounds[:, 1] - centre > STEP)
    wide = len(layout.root) > WIDEST
    moving[layout.dynamic :] = not wide
    names = [block.name for block in layout.blocks] + ["cov"]

    def probe(position: int, step: float) -> list[Any]:
        free = centre.copy()
        free[position] += step
        params = layout.params(free)
        gradient = layout.gradient(free, likelihood.loss(params)[1])[moving]
        return [gradient, likelihood.terms(params)[0], *(params[name] for name in names)]

    slopes = [
        [(up - down) / (2 * STEP) for up, down in zip(probe(k, STEP), probe(k, -STEP), strict=True)]
        for k in np.flatnonzero(moving).tolist()
    ]
    errors: dict[str, Any] = {name: layout.start[name] * np.nan for name in names}
    trace = 0.0
    if slopes:
        hessian, scores, *jacobians = (np.array(part) for part in zip(*slopes, strict=True))
        curvatures, axes = np.linalg.eigh(np.nan_to_num(hessian + hessian.T) / 2)
        # A flat direction should show as a large error, not vanish as it would under `pinv`.
        inverse = axes / np.maximum(np.abs(curvatures), 1e-8) @ axes.T
        outer = scores @ scores.T
        cov, trace = inverse @ outer @ inverse, float(np.vdot(inverse, outer))
        for name, jacobian in zip(names, jacobians, strict=True):
            variance = (np.tensordot(cov, jacobian, 1) * jacobian).sum(axis=0)
            errors[name] = np.sqrt(np.where(variance > 0, variance, np.nan))
    if wide:
        errors["cov"], extra = _covariance_alone(likelihood, layout)
        trace += extra
    return {
        name: error if np.ndim(error) else float(error) for name, error in errors.items()
    }, trace


def _covariance_alone(likelihood: Likelihood, layout: Layout) -> tuple[np.ndarray, float]:
    """The closed forms for a sample covariance, from the innovations' fourth moments."""
    params, observed = layout.start, likelihood.observed
    innovations = Recursion.of(likelihood.update, params).run(likelihood.values).innovations
    known, seen = np.where(observed, innovations, 0), observed.astype(float)
    pairs = seen.T @ seen
    pairs[pairs < 2] = np.nan
    variance = (known**2).T @ known**2 / pairs - (known.T @ known / pairs) ** 2
    distances = likelihood.terms(params)[1]
    return np.sqrt(np.maximum(variance, 0) / pairs), float(np.mean(distances**2 - distances) / 2)
