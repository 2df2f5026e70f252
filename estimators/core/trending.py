"""Whether a model of stationary series was given levels that wander or trend."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from estimators.core.compiled import dense

LARGEST_STATISTIC = 14.0
"""Sargan and Bhargava's statistic is below this for 3 random walks in 4, and more with drift."""
RATIOS = 0.02, 0.2
"""Von Neumann's ratio at autocorrelations of 0.99, which always counts, and 0.9, the least to."""
NAMED = 3


def trending_series(panel: pd.DataFrame) -> list[str]:
    """The series that show no pull towards their mean, if they are over half of the panel.

    A minority is let pass, since a sound macro panel holds a few very persistent rates.

    >>> steps = pd.DataFrame(np.random.default_rng(0).normal(0.2, 1, (200, 2)), columns=["a", "b"])
    >>> trending_series(steps), trending_series(steps.cumsum())
    ([], ['a', 'b'])
    """
    found = []
    for name, column in zip(panel.columns, dense(panel).T, strict=True):
        known = column[~np.isnan(column)]
        known = known / np.abs(known).max(initial=1e-300)
        changes, spread = np.sum(np.diff(known) ** 2), len(known) * known.var()
        if changes < spread * np.clip(LARGEST_STATISTIC / len(known), *RATIOS):
            found.append(name)
    return found if 2 * len(found) > panel.shape[1] else []


def trending_warnings(trending: Sequence[str]) -> list[str]:
    """What `Fit.warnings` says about the result of `trending_series`."""
    if not trending:
        return []
    more = f" and {len(trending) - NAMED} more" if len(trending) > NAMED else ""
    return [
        f"Most series look like trending levels ({', '.join(trending[:NAMED])}{more}), and this "
        "model is for series that return to a mean. Give it changes or growth rates, or use "
        "common-trend, common-bubble or trend-cycle."
    ]
