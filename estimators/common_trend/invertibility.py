"""Whether the filter forgets its start: by the paper's sufficient condition, and in practice."""

import itertools
from typing import Any

import numpy as np

from estimators.common_trend import kernels
from estimators.common_trend.recursion import Recursion, companions
from estimators.core.compiled import Array

GRID = np.append(np.linspace(0, 12, 1201), kernels.FARTHEST)


def invertibility(recursion: Recursion, values: Array) -> dict[str, Any]:
    """The findings on a filter for `values`, whose first row must not be empty.

    The paper's condition is only sufficient, and its own mixture fit fails it. So a filter
    counts as invertible if a wrong start shrinks on these rows and the pull from afar is stable.
    """
    slopes = recursion.response(GRID)[1]
    # Line j, column i: how an error in f_{t−j} reaches f_{t+1} through series i, per unit of g'.
    lagged = np.vstack([-recursion.loadings, recursion.ar @ recursion.loadings])
    effects = lagged * recursion.alpha / recursion.sigma**2
    first_line = np.eye(len(effects))[0] + slopes[-1] * effects.sum(axis=1)
    far_root = float(np.abs(np.linalg.eigvals(companions(first_line))).max())
    if recursion.shape[0] == kernels.LINEAR:
        contraction = far_root
    else:
        # Corollary 1 is a sum of absolute values: its supremum is the largest over their signs.
        signs = np.array(list(itertools.product((-1.0, 1.0), repeat=len(effects))))
        signed = signs @ effects
        worst = np.maximum(signed * slopes.min(), signed * slopes.max()).sum(axis=1)
        contraction = float((signs[:, 0] + worst).max())

    estimates = recursion.run(values).estimates
    start, nudge = estimates[0, 0], 1e-3 * recursion.sigma[0]
    ends = [recursion.run(values, np.array([start + k, 1.0])).estimates[-1, 0] for k in (0, nudge)]
    left = float(abs(ends[1] - ends[0]) / nudge)
    return {
        "contraction": contraction,
        "contraction_holds": contraction < 1,
        "far_root": far_root,
        "start_left": left,
        "invertible": left < 1 and far_root < 1,
    }
