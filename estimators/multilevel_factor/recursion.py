"""A set of parameters as a linear system: the filter's step, and how shocks travel."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import chain, repeat
from typing import Any, NamedTuple, Self

import numpy as np

from estimators.core.compiled import Array, dense
from estimators.multilevel_factor import kernels


class Paths(NamedTuple):
    factors: Array
    """After each row: the common one, then each group's."""
    residuals: Array
    """ε, with predictions where a series is missing."""
    innovations: Array
    """u, NaN where a series is missing."""


@dataclass(frozen=True, eq=False)
class Recursion:
    group: np.ndarray
    sizes: Array
    beta: Array
    gamma: Array
    """These two hold the common factor's, and then each group's."""
    loadings: Array
    group_loadings: Array
    rho: Array

    @classmethod
    def of(cls, params: Mapping[str, Any], group: np.ndarray) -> Self:
        return cls(
            group=np.array(group, dtype=np.int64),
            sizes=dense(np.bincount(group)),
            beta=dense(np.append(params["beta"], params["group_beta"])),
            gamma=dense(np.append(params["gamma"], params["group_gamma"])),
            loadings=dense(params["loadings"]),
            group_loadings=dense(params["group_loadings"]),
            rho=dense(params["rho"]),
        )

    @property
    def averages(self) -> Array:
        """Series by group: a row times this gives its group means."""
        return (self.group[:, None] == np.arange(len(self.sizes))) / self.sizes

    def first_state(self) -> dict[str, Array]:
        return {
            "factors": np.zeros(len(self.beta)),
            "residuals": np.zeros(len(self.rho)),
            "doubt": self.rho**2 / (1 - self.rho**2),
            "errors": np.full(len(self.rho), np.nan),
        }

    def run(self, rows: Array, units: Mapping[str, Any], state: Mapping[str, Array]) -> Paths:
        """Move `state` over `rows`, which `units` standardise."""
        paths = Paths(
            np.empty((len(rows), len(self.beta))), np.empty(rows.shape), np.empty(rows.shape)
        )
        kernels.forward(
            rows,
            units["centres"],
            units["scales"],
            units["spreads"],
            self.group,
            self.sizes,
            self.beta,
            self.gamma,
            self.loadings,
            self.group_loadings,
            self.rho,
            state["factors"],
            state["residuals"],
            state["doubt"],
            state["errors"],
            paths.innovations,
            paths.residuals,
            paths.factors,
        )
        return paths

    def drive(self, innovations: Iterable[Array], start: Paths | None = None) -> Iterator[Array]:
        """The series that `innovations` (each case by series) lead to, from rest or `start`."""
        averages = self.averages
        factors, residuals = start[:2] if start else (np.zeros((1, len(self.beta))), np.zeros(1))
        for shock in innovations:
            residuals = self.rho * residuals + shock
            common = factors[:, :1] * self.loadings
            values = common + factors[:, 1 + self.group] * self.group_loadings + residuals
            yield values
            overall = (values @ averages).mean(axis=1, keepdims=True)
            means = np.hstack([overall, (values - common) @ averages])
            factors = self.beta * (means - factors) + self.gamma * factors

    def responses(self, shocks: Array, last: int) -> Iterator[Array]:
        """To `shocks` (case by series), from the row that they hit to `last` rows later."""
        return self.drive(chain([shocks], repeat(np.zeros(1), last)))


def unpack_cov(packed: Array, count: int) -> Array:
    """A symmetric matrix from its lower triangle, which is all that a fit stores."""
    cov = np.zeros((count, count))
    cov[np.tril_indices(count)] = packed
    return cov + np.tril(cov, -1).T
