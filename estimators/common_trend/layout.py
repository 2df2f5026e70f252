"""Paired maps between the second stage's parameters and the vector that the optimiser moves."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from estimators.common_trend.kernels import OUTER_KNOT
from estimators.core.compiled import Array

TAU = {"spline": (1.03, 4.0), "mixture": (1.0, 50.0)}
"""Below 1.021 the spline turns down, and would push the trend away from distant data."""
TAME_TAU = {"spline": (1.03, OUTER_KNOT), "mixture": (1.0, 2.5)}
"""Within these, g rises everywhere and is steepest at zero."""
WEIGHT = (0.02, 0.98)
GAIN = (1e-3, 20.0)


def ar_shape(model: Any, count: int) -> tuple[int, ...]:
    """The shape of `params["ar"]` for `count` series."""
    return (model.lags, count, count)[: 1 + ("scalar", "diagonal", "full").index(model.ar)]


def typical_shape(model: Any) -> dict[str, float]:
    """Moderate values for the parameters of g."""
    if model.update == "mixture":
        return {"tau": 4.0, "weight": model.weight or 0.5}
    return {"tau": 1.4} if model.update == "spline" else {}


class Block(NamedTuple):
    name: str
    unit: Array
    """The parameter is this times its free numbers, which are then free of the data's units."""
    bounds: tuple[float, float] = (-np.inf, np.inf)


class Layout:
    """Centred on `start`: the covariance is C M M' C', where C is the root of the start's."""

    def __init__(self, model: Any, start: Mapping[str, Any], tame: bool = False) -> None:
        self.start = start
        self.root = np.linalg.cholesky(start["cov"])
        self.lower = np.tril_indices(len(self.root))
        sigma, loadings = np.sqrt(np.diag(start["cov"])), start["loadings"]
        gains = GAIN
        if model.alpha == "scalar":
            alpha = np.asarray(1 / (np.abs(loadings) / sigma**2).sum())
            gains = float(np.clip(start.get("least_alpha", 0) / alpha, GAIN[0], 1)), GAIN[1]
        else:
            alpha = np.copysign(sigma * sigma[0] / len(sigma), loadings)
        self.blocks = [Block("alpha", alpha, gains)]
        if model.update != "linear":
            unit = 1.0 if model.update == "spline" else 5.0
            low, high = (TAME_TAU if tame else TAU)[model.update]
            self.blocks.append(Block("tau", np.asarray(unit), (low / unit, high / unit)))
        if model.update == "mixture" and model.weight is None:
            self.blocks.append(Block("weight", np.asarray(1.0), WEIGHT))
        if model.drift:
            self.blocks.append(Block("drift", np.asarray(sigma[0] / 10)))
        ratios = sigma[:, None] / sigma if model.ar == "full" else 1.0
        self.blocks.append(Block("ar", np.full(start["ar"].shape, 0.25) * ratios))
        self.dynamic = sum(block.unit.size for block in self.blocks)
        """How many of the free numbers come before those of the covariance."""

    def bounds(self) -> Array:
        pairs = [block.bounds for block in self.blocks for _ in range(block.unit.size)]
        return np.array(pairs + [(-np.inf, np.inf)] * len(self.lower[0]))

    def origin(self) -> Array:
        free = [np.ravel(self.start[block.name] / block.unit) for block in self.blocks]
        return np.clip(np.concatenate([*free, np.zeros(len(self.lower[0]))]), *self.bounds().T)

    def params(self, free: Array) -> dict[str, Any]:
        params, used = dict(self.start), 0
        for name, unit, _ in self.blocks:
            value = free[used : used + unit.size].reshape(unit.shape) * unit
            params[name] = value if unit.ndim else float(value)
            used += unit.size
        root = self.root @ self._stretch(free)
        params["cov"] = root @ root.T
        return params

    def gradient(self, free: Array, derivatives: Mapping[str, Any]) -> Array:
        """From derivatives in the parameters to those in the free numbers."""
        stretch = self._stretch(free)
        by_stretch = 2 * self.root.T @ derivatives["cov"] @ self.root @ stretch
        np.fill_diagonal(by_stretch, by_stretch.diagonal() * stretch.diagonal())
        parts = [np.ravel(derivatives[block.name] * block.unit) for block in self.blocks]
        return np.concatenate([*parts, by_stretch[self.lower]])

    def _stretch(self, free: Array) -> Array:
        stretch = np.zeros_like(self.root)
        stretch[self.lower] = free[self.dynamic :]
        np.fill_diagonal(stretch, np.exp(stretch.diagonal()))
        return stretch
