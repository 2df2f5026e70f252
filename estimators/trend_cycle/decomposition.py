"""From estimated factors to trends and cycles (the paper's section 3.3)."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from estimators.core.compiled import Array, dense
from estimators.trend_cycle.em import leading, leading_root
from estimators.trend_cycle.start import autoregression
from estimators.trend_cycle.system import System, largest_root


def normalised(
    system: System, factors: Array, widths: Array, earlier: Array | None
) -> tuple[System, Array]:
    """The same model with Λ'Λ = n I and uncorrelated changes of the factors (the paper's E1).

    EM leaves the factors' basis free, and the projections below depend on it.
    """
    loadings = system.loadings
    turn = np.linalg.cholesky(loadings.T @ loadings / len(loadings)).T
    changes = np.diff(factors @ turn.T, axis=0) / widths[1:, np.newaxis]
    axes = leading(changes.T @ changes, len(turn))[1]
    axes = _aligned(axes, loadings @ np.linalg.inv(turn), earlier)
    turn = axes.T @ turn
    back = np.linalg.inv(turn)
    turned = dataclasses.replace(
        system,
        loadings=dense(loadings @ back),
        ar=dense(turn @ system.ar @ np.kron(np.eye(system.lags), back)),
        impact=leading_root(turn @ system.noise @ turn.T, system.impact.shape[1]),
        first_factors=turn @ system.first_factors,
        first_cov=turn @ system.first_cov @ turn.T,
    )
    return turned, factors @ turn.T


def directions(
    system: System, factors: Array, widths: Array, trends: int, earlier: Mapping[str, Array]
) -> dict[str, Array]:
    """Φ₁ and Φ₀ℋ, which take the factors to the trends and to the cycles.

    `earlier` has the series' loadings on an earlier fit's trends and cycles, under the same keys.
    """
    levels = factors / widths[:, np.newaxis]
    axes = leading(levels.T @ levels, factors.shape[1])[1]
    rest, cycles = axes[:, trends:], system.impact.shape[1] - trends
    if cycles:
        rest = rest @ leading(autoregression(factors @ rest, system.lags, widths)[1], cycles)[1]
    found = {"trend_weights": axes[:, :trends], "cycle_weights": rest[:, :cycles]}
    return {key: _turned(found[key], system.loadings, earlier.get(key)) for key in found}


def trend_root(trends: Array, widths: Array) -> float:
    """The largest root of the trends' own VAR(1) around a line.

    The factors' VAR has no line, and one taken out of explosive series hides their root from it.
    """
    rows = np.arange(1, len(trends))
    past = np.column_stack([trends[:-1], np.ones(len(rows)), rows / len(rows)])
    spreads = widths[1:, np.newaxis]
    return largest_root(dense(np.linalg.lstsq(past / spreads, trends[1:] / spreads)[0][:-2].T))


def separation(factors: Array, widths: Array, trends: int) -> dict[str, float]:
    """How near the next principal component comes to the last trend, in size and in persistence.

    Persistence is the variance of a component over that of its changes. Both are 0 with no next.
    """
    if trends == factors.shape[1]:
        return {"eigenvalue_ratio": 0.0, "persistence_ratio": 0.0}
    levels = factors / widths[:, np.newaxis]
    sizes, axes = (part[..., -2:] for part in leading(levels.T @ levels, trends + 1))
    persistence = sizes / np.sum((np.diff(factors @ axes, axis=0).T / widths[1:]) ** 2, axis=1)
    return {
        "eigenvalue_ratio": float(sizes[1] / sizes[0]),
        "persistence_ratio": float(persistence[1] / persistence[0]),
    }


def _turned(axes: Array, loadings: Array, earlier: Array | None) -> Array:
    """The basis of the same space that is nearest to `earlier`. No series' share depends on it."""
    if earlier is None or earlier.shape[1] != axes.shape[1] or not earlier.any():
        return _aligned(axes, loadings, None)
    left, _, right = np.linalg.svd((loadings @ axes).T @ earlier)
    return dense(axes @ left @ right)


def _aligned(axes: Array, loadings: Array, earlier: Array | None) -> Array:
    """`axes` with the order and signs of `earlier`, or else so that series rise with them."""
    now = loadings @ axes
    if earlier is None or earlier.shape != now.shape:
        return dense(axes * np.where(now.sum(axis=0) < 0, -1, 1))
    likeness = earlier.T @ now
    left, aligned = np.abs(likeness), np.empty(axes.shape)
    for _ in range(len(left)):
        old, new = np.unravel_index(left.argmax(), left.shape)
        aligned[:, old] = axes[:, new] * (-1 if likeness[old, new] < 0 else 1)
        left[old], left[:, new] = -1, -1
    return aligned


def state_names(series: list[str], trends: int, cycles: int) -> list[str]:
    return [
        *(f"trend.{k + 1}" for k in range(trends)),
        *(f"cycle.{k + 1}" for k in range(cycles)),
        *(f"{part}.{name}" for part in ("common", "trend", "cycle") for name in series),
    ]


def readout(params: Mapping[str, Any]) -> Array:
    """Factor by state: the states less the deterministic lines are the factors times this."""
    trend, cycle = params["trend_weights"], params["cycle_weights"]
    own = params["loadings"].T * params["scales"]
    parts = [np.einsum("ik,jk,jn->in", axes, axes, own) for axes in (trend, cycle)]
    return dense(np.hstack([trend, cycle, own, *parts]))
