"""A fit's components, and what the memory of each says about the rows to come."""

import math
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from estimators.common_bubble.projection import Projection
from estimators.common_bubble.sampler import Sampler, t_draws
from estimators.core.compiled import Array, dense

FACTOR_PATHS, SERIES_PATHS, FORECAST_PATHS = 4000, 1000, 1000
REACH = 12  # horizons are rounded up to a multiple of this, so that they share their draws


class Component:
    """A factor or a series' remainder. It holds no state: its draws are only a cache."""

    def __init__(
        self, name: str, table: Mapping[str, Any], index: int, paths: int, seed: int
    ) -> None:
        lags, leads = table["orders"][index]
        self.phi, self.psi = table["phi"][index, :lags], table["psi"][index, :leads]
        self.beta, self.nu = float(table["beta"][index]), float(table["scale_nu"][index])
        self._paths = paths
        self._seed = [abs(seed), zlib.crc32(name.encode())]
        self._samplers: dict[int, Sampler] = {}
        self._draws = np.empty((0, FORECAST_PATHS))

    def _sampler(self, horizon: int) -> Sampler:
        reach = REACH * max(1, math.ceil(horizon / REACH))
        if reach not in self._samplers:
            self._samplers[reach] = Sampler(self.psi, self.nu, reach, self._paths, self._seed)
        return self._samplers[reach]

    @staticmethod
    def _recent(memory: Array) -> Array:
        return np.clip(memory[2] / math.sqrt(memory[0, 1]), -1e100, 1e100)

    def probabilities(self, memory: Array, size: float, horizon: int) -> tuple[float, float]:
        """Of a crash and of a large shock. Without leads there is no bubble to have either."""
        if not len(self.psi) or memory[2, 0] <= 0:
            return 0.0, 0.0
        return self._sampler(horizon).probabilities(self._recent(memory), size, horizon)

    def rows_to_peak(self, memory: Array) -> int:
        return self._sampler(1).rows_to_peak(self._recent(memory))

    def forecast(self, memory: Array, horizon: int) -> Array:
        """Horizon by path. The last path is the mean, and the others are equally likely."""
        bubbles = np.zeros((horizon, FORECAST_PATHS + 1))
        if len(self.psi):
            sampler = self._sampler(horizon)
            solved, weights = sampler.weigh(self._recent(memory))
            future = sampler.future(solved, horizon)
            evenly = (np.arange(FORECAST_PATHS) + 0.5) / FORECAST_PATHS
            bubbles[:, :-1] = future[:, np.searchsorted(np.cumsum(weights), evenly)]
            bubbles[:, -1] = (future * weights).sum(axis=1)
        else:
            if len(self._draws) < horizon:
                rng = np.random.default_rng(self._seed)
                self._draws = t_draws(rng, self.nu, horizon, FORECAST_PATHS)
            bubbles[:, :-1] = self._draws[:horizon]
        return self._levels(memory, bubbles * math.sqrt(memory[0, 1]))

    def _levels(self, memory: Array, bubbles: Array) -> Array:
        """The recursion backwards: from future bubbles to future values."""
        trend = 0.0 if math.isnan(memory[0, 0]) else memory[0, 0]
        cycles, recent = list(memory[1]), list(memory[2])
        leads = len(self.psi)
        levels = np.empty_like(bubbles)
        for step, bubble in enumerate(bubbles):
            cycles.insert(0, sum((a * cycles[j] for j, a in enumerate(self.phi)), bubble))
            recent.insert(0, bubble)
            levels[step] = trend + cycles[0]
            shock = recent[leads] - sum(a * recent[leads - 1 - j] for j, a in enumerate(self.psi))
            trend = trend + self.beta * shock
        return levels


class Parts:
    """The components of a fit: its `count` factors, then one remainder per series."""

    def __init__(self, fit: Any) -> None:
        constants, self.count = fit.constants, len(fit.factors)
        self.projection = Projection(
            *map(dense, (constants["scales"], fit.params["loadings"], constants["explained"]))
        )
        # The factors' own lines come from `params`, so that a fit with edited ones runs on those.
        self.table = {name: values.copy() for name, values in constants["components"].items()}
        for name in ("phi", "psi", "beta"):
            self.table[name][: self.count] = fit.params[name]
        self.subjects = [*fit.factors, *fit.series]
        paths = [FACTOR_PATHS] * self.count + [SERIES_PATHS] * len(fit.series)
        # What follows is missing from fits of the first release, which the defaults reproduce.
        seed, size = constants.get("path_seed", fit.seed), len(self.subjects)
        self.components = [
            Component(name, self.table, k, paths[k], seed) for k, name in enumerate(self.subjects)
        ]
        self.offsets = constants.get("offsets", np.zeros(self.count))
        self.predictable = constants.get("predictable", np.ones(size, bool))
        self.autocorrelations = constants.get("autocorrelations", np.zeros(size))
        self.exposures = np.hstack([self.projection.loadings, np.eye(len(fit.series))])
        """Series by component."""
        self.sides = np.maximum(self.projection.loadings.T[:, np.newaxis] * [[1.0], [-1.0]], 0.0)
        """Factor by side by series: the positive loadings, and the negative ones' sizes."""
        self.shares = (self.sides**2).sum(axis=2) * self.projection.explained[:, np.newaxis]
        """Factor by side: the variance that it explains."""
        self.walks = self.exposures * ~self.predictable
        """The exposures to the components that are forecast as random walks."""
        self.sampled = np.count_nonzero(self.exposures[:, self.predictable], axis=1) > 0
        """Which series are exposed to any other."""
