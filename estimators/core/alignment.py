"""What a refit compares its factors with, to keep their order and signs."""

from collections.abc import Sequence

import numpy as np

from estimators.core.compiled import Array
from estimators.core.fit import Fit


def earlier_loadings(start: Fit, series: Sequence[str]) -> Array:
    """Series by factor: the loadings in `start`, and 0 for a series that has joined since."""
    known = dict(zip(start.series, start.params["loadings"], strict=True))
    blank = np.zeros(start.params["loadings"].shape[1])
    return np.array([known.get(name, blank) for name in series])
