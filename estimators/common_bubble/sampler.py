"""Paths of the bubble u_t = Σ γ_k ε_{t+k}, given its last values.

Blind draws of the future almost never explain a large u_t. So each path picks one position k,
with a chance p_k near its share of the tail, and solves ε_k from u_t. Its weight is
1 / Σ_j p_j |γ_j| / g(ε_j), times the densities of the earlier shocks that the path determines.

The draws are made once. A row changes one shock per path, so it costs no more than the number of
paths, and the answers are smooth in u. Everything is in units of the shocks' scale.
"""

from functools import cached_property

import numpy as np

from estimators.core.compiled import Array

NEGLIGIBLE = 0.01
LONGEST_TAIL = 300
MASS_ON_NOW = 0.2


def t_draws(rng: np.random.Generator, nu: float, rows: int, paths: int) -> Array:
    """Student t draws in opposite pairs. The polar form makes them continuous in ν."""
    radius, angle = rng.random((rows, 2, paths // 2)).transpose(1, 0, 2)
    half = np.sqrt(nu * ((1 - radius) ** (-2 / nu) - 1)) * np.cos(2 * np.pi * angle)
    return np.hstack([half, -half])


def lead_weights(psi: Array, length: int) -> Array:
    """γ, the coefficients of 1 / ψ."""
    leads, gamma = psi.tolist(), [1.0]
    for _ in range(1, length):
        gamma.append(sum(a * b for a, b in zip(leads, reversed(gamma), strict=False)))
    return np.array(gamma)


class Sampler:
    def __init__(
        self, psi: Array, nu: float, reach: int, paths: int, seed: list[int] | int
    ) -> None:
        """`reach` is the longest horizon that will be asked for."""
        rng = np.random.default_rng(seed)
        self.psi, self.nu = psi, nu
        tail = np.flatnonzero(np.abs(lead_weights(psi, LONGEST_TAIL)) > NEGLIGIBLE)[-1]
        length = int(tail) + reach + len(psi) + 1
        self.gamma = gamma = lead_weights(psi, length)
        chances = np.abs(gamma / np.abs(gamma).max()) ** min(nu, 4.0)
        chances *= (1 - MASS_ON_NOW) / chances.sum()
        chances[0] += MASS_ON_NOW
        evenly = (np.arange(paths) + 0.5) / paths
        self.position = rng.permutation(np.searchsorted(np.cumsum(chances), evenly))
        self.shocks = t_draws(rng, nu, length, paths)
        self.shocks[self.position, np.arange(paths)] = 0.0

        self.share = chances * np.abs(gamma)
        terms = self.share[:, np.newaxis] * np.exp(-self._log_density(self.shocks))
        terms[self.position, np.arange(paths)] = 0.0
        self.log_others = np.log(terms.sum(axis=0) + 1e-300)

        bubbles = np.zeros((length + len(psi), paths))
        for k in reversed(range(length)):
            bubbles[k] = self.shocks[k]
            for j, lead in enumerate(psi):
                bubbles[k] += lead * bubbles[k + 1 + j]
        ahead = np.arange(reach + len(psi) + 1)[:, np.newaxis]
        self.rest = bubbles[: len(ahead)].copy()
        """u_t, u_{t+1}, ... without the solved shock."""
        self.effect = np.where(ahead <= self.position, gamma[np.abs(self.position - ahead)], 0.0)
        """What a solved shock of one adds to them."""
        self._largest: dict[int, Array] = {}

    def _log_density(self, shocks: Array) -> Array:
        return -0.5 * (self.nu + 1) * np.log1p(shocks * shocks / self.nu)

    def weigh(self, recent: Array) -> tuple[Array, Array]:
        """Each path's solved shock and weight, given u_t, u_{t−1}, ... (one per lead)."""
        leads = len(self.psi)
        solved = (recent[0] - self.rest[0]) / self.effect[0]
        own = np.log(self.share[self.position]) - self._log_density(solved)
        logs = -np.logaddexp(self.log_others, own)
        bubbles = [*recent[leads - 1 :: -1], *self.future(solved, leads - 1)]
        for k in range(leads - 1):
            earlier = bubbles[k] - sum(a * bubbles[k + 1 + j] for j, a in enumerate(self.psi))
            logs += self._log_density(earlier)
        weights = np.exp(logs - logs.max())
        return solved, weights / weights.sum()

    def future(self, solved: Array, horizon: int) -> Array:
        """u_{t+1}, ..., u_{t+horizon} by path."""
        return self.rest[1 : horizon + 1] + self.effect[1 : horizon + 1] * solved

    def probabilities(self, recent: Array, size: float, horizon: int) -> tuple[float, float]:
        """The chance of a crash on the next row, and of a shock above `size` by `horizon`."""
        if recent[0] <= 0:
            return 0.0, 0.0
        solved, weights = self.weigh(recent)
        if horizon not in self._largest:
            self._largest[horizon] = self.shocks[: horizon + 1].max(axis=0)
        lands = (self._largest[horizon] > size) | ((solved > size) & (self.position <= horizon))
        crashes = self.future(solved, 1)[0] < recent[0] / 2
        return min(1.0, float((weights * crashes).sum())), min(1.0, float((weights * lands).sum()))

    def rows_to_peak(self, recent: Array) -> int:
        """The median wait for the shock that adds most to the bubble."""
        solved, weights = self.weigh(recent)
        rival, rival_part = self._drivers
        driver = np.where(self.effect[0] * solved >= rival_part, self.position, rival)
        return int(np.searchsorted(np.cumsum(np.bincount(driver, weights)), 0.5))

    @cached_property
    def _drivers(self) -> tuple[np.ndarray, Array]:
        """Among each path's drawn shocks, the one that adds most, and what it adds."""
        parts = self.gamma[:, np.newaxis] * self.shocks
        return parts.argmax(axis=0), parts.max(axis=0)
