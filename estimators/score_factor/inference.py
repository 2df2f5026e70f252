"""Standard errors under the constraint (Artemova 2023, Theorem 2).

The covariance is P V P. V sums the outer products of the rows' scores, and P inverts the Fisher
information on the directions that keep the constraint. Both come from one forward pass of the
derivatives of f*, in which a lag that was carried through a gap counts as data. Where there are
gaps, the errors also hold the bias that those cause.

Parameters are ordered: Λ_ik / σ_i by factor and then series, log σ, α, β, ρ and ν.
"""

from typing import Any

import numpy as np

from estimators.core.compiled import Array, dense
from estimators.score_factor.gap_bias import mean_score
from estimators.score_factor.invertibility import jacobians, overlaps
from estimators.score_factor.layout import Layout
from estimators.score_factor.likelihood import Sample, nu_information, nu_scores
from estimators.score_factor.path import Path
from estimators.score_factor.recursion import Recursion
from estimators.score_factor.search import Problem
from estimators.score_factor.sensitivities import sensitivities

MOST_PARAMETERS = 3000
"""Beyond this the information matrix would take more time and memory than the fit."""
CHUNK_CELLS = 50_000
"""Derivatives are worked out for as many rows at a time as stay in the cache."""


def standard_errors(recursion: Recursion, problem: Problem) -> dict[str, Any]:
    """A parameter on a bound is taken as known, and has NaN."""
    sample, layout = problem.sample, problem.layout
    count, width = recursion.loadings.shape
    if count * (width + 1) > MOST_PARAMETERS:
        return {}
    scores, information = scores_and_information(recursion, sample)
    free = np.r_[layout.mask.T.ravel(), np.ones(count, bool), ~problem.on_bounds(recursion)]
    unit = np.maximum(information.diagonal()[free], 1e-300) ** -0.5
    information = information[np.ix_(free, free)] * unit * unit[:, None]
    information[np.diag_indices(len(unit))] += 1e-10  # a factor that never moves leaves it singular
    normals = _constraint_normals(recursion.loadings, layout)[:, free] * unit
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    bordered = np.block([[information, normals.T], [normals, -1e-12 * np.eye(len(normals))]])
    bread = np.linalg.inv(bordered)[: len(unit), : len(unit)] * unit * unit[:, None]
    errors = np.full(len(free), np.nan)
    errors[free] = np.linalg.norm(scores[:, free] @ bread, axis=0)
    if (pull := mean_score(recursion, sample)) is not None:
        errors[free] = np.hypot(errors[free], bread @ pull[free])
    loadings, scales, alpha, beta = np.split(errors[:-2], np.cumsum([count * width, count, width]))
    return {
        "loadings": loadings.reshape(width, count).T * recursion.scales[:, None],
        "variances": 2 * recursion.scales**2 * scales,
        "alpha": alpha,
        "beta": beta,
        **({"rho": float(errors[-2])} if problem.ar else {}),
        **({"nu": float(errors[-1])} if recursion.robust else {}),
    }


def _constraint_normals(loadings: Array, layout: Layout) -> Array:
    """The derivative of each distinct entry of each block's Λ'Σ⁻¹Λ."""
    normals = []
    for members, columns in layout.blocks:
        inside = np.zeros(loadings.shape)
        inside[members, columns] = loadings[members, columns]
        for j, k in columns[np.transpose(np.triu_indices(len(columns)))]:
            slope = np.zeros(loadings.shape)
            slope[:, j] += inside[:, k]
            slope[:, k] += inside[:, j]
            dynamic = np.zeros(2 * loadings.shape[1] + 2)
            normals.append(
                np.concatenate([slope.T.ravel(), -2 * inside[:, j] * inside[:, k], dynamic])
            )
    return np.array(normals)


def scores_and_information(recursion: Recursion, sample: Sample) -> tuple[Array, Array]:
    """Each row's score, and the sum of the rows' conditional Fisher information."""
    path = recursion.run(sample.rows)
    nu, weights, gain = recursion.nu, path.weights[:, None], recursion.alpha / recursion.sizes
    count, width = recursion.loadings.shape
    size = (count + 2) * width + count + 2
    squares, pulls = path.squares, path.pushed @ recursion.loadings
    softness = gain * pulls / (nu + squares[:, None])
    effects = np.array(
        [
            weights * gain,
            2 * weights * softness,
            weights * pulls / recursion.sizes,
            (1 - weights) * softness,
        ]
    )
    precisions, pushes = path.precisions(sample.scored), path.pushes(sample.scored)
    grams = overlaps(recursion.loadings, precisions)
    steps, efficiency = jacobians(recursion, path, sample.scored), 1 - 2 / (nu + sample.per_row + 2)
    scores, last = np.zeros((len(squares), size)), np.zeros((width, size))
    information = _direct_information(path, sample, nu, size)
    length = max(CHUNK_CELLS // last.size, 200)
    loadings = dense(recursion.loadings.T)
    for begin in range(0, len(squares), length):
        rows = slice(begin, begin + length)
        errors, lags, stars = (dense(each[rows]) for each in (path.errors, path.lags, path.stars))
        cells = errors, lags, stars, dense(precisions[rows]), dense(pushes[rows])
        by_step = dense(steps[rows]), dense(grams[rows]), dense(effects[:, rows])
        slopes, partners = np.zeros((2, len(errors) + 1, width, size))
        slopes[0] = last
        sensitivities(*cells, loadings, *by_step, slopes, partners, scores[rows])
        partners[:-1] *= efficiency[rows, None, None]
        information += slopes.reshape(-1, size).T @ partners.reshape(-1, size)
        last = slopes[-1]
    scores *= ((1 + sample.per_row / nu) / (1 + squares / nu))[:, None]
    scores[:, count * width : count * (width + 1)] -= sample.scored
    if recursion.robust:
        scores[:, -1] += nu_scores(squares, sample.per_row, nu)
    return scores, (information + information.T) / 2


def _direct_information(path: Path, sample: Sample, nu: float, size: int) -> Array:
    """The information there would be if f* were data (Lange, Little and Taylor 1989)."""
    count, width = sample.rows.shape[1], path.stars.shape[1]
    seen, total = sample.scored.astype(np.float64), nu + sample.per_row
    efficiency = 1 - 2 / (total + 2)
    weighted = path.precisions(sample.scored) * efficiency[:, None]
    information = np.zeros((size, size))
    places = np.arange(count * width).reshape(width, count).T
    products = (path.stars[:, :, None] * path.stars[:, None]).reshape(len(seen), -1)
    information[places[:, :, None], places[:, None]] = (weighted.T @ products).reshape(
        count, width, width
    )
    information[places, -2] = information[-2, places] = (weighted * path.lags).T @ path.stars
    information[-2, -2] = (weighted * path.lags**2).sum()
    scales = slice(places.size, places.size + count)
    information[scales, scales] = np.diag(2 * efficiency @ seen)
    if nu < np.inf:
        information[scales, scales] -= seen.T @ (seen * (2 / (total + 2))[:, None])
        information[scales, -1] = information[-1, scales] = -2 / (total * (total + 2)) @ seen
        information[-1, -1] = sample.repeats @ nu_information(sample.counts, nu)
    return information
