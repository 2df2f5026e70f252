"""The order and signs of factors, which the likelihood leaves open, and their units in a refit."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from estimators.core.compiled import Array

LEAST_LIKENESS = 0.5
"""Two paths that correlate less than this are different factors."""
MOST_RESCALING = 4.0
"""Beyond this, one of the two factors hardly moved, and its units are not worth keeping."""

Arrangement = tuple[np.ndarray, Array]
"""An order and signs, as `Recursion.arranged` takes them."""


def standard(paths: Array, loadings: Array, owners: list[str]) -> Arrangement:
    """Factors by falling variance within their group, each with loadings that sum above zero."""
    order = np.lexsort((-paths.var(axis=0), [owners.index(owner) for owner in owners]))
    return order, np.where(loadings.sum(axis=0) < 0, -1.0, 1.0)


def correlations(earlier: Array, paths: Array) -> Array:
    """Of each earlier factor's path with each new one's."""
    old, new = (
        (each - each.mean(axis=0)) / (each.std(axis=0) + 1e-300) for each in (earlier, paths)
    )
    return np.nan_to_num(old.T @ new / len(paths))


def following(
    likeness: Array, earlier_owners: list[str], owners: list[str], default: Arrangement
) -> Arrangement:
    """Each factor takes the place and sign of the earlier one in its group that it is most like.

    Those without a forerunner come after the others, as `default` has them.
    """
    order, signs = default[0].copy(), default[1].copy()
    for owner in set(earlier_owners) & set(owners):
        places = np.flatnonzero(np.array(owners) == owner)
        before = np.flatnonzero(np.array(earlier_owners) == owner)[: len(places)]
        matched = places[linear_sum_assignment(-np.abs(likeness[before][:, places]))[1]]
        signs[matched] = np.where(likeness[before, matched] < 0, -1.0, 1.0)
        order[places] = [*matched, *(each for each in order[places] if each not in matched)]
    return order, signs


def recognisable(likeness: Array, earlier_owners: list[str], owners: list[str]) -> bool:
    """Whether the factors, once put in order, are still the earlier ones."""
    sizes = np.abs(likeness)
    earlier, new = np.array(earlier_owners), np.array(owners)
    if len(earlier) > len(new):
        sizes, earlier, new = sizes.T, new, earlier
    nearest = sizes.argmax(axis=1)
    return bool(
        (sizes.max(axis=1) >= LEAST_LIKENESS).all()
        and (new[nearest] == earlier).all()
        and len(set(nearest)) == len(nearest)
    )


def anchored(earlier: Array, path: Array) -> tuple[float, float] | None:
    """The offset and scale that give `path` the mean and spread of `earlier`, if they are alike."""
    scale = earlier.std() / (path.std() + 1e-300)
    alike = correlations(earlier[:, None], path[:, None])[0, 0] >= LEAST_LIKENESS
    if not (alike and 1 / MOST_RESCALING < scale < MOST_RESCALING):
        return None
    return float(earlier.mean() - scale * path.mean()), float(scale)
