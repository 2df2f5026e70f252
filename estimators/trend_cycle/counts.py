"""How many factors, shocks and trends a panel has (the paper's section 4)."""

import math
import zlib
from typing import Any, NamedTuple

import numpy as np

from estimators.core.checks import DataError
from estimators.core.compiled import Array

MOST_SHOCKS = 8
LEAST_SERIES = 8  # below this there are no sub-panels to compare
PENALTY_WEIGHTS = np.arange(1, 601) / 200
LEAST_PLATEAU = 8
ROWS_PER_REGRESSOR = 3


class Counts(NamedTuple):
    factors: int
    shocks: int
    trends: int


def choose_counts(model: Any, changes: Array, series: list[str], distinct: int) -> Counts:
    """The model's own numbers, and the criteria's where it says "auto".

    `changes` are centred and have no gaps. `distinct` counts series that share a component once.
    """
    factors, shocks, trends = model.factors, model.shocks, model.trends
    room = min(distinct, len(changes) // (ROWS_PER_REGRESSOR * model.lags))
    least = max([1, *(count for count in (factors, shocks, trends) if count != "auto")])
    if least > room:
        raise DataError(
            f"{distinct} distinct series and {len(changes) + 1} rows allow at most {room} factors "
            f"with {model.lags} lags, not {least}: lower the options, or add series or rows"
        )
    if "auto" not in (factors, shocks, trends):
        return Counts(factors, shocks, trends)

    # Shuffled by name, so that the order of the columns plays no part.
    order = sorted(range(len(series)), key=lambda k: (zlib.crc32(series[k].encode()), series[k]))
    sizes = np.linspace(math.ceil(0.75 * len(series)), len(series), 5).astype(int)
    width = max(2, int(0.75 * math.sqrt(len(changes))))
    spectra = {int(size): _spectrum(changes[:, order[:size]], width) for size in sizes}
    # Negative frequencies mirror the positive ones.
    overall = {size: 2 * values.sum(axis=0) - values[0] for size, values in spectra.items()}

    if shocks == "auto":
        fewest = 2 if trends == "auto" else trends + 1
        found = max(fewest, _stable_count(overall, len(changes), width))
        shocks = min(found, room if factors == "auto" else factors)
    if trends == "auto":
        long_run = {size: values[0] for size, values in spectra.items()}
        trends = max(1, min(_stable_count(long_run, len(changes), width), shocks - 1))
    if factors == "auto":
        dynamic, static = overall[len(series)], np.linalg.svd(changes, compute_uv=False) ** 2
        wanted = dynamic[:shocks].sum() / dynamic.sum()
        found = 1 + int(np.searchsorted(np.cumsum(static) / static.sum(), wanted))
        factors = max(shocks, min(found, room, distinct // 2, 2 * shocks))
    return Counts(factors, shocks, trends)


def _spectrum(changes: Array, width: int) -> Array:
    """Frequency by rank: the eigenvalues of Bartlett's spectral density from 0 to π, descending."""
    if changes.shape[1] > len(changes):  # a rotation of the series keeps the eigenvalues
        changes = np.linalg.qr(changes.T, "r").T
    lags = np.arange(width)
    covariances = np.array([changes[k:].T @ changes[: len(changes) - k] for k in lags])
    covariances[0] /= 2
    waves = np.exp(-2j * np.pi * np.outer(np.arange(width + 1), lags) / (2 * width + 1))
    half = np.tensordot(waves * (1 - lags / width), covariances, 1)
    return np.linalg.eigvalsh(half + half.conj().swapaxes(1, 2))[:, ::-1]


def _stable_count(eigenvalues: dict[int, Array], rows: int, width: int) -> int:
    """Hallin and Liška's (2007) criterion, from the eigenvalues of nested sub-panels by size.

    It is the first count below the largest on which they agree as the penalty grows.
    """
    if max(eigenvalues) < LEAST_SERIES:
        return 0
    most, picks = min(MOST_SHOCKS, max(eigenvalues) // 2), []
    for size, values in eigenvalues.items():
        left = np.cumsum(np.maximum(values, 1e-12 * values[0])[::-1])[::-1][: most + 1]
        rates = size, width**2, math.sqrt(rows / width)
        penalty = sum(1 / rate for rate in rates) * math.log(min(rates))
        criteria = np.log(left) + np.outer(PENALTY_WEIGHTS, np.arange(most + 1)) * penalty
        picks.append(criteria.argmin(axis=1))
    agreed = picks[-1][np.ptp(picks, axis=0) == 0]
    return int(
        max(np.flatnonzero(np.bincount(agreed, minlength=most)[:most] >= LEAST_PLATEAU), default=0)
    )
