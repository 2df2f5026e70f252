"""Tail probabilities from a fit's own rows, for models that assume no distribution."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from estimators.core.checks import DataError
from estimators.core.compiled import Array

HUGE = 1e60
"""Tails are measured by fourth powers, which must not overflow."""


def refuse_huge(panel: pd.DataFrame) -> None:
    if (huge := (panel.abs() > HUGE).any()).any():
        raise DataError(
            f"series {huge.idxmax()!r} has a value beyond {HUGE:g}: correct it, or rescale it"
        )


def row_size(squares: Any, observed: Any, count: int) -> Any:
    """The root mean square of a whole row that is as rare as `squares` over `observed` series.

    Fewer series give a noisier mean. Wilson and Hilferty's cube root takes that out.
    """
    noise, full_noise = 2 / (9 * observed), 2 / (9 * count)
    score = (np.cbrt(squares / observed) - 1 + noise) / np.sqrt(noise)
    return (1 - full_noise + score * np.sqrt(full_noise)) ** 1.5


def pareto_tail(sizes: Array) -> dict[str, float]:
    """Hill's summary of the largest tenth of `sizes`."""
    ordered = np.maximum(np.sort(sizes)[::-1], 1e-12)
    count = min(max(len(sizes) // 10, 10), len(sizes) // 2)
    return {
        "threshold": float(ordered[count]),
        "share": (count + 1) / (len(sizes) + 1),
        "count": count,
        "excess": max(float(np.log(ordered[:count] / ordered[count]).sum()), 1e-12),
    }


def tail_chance(tail: Mapping[str, float], size: float) -> float:
    """The chance of a new row of at least `size`, or 1 for a size below the tail.

    It allows for the error in the tail index: under a Pareto tail it is exact at any sample size.
    """
    if not size > tail["threshold"]:
        return 1.0
    excess = np.log(size / tail["threshold"]) / tail["excess"]
    return float(tail["share"] * (1 + excess) ** -tail["count"])


def student_tail(path: Array) -> tuple[float, float]:
    """The scale and degrees of freedom of a Student t for new values of a persistent `path`.

    Its tails are widened twice: by the path's kurtosis, and by how few independent looks at its
    spread a persistent path gives. The level it moves around was estimated too.
    """
    squares = path**2
    variance = squares.mean()
    persistence = float(np.clip(path[1:] @ path[:-1] / squares.sum(), 0, 0.999))
    looks = max(len(path) * (1 - persistence) / (1 + persistence), 2.0)
    kurtosis = max((squares**2).mean() / variance**2 - 3, 1e-3)
    own = 4 + 6 / kurtosis
    scale = np.sqrt(variance * (own - 2) / own * (looks + 1) / (looks - 1))
    return float(scale), float(1 / (1 / own + 1 / looks))
