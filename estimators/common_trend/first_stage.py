"""Stage 1: loadings and intercepts, from regressions of each series on the first."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from estimators.core.checks import DataError
from estimators.core.compiled import Array

LEAST_OVERLAP = 20


@dataclass(frozen=True, eq=False)
class LongRun:
    loadings: Array
    intercepts: Array
    loading_errors: Array
    intercept_errors: Array
    """Standard errors are NaN for what is fixed, not estimated."""


def long_run(model: Any, panel: pd.DataFrame) -> LongRun:
    first, count = panel.iloc[:, 0].to_numpy(), panel.shape[1]
    found = LongRun(np.ones(count), np.zeros(count), *np.full((2, count), np.nan))
    for position, name in enumerate(panel.columns[1:], 1):
        target = panel[name].to_numpy()
        shared = ~np.isnan(target) & ~np.isnan(first)
        if shared.sum() < LEAST_OVERLAP or not np.ptp(first[shared]):
            raise DataError(
                f"series {name!r} shares {shared.sum()} rows with the first series, "
                f"{panel.columns[0]!r}, and needs {LEAST_OVERLAP} over which that one varies: "
                "put the series with the longest history first"
            )
        values, errors = _regress(model, target, first, shared)
        found.loadings[position], found.loading_errors[position] = values[0], errors[0]
        if model.intercept:
            found.intercepts[position], found.intercept_errors[position] = values[1], errors[1]
    return found


def _regress(model: Any, target: Array, first: Array, shared: np.ndarray) -> tuple[Array, Array]:
    columns = [first, np.ones(len(first))] if model.intercept else [first]
    if model.first_stage == "dols":
        # Saikkonen (1991) needs the leads and lags to grow more slowly than the cube root.
        reach = int(shared.sum() ** 0.25)
        # An unknown change counts as none, so that a gap costs only its own rows.
        changes = np.nan_to_num(np.diff(first, prepend=np.nan))
        columns += [np.roll(changes, shift) for shift in range(-reach, reach + 1)]
        shared = shared.copy()
        shared[: reach + 1] = shared[-reach:] = False
    design, target = np.column_stack(columns)[shared], target[shared]
    sizes = np.linalg.norm(design, axis=0)
    sizes[sizes == 0] = 1
    design /= sizes
    inverse = np.linalg.pinv(design)
    values = inverse @ target
    residuals = target - design @ values
    if model.first_stage == "lad" and (spread := residuals.std()) > 1e-12 * target.std():
        values += spread * _least_absolute(design, residuals / spread)
        residuals = target - design @ values
        variance = long_run_variance(np.sign(residuals)) * (_sparsity(residuals) / 2) ** 2
    else:
        variance = long_run_variance(residuals)
    return values / sizes, np.sqrt(variance * (inverse**2).sum(axis=1)) / sizes


def _least_absolute(design: Array, target: Array) -> Array:
    """The exact solution, read from the dual of its linear program."""
    from scipy.optimize import linprog

    dual = linprog(-target, A_eq=design.T, b_eq=np.zeros(design.shape[1]), bounds=(-1, 1))
    if not dual.success:
        raise DataError(f'the LAD regression failed ({dual.message}): try first_stage="dols"')
    return -dual.eqlin.marginals


def _sparsity(residuals: Array) -> float:
    """One over the density at the median, with the bandwidth of Hall and Sheather (1988)."""
    half = 0.9716 * len(residuals) ** (-1 / 3)
    low, high = np.quantile(residuals, [0.5 - half, 0.5 + half])
    return float((high - low) / (2 * half))


def long_run_variance(values: Array) -> float:
    """Bartlett's estimate after AR(1) prewhitening, as in Andrews and Monahan (1992)."""
    if not values[:-1].any():
        return 0.0
    # Their cap of 0.97 would understate the errors of long samples of daily or weekly prices.
    cap = max(0.97, 1 - 1 / math.sqrt(len(values)))
    persistence = np.clip(values[1:] @ values[:-1] / (values[:-1] @ values[:-1]), -cap, cap)
    white = values[1:] - persistence * values[:-1]
    reach = int(4 * (len(white) / 100) ** (2 / 9))
    total = white @ white + 2 * sum(
        (1 - lag / (reach + 1)) * (white[lag:] @ white[:-lag]) for lag in range(1, reach + 1)
    )
    return float(total / len(white) / (1 - persistence) ** 2)
