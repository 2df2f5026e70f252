"""The recursion's course over some rows."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from estimators.core.compiled import Array


@dataclass(frozen=True, eq=False)
class Path:
    """In error scales, and with 0 for the unknown."""

    lags: Array
    errors: Array
    gap_weights: Array
    """The kernel's P and G for each cell, or empty if they are all ones."""
    stars: Array
    """f* before each row."""
    factors: Array
    """f after each row."""
    weights: Array

    @cached_property
    def weighted(self) -> Array:
        """P z."""
        return self.errors * self.gap_weights[0] if len(self.gap_weights) else self.errors

    @cached_property
    def pushed(self) -> Array:
        """G z."""
        return self.errors * self.gap_weights[1] if len(self.gap_weights) else self.errors

    @cached_property
    def squares(self) -> Array:
        return np.einsum("ti,ti->t", self.errors, self.weighted)

    def precisions(self, scored: np.ndarray) -> Array:
        """P, with 0 where a cell has no error."""
        return scored * (self.gap_weights[0] if len(self.gap_weights) else 1.0)

    def pushes(self, scored: np.ndarray) -> Array:
        """G, with 0 where a cell has no error."""
        return scored * (self.gap_weights[1] if len(self.gap_weights) else 1.0)
