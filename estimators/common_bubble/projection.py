"""Stage 1: loadings from first differences, and the split of each row into its components."""

import math
from dataclasses import dataclass

import numpy as np

from estimators.core.checks import DataError
from estimators.core.compiled import Array, dense, kernel


def scaled_steps(values: Array, series: list[str]) -> tuple[Array, Array]:
    """Each series' spread of differences, and its centred differences in that unit.

    A difference across a gap is shrunk to the size of one row's. Missing ones are NaN.
    """
    steps = np.full(values.shape, np.nan)
    scales = np.empty(values.shape[1])
    for k, column in enumerate(values.T):
        rows = np.flatnonzero(~np.isnan(column))
        known = np.diff(column[rows]) / np.sqrt(np.diff(rows))
        scales[k] = known.std()
        if not scales[k] > 1e-9 * np.abs(known).max():
            raise DataError(
                f"series {series[k]!r} moves by the same amount on every row: leave it out"
            )
        steps[rows[1:], k] = (known - known.mean()) / scales[k]
    return scales, steps[1:]


def covariance(steps: Array) -> Array:
    """Each pair's covariance over the rows that both have, shrunk where those are few."""
    known = (~np.isnan(steps)).astype(np.float64)
    filled = np.nan_to_num(steps)
    return filled.T @ filled / np.maximum(known.T @ known, min(12, known.sum(axis=0).min()))


def principal_loadings(steps: Array, factors: int) -> tuple[Array, Array]:
    """√n times the leading eigenvectors, signed so that rising prices raise each factor.

    Also returns the share of the differences' variance that each factor explains.
    """
    values, vectors = np.linalg.eigh(covariance(steps))
    loadings = math.sqrt(len(values)) * vectors[:, ::-1][:, :factors]
    loadings *= np.where(loadings.sum(axis=0) < 0, -1.0, 1.0)
    return dense(loadings), np.maximum(values[::-1][:factors], 1e-12) / len(values)


def alignment(loadings: Array, earlier: Array) -> tuple[np.ndarray, Array]:
    """The order and signs that best match earlier loadings of the same series."""
    overlap = earlier[:, : loadings.shape[1]].T @ loadings
    order = list(range(loadings.shape[1]))
    signs = np.ones(len(order))
    for position, row in enumerate(overlap):
        best = max(order[position:], key=lambda k: abs(row[k]))
        order.remove(best)
        order.insert(position, best)
        signs[position] = -1.0 if row[best] < 0 else 1.0
    return np.array(order), signs


@dataclass(frozen=True)
class Projection:
    """Splits rows into factors and one remainder per series."""

    scales: Array
    loadings: Array
    explained: Array

    def start(self) -> tuple[Array, Array]:
        """The components' levels, and the rows since each series was seen (0 for never)."""
        return np.zeros(sum(self.loadings.shape)), np.zeros(len(self.scales))

    def run(self, rows: Array, levels: Array, ages: Array) -> Array:
        """Component by time, NaN where a component was not observed."""
        values = np.empty((len(levels), len(rows)))
        _project(rows, self.scales, self.loadings, self.explained, levels, ages, values)
        return values


@kernel
def _project(
    rows: Array,
    scales: Array,
    loadings: Array,
    explained: Array,
    levels: Array,
    ages: Array,
    values: Array,
) -> None:
    """Move the factors by least squares on the series' moves; on full rows that is Λ'y / n.

    A series back from a gap weighs 1 / its length, and a new one nothing, so neither makes a
    factor jump. As series go missing, the move shrinks by the noise that they would have
    averaged out.
    """
    n, r = loadings.shape
    noise = 1.0
    for a in range(r):
        noise -= explained[a]
    noise = max(noise, 1e-9)
    system = np.empty((r, r + 1))
    for t in range(len(rows)):
        youngest, present, started = math.inf, 0, False
        for i in range(n):
            started = started or ages[i] > 0
            if not math.isnan(rows[t, i]):
                present += 1
                if ages[i] > 0:
                    youngest = min(youngest, ages[i])
        for a in range(r):
            for b in range(r + 1):
                system[a, b] = 0.0
        used = 0
        for i in range(n):
            if math.isnan(rows[t, i]) or (started and ages[i] == 0):
                continue
            used += 1
            weight = youngest / ages[i] if started else 1.0
            move = rows[t, i] / scales[i] - levels[r + i]
            for a in range(r):
                move -= loadings[i, a] * levels[a]
            for a in range(r):
                system[a, r] += weight * loadings[i, a] * move
                for b in range(r):
                    system[a, b] += weight * loadings[i, a] * loadings[i, b]
        for a in range(r):
            system[a, a] += 1e-13 + (1.0 - used / n) * noise / explained[a]
        for a in range(r):  # Gauss-Jordan: the matrix is positive definite
            for b in range(r):
                if b != a:
                    ratio = system[b, a] / system[a, a]
                    for c in range(a, r + 1):
                        system[b, c] -= ratio * system[a, c]
        for a in range(r):
            levels[a] += system[a, r] / system[a, a]
            values[a, t] = levels[a] if present else math.nan
        for i in range(n):
            rest = rows[t, i] / scales[i]
            for a in range(r):
                rest -= loadings[i, a] * levels[a]
            values[r + i, t] = rest
            if not math.isnan(rest):
                levels[r + i], ages[i] = rest, 1.0
            elif ages[i] > 0:
                ages[i] += 1.0
