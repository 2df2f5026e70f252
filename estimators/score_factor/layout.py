"""Which factors load on which series."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from estimators.core.checks import DataError
from estimators.core.compiled import Array
from estimators.core.groups import membership


@dataclass(frozen=True, eq=False)
class Layout:
    """In each block of series, the loadings on that block's factors are orthogonal."""

    names: list[str]
    owners: list[str]
    """Each factor's group, or "" for a common one."""
    blocks: list[tuple[np.ndarray, np.ndarray]]
    """Positions of series and of factors, shaped to index the loadings."""
    series: int

    @classmethod
    def of(cls, model: Any, series: Sequence[str], common: int) -> "Layout":
        names, owners = [f"factor.{k + 1}" for k in range(common)], [""] * common
        groups, positions = membership(model.groups, series)
        blocks = []
        for position, group in enumerate(groups):
            members = np.flatnonzero(positions == position)
            if len(members) < common:
                where = f"group {group!r}" if model.groups else "the panel"
                raise DataError(
                    f"{where} has {len(members)} series, too few for {common} common factors: "
                    "add series or lower `factors`"
                )
            own = min(model.group_factors, len(members) - common) if model.groups else 0
            columns = np.array([*range(common), *range(len(names), len(names) + own)])
            blocks.append((members[:, None], columns))
            names += [f"factor.{group}" + (f".{k + 1}" if k else "") for k in range(own)]
            owners += [group] * own
        return cls(names, owners, blocks, len(series))

    @cached_property
    def mask(self) -> np.ndarray:
        """Series by factor: the loadings that are not fixed at zero."""
        mask = np.zeros((self.series, len(self.names)), dtype=bool)
        for block in self.blocks:
            mask[block] = True
        return mask

    @cached_property
    def sizes(self) -> Array:
        return self.mask.sum(axis=0).astype(np.float64)

    @property
    def restrictions(self) -> int:
        return sum(len(columns) * (len(columns) + 1) // 2 for _, columns in self.blocks)


class Polar:
    """The loadings nearest to `free` that keep the constraint: each block's polar factor."""

    def __init__(self, layout: Layout, free: Array) -> None:
        self._parts = [(at, *np.linalg.svd(free[at], full_matrices=False)) for at in layout.blocks]
        self.loadings = np.zeros(free.shape)
        for block, left, _, right in self._parts:
            self.loadings[block] = len(left) ** 0.5 * left @ right

    def pull_back(self, slope: Array) -> Array:
        """Turn a derivative by the loadings into one by `free`."""
        pulled = np.zeros(slope.shape)
        for block, left, values, right in self._parts:
            turned = len(left) ** 0.5 * slope[block] @ right.T
            inside = left.T @ turned
            rotation = (inside - inside.T) / (values + values[:, None])
            pulled[block] = (left @ rotation + (turned - left @ inside) / values) @ right
        return pulled
