"""Standard errors under the constraint (Artemova 2023, Theorem 2).

The covariance is P V P. V sums the outer products of the rows' scores, and P inverts the Fisher
information on the directions that keep the constraint. Both come from one forward pass of the
derivatives of f*, in which a lag that was carried through a gap counts as data.

Parameters are ordered: Λ_ik / σ_i by series and then factor, log σ, α, β, ρ and ν.
"""

from typing import Any

import numpy as np

from estimators.core.compiled import Array, dense
from estimators.score_factor import kernels
from estimators.score_factor.invertibility import jacobians, overlaps
from estimators.score_factor.layout import Layout
from estimators.score_factor.likelihood import Sample, nu_information, nu_scores
from estimators.score_factor.recursion import Path, Recursion
from estimators.score_factor.search import Problem

MOST_PARAMETERS = 3000
"""Beyond this the information matrix would take more time and memory than the fit."""
CHUNK_CELLS = 100_000
"""Derivatives are worked out for as many rows at a time as stay in the cache."""


def standard_errors(recursion: Recursion, problem: Problem) -> dict[str, Any]:
    """A parameter on a bound is taken as known, and has NaN."""
    sample, layout = problem.sample, problem.layout
    count, width = recursion.loadings.shape
    if count * (width + 1) > MOST_PARAMETERS:
        return {}
    scores, information = scores_and_information(recursion, sample)
    free = np.r_[layout.mask.ravel(), np.ones(count, bool), ~problem.on_bounds(recursion)]
    unit = np.maximum(information.diagonal()[free], 1e-300) ** -0.5
    information = information[np.ix_(free, free)] * unit * unit[:, None]
    information[np.diag_indices(len(unit))] += 1e-10  # a factor that never moves leaves it singular
    normals = _constraint_normals(recursion.loadings, layout)[:, free] * unit
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    bordered = np.block([[information, normals.T], [normals, -1e-12 * np.eye(len(normals))]])
    bread = np.linalg.inv(bordered)[: len(unit), : len(unit)] * unit * unit[:, None]
    errors = np.full(len(free), np.nan)
    errors[free] = np.linalg.norm(scores[:, free] @ bread, axis=0)
    loadings, scales, alpha, beta = np.split(errors[:-2], np.cumsum([count * width, count, width]))
    return {
        "loadings": loadings.reshape(count, width) * recursion.scales[:, None],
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
                np.concatenate([slope.ravel(), -2 * inside[:, j] * inside[:, k], dynamic])
            )
    return np.array(normals)


def scores_and_information(recursion: Recursion, sample: Sample) -> tuple[Array, Array]:
    """Each row's score, and the sum of the rows' conditional Fisher information."""
    path = recursion.run(sample.rows)
    loadings, nu, gain = recursion.loadings, recursion.nu, recursion.alpha / recursion.sizes
    count, width = loadings.shape
    first, factor = count * width, np.arange(width)
    scales, size = slice(first, first + count), first + count + 2 * width + 2
    squares = (path.errors**2).sum(axis=1)
    trust = (1 + sample.per_row / nu) / (1 + squares / nu)
    efficiency = 1 - 2 / (nu + sample.per_row + 2)
    grams = overlaps(loadings, sample.scored)
    steps = jacobians(recursion, path, grams)
    scores, information = (
        np.zeros((len(squares), size)),
        _direct_information(path, sample, nu, size),
    )
    last = np.zeros((width, size))
    length = max(CHUNK_CELLS // last.size, 100)
    for begin in range(0, len(squares), length):
        rows = slice(begin, begin + length)
        errors, stars, seen = path.errors[rows], path.stars[rows], sample.scored[rows]
        lags, weights, pulls = path.lags[rows] * seen, path.weights[rows, None], errors @ loadings
        # With f* held still: −½ ∂(z'z), and U' times the derivative of the prediction.
        along = np.zeros((len(errors), size))
        along[:, :first] = (errors[:, :, None] * stars[:, None]).reshape(-1, first)
        along[:, scales] = errors**2
        along[:, -2] = (errors * lags).sum(axis=1)
        direct = np.zeros((len(errors), width, size))
        observed = seen[:, None] * loadings.T
        for k in factor:
            direct[:, :, k:first:width] = observed * stars[:, k, None, None]
        direct[:, :, -2] = lags @ loadings

        slopes = np.empty((len(errors) + 1, width, size))
        slopes[0], moves, gains = last, slopes[1:], weights * gain
        np.multiply(direct, -gains[:, :, None], out=moves)
        moves[:, :, scales] -= 2 * gains[:, :, None] * errors[:, None] * loadings.T
        for k in factor:
            moves[:, k, k:first:width] += gains[:, k, None] * errors
        moves[:, factor, scales.stop + factor] = weights * pulls / recursion.sizes
        moves[:, factor, scales.stop + width + factor] = stars
        if recursion.robust:
            softness = gain * pulls / (nu + squares[rows, None])
            moves += (2 * weights * softness)[:, :, None] * along[:, None]
            moves[:, :, -1] = (1 - weights) * softness
        kernels.propagate(dense(steps[rows]), slopes)
        slopes, last = slopes[:-1], slopes[-1]

        scores[rows] = trust[rows, None] * (along + (pulls[:, None] @ slopes)[:, 0])
        partner = (grams[rows] @ slopes + 2 * direct) * efficiency[rows, None, None]
        information += slopes.reshape(-1, size).T @ partner.reshape(-1, size)
    scores[:, scales] -= sample.scored
    if recursion.robust:
        scores[:, -1] += nu_scores(squares, sample.per_row, nu)
    return scores, (information + information.T) / 2


def _direct_information(path: Path, sample: Sample, nu: float, size: int) -> Array:
    """The information there would be if f* were data (Lange, Little and Taylor 1989)."""
    count, width = sample.rows.shape[1], path.stars.shape[1]
    seen, total = sample.scored.astype(np.float64), nu + sample.per_row
    weighted = seen * (1 - 2 / (total + 2))[:, None]
    information = np.zeros((size, size))
    places = np.arange(count * width).reshape(count, width)
    products = (path.stars[:, :, None] * path.stars[:, None]).reshape(len(seen), -1)
    information[places[:, :, None], places[:, None]] = (weighted.T @ products).reshape(
        count, width, width
    )
    information[places, -2] = information[-2, places] = (weighted * path.lags).T @ path.stars
    information[-2, -2] = (weighted * path.lags**2).sum()
    scales = slice(places.size, places.size + count)
    information[scales, scales] = np.diag(2 * weighted.sum(axis=0))
    if nu < np.inf:
        information[scales, scales] -= seen.T @ (seen * (2 / (total + 2))[:, None])
        information[scales, -1] = information[-1, scales] = -2 / (total * (total + 2)) @ seen
        information[-1, -1] = sample.repeats @ nu_information(sample.counts, nu)
    return information
