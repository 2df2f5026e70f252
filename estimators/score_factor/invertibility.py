"""Whether the filter forgets where it started (Artemova 2023, Proposition 1)."""

import numpy as np

from estimators.core.compiled import Array
from estimators.score_factor.likelihood import Sample
from estimators.score_factor.path import Path
from estimators.score_factor.recursion import Recursion


def overlaps(loadings: Array, seen: Array) -> Array:
    """U'U for each row, with each series weighed by its cell of `seen`."""
    count, width = loadings.shape
    products = (loadings[:, :, None] * loadings[:, None]).reshape(count, -1)
    return (seen @ products).reshape(-1, width, width)


def jacobians(recursion: Recursion, path: Path, scored: np.ndarray) -> Array:
    """∂f*_{t+1} / ∂f*_t for each row."""
    pulls, nearer = path.pushed @ recursion.loadings, path.weighted @ recursion.loadings
    grams = overlaps(recursion.loadings, path.pushes(scored))
    softness = 2 / (recursion.nu + path.squares)
    slopes = softness[:, None, None] * pulls[:, :, None] * nearer[:, None] - grams
    gains = path.weights[:, None] * recursion.alpha / recursion.sizes
    return np.diag(recursion.beta) + gains[:, :, None] * slopes


def growth_rate(recursion: Recursion, path: Path, scored: np.ndarray) -> float:
    """The log norm of the product of the Jacobians along `path`, per row. Below 0 it forgets."""
    matrices = jacobians(recursion, path, scored)
    total = 0.0
    while len(matrices) > 1:  # multiply neighbours, rescaling so that nothing underflows
        paired = len(matrices) // 2 * 2
        matrices = np.concatenate([matrices[1:paired:2] @ matrices[:paired:2], matrices[paired:]])
        sizes = np.maximum(np.abs(matrices).max(axis=(1, 2), keepdims=True), 1e-300)
        matrices, total = matrices / sizes, total + np.log(sizes).sum()
    norm = max(float(np.linalg.norm(matrices[0], 2)), 1e-300)
    return float((total + np.log(norm)) / len(scored))


def contraction(recursion: Recursion, sample: Sample, steps: int) -> float:
    """The mean over stretches of `steps` rows of the worst `growth_rate` among wrong starts."""
    path = recursion.run(sample.rows)
    spreads = np.diag(path.stars.std(axis=0))
    offsets = np.vstack([0 * spreads[:1], *(size * spreads for size in (-10, -3, -1, 1, 3, 10))])
    rates = []
    for begin in range(1, len(sample.rows) - steps + 1, steps):
        rows, scored = sample.rows[begin : begin + steps], sample.scored[begin : begin + steps]
        lag = np.where(sample.started[begin], path.lags[begin], np.nan)
        paths = (recursion.run(rows, lag, path.stars[begin] + offset) for offset in offsets)
        rates.append(max(growth_rate(recursion, each, scored) for each in paths))
    return float(np.mean(rates))
