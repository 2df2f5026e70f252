"""Picks from a fit's published `params` what can be drawn, whatever its model."""

from typing import Any

import numpy as np

from estimators.core.compiled import Array

MOST_CELLS, MOST_SCALARS = 6, 24
_OF_SERIES = ("loadings", "intercepts", "slopes", "scales", "cov", "variances", "unit_roots")


def scalars(params: dict[str, Any]) -> dict[str, float]:
    """The few numbers that are worth following across refits.

    >>> scalars({"alpha": 0.2, "phi": [[0.7, None]], "nu": [3.0], "loadings": [1.0, 1.1]})
    {'alpha': 0.2, 'phi.1': 0.7, 'nu': 3.0}
    """
    found = {}
    for name, value in params.items():
        cells = numbers(value)
        if name.endswith(_OF_SERIES) or not 0 < cells.size <= MOST_CELLS:
            continue
        cells = cells.squeeze()
        for place, cell in np.ndenumerate(cells):
            if np.isfinite(cell):
                found[".".join([name, *(str(k + 1) for k in place)])] = float(cell)
    return dict(list(found.items())[:MOST_SCALARS])


def loadings(params: dict[str, Any]) -> dict[str, Array]:
    """By factor, a loading for each of `params["series"]`."""
    count = len(params.get("series", ()))
    found: dict[str, Array] = {}
    for key in ("loadings", "group_loadings"):
        table = numbers(params.get(key))
        if not count or table.shape[:1] != (count,) or table.ndim > 2:
            continue
        if table.ndim == 2:
            found |= {f"factor.{k + 1}": column for k, column in enumerate(table.T)}
        else:
            found["own group" if key == "group_loadings" else "common"] = table
    return found


def numbers(value: Any) -> Array:
    """An array with NaN for null, or an empty one if `value` is not a block of numbers."""
    try:
        return np.empty(0) if isinstance(value, str | bool) else np.array(value, dtype=np.float64)
    except (TypeError, ValueError):
        return np.empty(0)
