"""The panel's first principal components, tracked online at a cost linear in its width."""

from typing import Any

import numpy as np

from estimators.core.compiled import Array, kernel

COMPONENTS = 3
SMOOTHING = 0.5
"""The newest row's share in a component's value."""
LEAST_RATE = 0.003

COMPONENT = np.dtype(
    [(name, "f8") for name in ("rows", "value", "squares", "products", "persistence")]
)


@kernel
def track(components: Any, loadings: Array, scores: Array) -> None:
    """Take in a row of standardised `scores`, 0 where missing. They are used up.

    Each row of `loadings` is a running mean of the scores times their projection on it: a step of
    the power method. What it explains is taken out of the scores before the next one sees them.
    """
    present = 0
    for score in scores:
        present += score != 0
    for c in range(COMPONENTS):
        component, loading = components[c], loadings[c]
        length = projection = 0.0
        for i in range(len(scores)):
            length += loading[i] ** 2
            projection += loading[i] * scores[i]
        length, before = np.sqrt(length), component.value
        component.value *= 1 - SMOOTHING
        if present <= c:  # all that is left of the scores is rounding
            continue
        component.rows += 1
        if length == 0:
            for i in range(len(scores)):
                loading[i] = scores[i]
            return
        projection /= length
        rate, squared = max(2 / (component.rows + 6), LEAST_RATE), 0.0
        for i in range(len(scores)):
            loading[i] += rate * (projection * scores[i] - loading[i])
            squared += loading[i] ** 2
        for i in range(len(scores)):
            if scores[i] != 0:
                scores[i] -= projection * loading[i] / np.sqrt(squared)
        component.value += SMOOTHING * projection / np.sqrt(length)
        component.squares += before**2
        component.products += before * component.value
        component.persistence = min(component.products / (component.squares + 5), 1.0)
