"""Coordinates in which the likelihood is about equally curved in all directions.

In these, L-BFGS needs few steps, and a slope is a distance from the peak in standard errors.
"""

from itertools import combinations

import numpy as np

from estimators.core.compiled import Array
from estimators.score_factor.layout import Layout
from estimators.score_factor.likelihood import Sample, nu_information
from estimators.score_factor.recursion import Recursion

CIRCLE = np.exp(1j * np.pi * (np.arange(64) + 0.5) / 64)
FLATTEST = 0.02
"""The least curvature assumed of a rotation, as a share of that of the loadings that it moves."""


class Metric:
    """Each parameter has a unit. Rotating like factors matters little, so has a longer one."""

    def __init__(self, at: Recursion, sample: Sample, layout: Layout, reach: float) -> None:
        self.units = _information(at, sample, layout, reach) ** -0.5
        owners = layout.owners
        pairs = [(j, k) for j, k in combinations(range(len(owners)), 2) if owners[j] == owners[k]]
        self._turns, self._extra = np.zeros((len(pairs), len(self.units))), np.zeros(len(pairs))
        # The filter's frequency response, and the spectrum of the data along each factor.
        responses = at.alpha[:, None] * CIRCLE / (1 - (at.beta - at.alpha)[:, None] * CIRCLE)
        spectra = np.abs(1 - responses) ** -2
        for place, (j, k) in enumerate(pairs):
            moved = np.zeros(at.loadings.shape)
            moved[:, j], moved[:, k] = at.loadings[:, k], -at.loadings[:, j]
            turn = self._turns[place]
            turn[: layout.mask.sum()] = moved[layout.mask]
            turn /= self.units
            gaps = np.abs(responses[j] - responses[k]) ** 2
            share = sample.length * np.mean(gaps * (spectra[j] + spectra[k])) / (turn @ turn)
            self._extra[place] = (min(max(share, FLATTEST), 1) ** -0.5 - 1) / (turn @ turn)

    def step(self, moves: Array) -> Array:
        """The change in the parameters for `moves` in these coordinates."""
        return self.units * self._stretched(moves)

    def slope(self, gradient: Array) -> Array:
        return self._stretched(self.units * gradient)

    def _stretched(self, vector: Array) -> Array:
        return vector + (self._extra * (self._turns @ vector)) @ self._turns


def _information(at: Recursion, sample: Sample, layout: Layout, reach: float) -> Array:
    """Roughly, on each parameter of `Problem` alone."""
    path, cells = at.run(sample.rows), sample.per_series
    variances = np.maximum((path.stars**2).mean(axis=0), 0.01 / at.sizes)
    memory = sample.length / np.maximum(1 - (at.beta - at.alpha) ** 2, 0.02)
    on_nu = 1.0
    if at.robust:
        on_nu = at.nu**2 * float(sample.repeats @ nu_information(sample.counts, at.nu))
    return np.concatenate(
        [
            np.outer(cells, variances + 0.1 * variances.mean())[layout.mask],
            cells * (2 + at.loadings**2 @ variances),
            memory * (reach + at.beta) ** 2,
            memory * variances * at.sizes,
            [path.weights @ (path.lags**2).sum(axis=1), max(on_nu, 1.0)],
        ]
    )
