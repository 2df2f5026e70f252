"""Standard errors that carry the error of each earlier step (the paper's Theorem 4).

Stacked, the steps' first-order conditions have a triangular Jacobian A. Solving it against each
row's conditions gives that row's influence on each estimate, whose long-run variance is the
diagonal of A⁻¹ B A⁻ᵀ. Groups touch only through the common factor, so they are solved one by one.
"""

from dataclasses import dataclass

import numpy as np

from estimators.core.compiled import Array
from estimators.multilevel_factor.steps import LIMIT, Target

STEP = 1e-7


@dataclass(frozen=True, eq=False)
class Conditions:
    """Those of the common factor and one group.

    The estimates run: the common point, the group's point, then for each of the group's series
    the common loadings, the group loadings, and ρ.
    """

    common: Target
    values: Array
    observed: Array

    def by_row(self, estimates: Array) -> Array:
        loadings, group_loadings, rho = estimates[4:].reshape(3, -1)
        factor, errors, slopes = self.common.track(estimates[:2])
        first = self.values - self.observed * np.outer(factor, loadings)
        group = Target.of(first, self.observed, np.full(len(rho), 1 / len(rho)))
        group_factor, group_errors, group_slopes = group.track(estimates[2:4])
        second = first - self.observed * np.outer(group_factor, group_loadings)
        lagged = np.zeros_like(second)
        lagged[1:] = second[:-1] * self.observed[1:]
        return np.hstack(
            [
                (errors * slopes).T,
                (group_errors * group_slopes).T,
                first * factor[:, None],
                second * group_factor[:, None],
                (second - rho * lagged) * lagged,
            ]
        )

    def std_errors(self, estimates: Array) -> Array:
        """For β and γ of each factor and then as in `estimates`. NaN for what sits on a bound."""
        rows, count = self.by_row(estimates), self.values.shape[1]
        total = rows.sum(axis=0)

        def slope(positions: int | Array) -> Array:
            moved = estimates.copy()
            moved[positions] += STEP
            return (self.by_row(moved).sum(axis=0) - total) / STEP

        jacobian = np.zeros((len(estimates), len(estimates)))
        for position in range(4 + count):
            jacobian[:, position] = slope(position)
        # A series' last two estimates touch only its own conditions, so all can move at once.
        fourth, fifth = np.arange(4 + count, len(estimates)).reshape(2, count)
        by_fourth, by_fifth = slope(fourth), slope(fifth)
        jacobian[fourth, fourth], jacobian[fifth, fourth] = by_fourth[fourth], by_fourth[fifth]
        jacobian[fifth, fifth] = by_fifth[fifth]

        free = jacobian.diagonal() != 0
        free[:4] &= (np.abs(estimates[:4]) < LIMIT) & np.repeat(
            estimates[:4:2] != estimates[1:4:2], 2
        )
        free[fifth] &= (np.abs(estimates[fifth]) < LIMIT) & (estimates[fifth] != 0)
        influence = np.zeros_like(rows)
        influence[:, free] = np.linalg.solve(jacobian[free][:, free], rows[:, free].T).T
        influence[:, :4:2] = influence[:, 1:4:2] - influence[:, :4:2]  # from γ − β to β
        free[:4:2] |= free[1:4:2]
        return np.where(free, np.sqrt(_long_run_squares(influence)), np.nan)


def _long_run_squares(influence: Array) -> Array:
    """The variance of each column's sum, by Newey and West (1987)."""
    reach = int(4 * (len(influence) / 100) ** (2 / 9))
    total = (influence**2).sum(axis=0)
    for lag in range(1, reach + 1):
        total += 2 * (1 - lag / (reach + 1)) * (influence[lag:] * influence[:-lag]).sum(axis=0)
    return total
