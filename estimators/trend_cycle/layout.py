"""Which factors the state holds in each row. It grows only while a series has a gap.

The state is a stack of blocks of r numbers. The first `depth` are F_t, F_{t−1}, and so on. A series
whose own part is a random walk is observed as its change since its last value, so it needs the
factors of that time: its anchor. An anchor about to drop out of the lags gets a block of its own,
shared by all series of the same span that were last seen in the same row.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from estimators.core.compiled import Array, dense, kernel

NONE = -1
"""The age and the anchor of a series that has no last value to be compared with."""


@kernel
def schedule(
    values: Array,
    walks: np.ndarray,
    spans: np.ndarray,
    depth: int,
    last: Array,
    ages: np.ndarray,
    homes: np.ndarray,
    steps: np.ndarray,
    anchors: np.ndarray,
    sizes: np.ndarray,
    moves: np.ndarray,
) -> None:
    """Lay out each row's state, and turn the `values` of random walks into changes.

    `last`, `ages` and `homes` (where its anchor starts) are each series' running state. By row,
    `steps` is how many shocks a cell's noise adds up, 0 if it says nothing; `sizes` counts blocks;
    and block k is the mean of `moves[k, 1]` blocks of the row before, from `moves[k, 0]`.
    """
    for t in range(len(values)):
        size = depth
        for k in range(1, depth):
            moves[t, k, 0], moves[t, k, 1] = k - 1, 1
        for i in range(len(spans)):
            if ages[i] != NONE:
                ages[i] += 1
                k = ages[i]
                if k + spans[i] > depth:
                    first, count, k = homes[i], spans[i] if homes[i] < depth else 1, depth
                    while k < size and (moves[t, k, 0] != first or moves[t, k, 1] != count):
                        k += 1
                    if k == size:
                        moves[t, k, 0], moves[t, k, 1] = first, count
                        size += 1
                homes[i] = k
            value = values[t, i]
            steps[t, i], anchors[t, i] = 0, homes[i]
            if math.isnan(value):
                continue
            if not walks[i]:
                steps[t, i] = 1
                continue
            if ages[i] != NONE:
                steps[t, i], values[t, i] = ages[i], value - last[i]
            last[i], ages[i], homes[i] = value, 0, 0
        sizes[t] = size


@dataclass(frozen=True, eq=False)
class Layout:
    """Standardised rows as the kernels take them. See `schedule`."""

    values: Array
    steps: np.ndarray
    anchors: np.ndarray
    sizes: np.ndarray
    moves: np.ndarray
    spans: np.ndarray
    depth: int

    @classmethod
    def of(
        cls,
        standard: Array,
        walks: np.ndarray,
        spans: np.ndarray,
        lags: int,
        memory: Mapping[str, np.ndarray] | None = None,
    ) -> Self:
        """`memory` holds what earlier rows left behind, and is moved over these."""
        rows, count = standard.shape
        memory = memory or blank_memory(count)
        values, depth = dense(standard), depth_of(lags, spans)
        steps, anchors = np.empty((2, rows, count), np.int64)
        sizes, moves = np.empty(rows, np.int64), np.empty((rows, depth + count, 2), np.int64)
        running = memory["last"], memory["ages"], memory["homes"]
        schedule(values, walks, spans, depth, *running, steps, anchors, sizes, moves)
        return cls(values, steps, anchors, sizes, moves, spans, depth)


def blank_memory(count: int) -> dict[str, np.ndarray]:
    return {"last": np.zeros(count), "ages": np.full(count, NONE), "homes": np.full(count, NONE)}


def depth_of(lags: int, spans: np.ndarray) -> int:
    """How many rows of factors the state always holds."""
    return max(lags, int(spans.max()))
