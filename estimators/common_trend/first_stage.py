"""Stage 1: loadings and intercepts, from regressions of each series on the first."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from estimators.common_trend.error_correction import covering_errors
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
    leads_and_lags: np.ndarray
    """Of each series' dynamic regression."""


def long_run(model: Any, panel: pd.DataFrame) -> LongRun:
    first, count = panel.iloc[:, 0].to_numpy(), panel.shape[1]
    loading_errors, intercept_errors = np.full((2, count), np.nan)
    reaches = np.zeros(count, dtype=np.int64)
    found = LongRun(np.ones(count), np.zeros(count), loading_errors, intercept_errors, reaches)
    for position, name in enumerate(panel.columns[1:], 1):
        target = panel[name].to_numpy()
        shared = ~np.isnan(target) & ~np.isnan(first)
        if shared.sum() < LEAST_OVERLAP or not np.ptp(first[shared]):
            raise DataError(
                f"series {name!r} shares {shared.sum()} rows with the first series, "
                f"{panel.columns[0]!r}, and needs {LEAST_OVERLAP} over which that one varies: "
                "put the series with the longest history first"
            )
        if model.first_stage == "dols":
            reaches[position] = _leads_and_lags(model, target, first, shared)
        design, rows = _design(model, first, shared, reaches[position])
        values, errors = _regress(model, design, target[rows])[:, : 1 + model.intercept]
        pair = np.c_[target, first][shared]
        errors = np.maximum(errors, covering_errors(pair, values, max(model.lags, 2)))
        found.loadings[position], found.loading_errors[position] = values[0], errors[0]
        if model.intercept:
            found.intercepts[position], found.intercept_errors[position] = values[1], errors[1]
    return found


def _leads_and_lags(model: Any, target: Array, first: Array, shared: np.ndarray) -> int:
    rows = int(shared.sum())
    if model.leads_and_lags is None:
        return int(rows**0.25)  # Saikkonen (1991) needs it to grow more slowly than the cube root
    most = rows // 8  # which leaves three rows to each coefficient
    if isinstance(model.leads_and_lags, int):
        return min(model.leads_and_lags, most)
    most = min(int(12 * (rows / 100) ** 0.25), most)  # Schwert's (1989) rule
    design, used = _design(model, first, shared, most)
    # The columns are nested, so one factorisation fits every candidate on the same rows.
    basis, target = np.linalg.qr(design)[0], target[used]
    widths = design.shape[1] - 2 * np.arange(most, -1, -1)
    left = [np.sum((target - basis[:, :k] @ (target @ basis[:, :k])) ** 2) for k in widths]
    price = 2 if model.leads_and_lags == "aic" else math.log(len(target))
    return int(np.argmin(len(target) * np.log(np.maximum(left, 1e-300)) + price * widths))


def _design(model: Any, first: Array, shared: np.ndarray, reach: int) -> tuple[Array, np.ndarray]:
    """The regressors, with the nearer changes first, and which rows they are for."""
    columns = [first, np.ones(len(first))] if model.intercept else [first]
    if model.first_stage == "dols":
        # An unknown change counts as none, so that a gap costs only its own rows.
        changes = np.nan_to_num(np.diff(first, prepend=np.nan))
        columns += [np.roll(changes, shift) for shift in sorted(range(-reach, reach + 1), key=abs)]
        shared = shared.copy()
        shared[: reach + 1] = shared[len(shared) - reach :] = False
    return np.column_stack(columns)[shared], shared


def _regress(model: Any, design: Array, target: Array) -> Array:
    """The coefficients, and their errors from a long-run variance."""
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
    return np.array([values, np.sqrt(variance * (inverse**2).sum(axis=1))]) / sizes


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
